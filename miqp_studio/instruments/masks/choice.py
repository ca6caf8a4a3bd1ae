"""The mask in a run's settings: a name, or the user's own."""

import os
from collections.abc import Sequence
from typing import Any, TypeAlias

from miqp_studio.errors import InputError
from miqp_studio.files import one_line
from miqp_studio.instruments.masks.own import OwnMask
from miqp_studio.instruments.masks.registry import MASKS

MaskChoice: TypeAlias = str | OwnMask


def checked_mask(mask: Any, names: Sequence[str]) -> MaskChoice:
    """One of `names`, an `OwnMask`, or an array of booleans. It never opens a file."""
    if not isinstance(mask, str | os.PathLike):
        return mask if isinstance(mask, OwnMask) else OwnMask.of(mask)
    if mask not in names:
        cause = "This instrument has no mask" if mask in MASKS else "There is no mask or file"
        raise InputError(f"{cause} '{one_line(mask)}'. Choose a file, or {', '.join(names)}.")
    return str(mask)


def mask_or_file(mask: Any) -> Any:
    """A caller's `mask`, read first if it names a file and not a mask."""
    if isinstance(mask, str | os.PathLike) and mask not in MASKS:
        if not os.path.splitext(mask)[1] and not os.path.exists(mask):  # noqa: PTH110, PTH122
            return mask
        return OwnMask.read(mask)
    return mask


def mask_label(mask: MaskChoice) -> str:
    return mask.name if isinstance(mask, OwnMask) else mask
