"""What a picture panel can show, as arrays. The window and the exports both draw these."""

import enum
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray

from miqp_studio.problems.picture import PictureProblem
from miqp_studio.runs.frames import Frame
from miqp_studio.sensing.arrays import Floats, Mask
from miqp_studio.studies.record import Record


class View(enum.StrEnum):
    PICTURE = "Picture"
    ERROR = "Error map"
    RAW = "Raw iterate"
    SUPPORT = "Support"


class Reference(enum.StrEnum):
    ORIGINAL = "Original"
    K_TERM = "k-term picture"
    BACK_PROJECTION = "Back-projection"


_REFERENCE_VIEWS = {
    Reference.ORIGINAL: (View.PICTURE, View.SUPPORT),
    Reference.K_TERM: (View.PICTURE, View.ERROR, View.SUPPORT),
    Reference.BACK_PROJECTION: (View.PICTURE, View.ERROR),
}
# Indexed by 2·(truly in the support) + (in the estimated one).
SUPPORT_KINDS = (
    ("zero", "#12151a"),
    ("false", "#ff6ec7"),
    ("missed", "#ffb000"),
    ("found", "#4fb3f6"),
)
_ERROR_SCALES = (1, 2, 5, 10, 20, 30, 50, 100, 150, 255)


@dataclass(frozen=True, eq=False)
class Panel:
    """A reference, or a run at one frame, in one view. It may be handed to another thread."""

    problem: PictureProblem
    source: Reference | Record
    title: str
    view: View = View.PICTURE
    frame: Frame | None = None

    @property
    def key(self) -> Hashable:
        """Equal for two panels just when they show the same pixels."""
        if isinstance(self.source, Record):
            return self.source, self.frame, self.view
        measured = self.source is Reference.BACK_PROJECTION
        return self.source, self.problem.key if measured else self.problem.truth.key, self.view

    @property
    def colour(self) -> str | None:
        return self.source.colour if isinstance(self.source, Record) else None

    @property
    def views(self) -> tuple[View, ...]:
        return tuple(View) if isinstance(self.source, Record) else _REFERENCE_VIEWS[self.source]


@dataclass(frozen=True, eq=False)
class Rendering:
    panel: Panel
    values: np.ndarray
    """Grey levels, absolute errors, or indices into `SUPPORT_KINDS`."""
    psnr: float | None
    """Of the picture shown, or of the one behind the view; None for the original."""

    def describe(self, row: int, column: int) -> str:
        value = self.values[row, column]
        if self.panel.view is View.SUPPORT:
            return SUPPORT_KINDS[value][0]
        return f"error {value:.1f}" if self.panel.view is View.ERROR else f"{value:.1f}"

    def caption(self) -> list[str]:
        """Short phrases, the most important first."""
        panel, truth = self.panel, self.panel.problem.truth
        if panel.source is Reference.ORIGINAL:
            return [f"ceiling {decibels(truth.ceiling)}", f"k = {truth.k:,}"]
        if panel.source is Reference.K_TERM:
            return [decibels(self.psnr), "the ceiling", f"k = {truth.k:,}"]
        if not isinstance(panel.source, Record) or panel.frame is None:
            return [decibels(self.psnr), f"Fᵀb, m = {panel.problem.m:,}"]
        point = panel.source.point_at(panel.frame.iteration)
        sse = [] if point is None else [f"SSE {point['sse']:.3f}"]
        return [decibels(self.psnr), *sse, f"iteration {panel.frame.iteration:,}"]

    def colours(self, error_scale: float) -> NDArray[np.uint8]:
        """Height×width×4 bytes: red, green, blue and an opaque alpha."""
        indices = self.values
        if self.panel.view is not View.SUPPORT:
            gain = 255 / error_scale if self.panel.view is View.ERROR else 1
            levels = indices * gain
            levels += 0.5
            indices = levels.clip(0, 255, out=levels).astype(np.uint8)
        packed = colour_table(self.panel.view).view(np.uint32).reshape(-1).take(indices)
        return packed.view(np.uint8).reshape(*indices.shape, 4)


def decibels(psnr: float | None) -> str:
    return "exact" if psnr == np.inf else "" if psnr is None else f"{psnr:.2f} dB"


def render(panel: Panel) -> Rendering:
    truth = panel.problem.truth
    if panel.source is Reference.ORIGINAL:
        image, psnr = truth.original, None
    else:
        image = truth.basis.synthesise(_coefficients(panel))
        psnr = truth.psnr(image)
    if panel.view is View.SUPPORT:
        kinds = 2 * truth.support.view(np.uint8) + _support(panel).view(np.uint8)
        return Rendering(panel, truth.basis.mosaic(kinds), psnr)
    if panel.view is View.ERROR:
        return Rendering(panel, np.abs(image - truth.original), psnr)
    return Rendering(panel, image, psnr)


def shared_error_scale(renderings: Iterable[Rendering]) -> float:
    """A round error that covers all but the worst half per cent of every error map."""
    maps = [each.values for each in renderings if each.panel.view is View.ERROR]
    worst = max((np.quantile(values[::3, ::3], 0.995) for values in maps), default=0)
    return next((scale for scale in _ERROR_SCALES if scale >= worst), _ERROR_SCALES[-1])


@cache
def colour_table(view: View) -> NDArray[np.uint8]:
    """Rows of red, green, blue and alpha."""
    if view is View.ERROR:
        from matplotlib import colormaps  # slow to import, so not before an error map is wanted

        return colormaps["magma"](np.arange(256), bytes=True)
    if view is View.SUPPORT:
        return np.array([[*bytes.fromhex(code[1:]), 255] for _, code in SUPPORT_KINDS], np.uint8)
    return np.array([[level, level, level, 255] for level in range(256)], np.uint8)


def _coefficients(panel: Panel) -> Floats:
    if panel.frame is not None:
        return panel.frame.iterate() if panel.view is View.RAW else panel.frame.estimate()
    if panel.source is Reference.BACK_PROJECTION:
        problem = panel.problem
        return problem.ordering().undo(problem.operator().rmatvec(problem.measurements.b))
    return panel.problem.truth.k_terms()


def _support(panel: Panel) -> Mask:
    support = None if panel.frame is None else panel.frame.support()
    return panel.problem.truth.support if support is None else support
