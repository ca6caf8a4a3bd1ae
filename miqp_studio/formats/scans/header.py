"""ISMRMRD's XML header, which fastMRI's files carry as well."""

from dataclasses import dataclass
from typing import Any

from miqp_studio.formats.refusals import UnreadableError


@dataclass(frozen=True)
class Space:
    """Each is (y, x): along the phase encoding, then along the readout."""

    matrix: tuple[int, int]
    field: tuple[float, float]
    """The field of view in millimetres; 0 if it is not given."""


@dataclass(frozen=True)
class Encoding:
    encoded: Space
    shown: Space
    """The header's reconSpace."""
    trajectory: str
    centre_line: int | None
    calibration: str

    def share_shown(self, axis: int) -> float:
        """Of the encoded field of view: less than 1 along an axis that is oversampled."""
        fields = self.shown.field[axis], self.encoded.field[axis]
        if min(fields) > 0 and fields[0] < 0.99 * fields[1]:
            return fields[0] / fields[1]
        return min(self.shown.matrix[axis] / self.encoded.matrix[axis], 1)


def encodings(header: str) -> list[Encoding]:
    from xml.etree import ElementTree

    try:
        root = ElementTree.fromstring(header.strip("\0 \r\n\t\ufeff"))
        found = [_encoding(each) for each in root.iterfind("{*}encoding")]
    except (ElementTree.ParseError, ValueError, TypeError):
        found = []
    if not found:
        raise UnreadableError(
            "its ISMRMRD header is missing or damaged, so the size of k-space is not known. "
            "Convert it again"
        )
    return found


def _encoding(element: Any) -> Encoding:
    def text(path: str) -> str:
        return (
            element.findtext("/".join(f"{{*}}{step}" for step in path.split("/"))) or ""
        ).strip()

    def space(name: str) -> Space:
        height, width = (int(text(f"{name}/matrixSize/{axis}")) for axis in "yx")
        if min(height, width) < 1:
            raise ValueError("an empty matrix")
        down, across = (float(text(f"{name}/fieldOfView_mm/{axis}") or 0) for axis in "yx")
        return Space((height, width), (down, across) if 0 < down * across < 1e12 else (0, 0))

    centre = text("encodingLimits/kspace_encoding_step_1/center")
    return Encoding(
        space("encodedSpace"),
        space("reconSpace" if text("reconSpace/matrixSize/x") else "encodedSpace"),
        text("trajectory") or "cartesian",
        int(centre) if centre else None,
        text("parallelImaging/calibrationMode"),
    )
