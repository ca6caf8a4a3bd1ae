"""Masks: which points of k-space, or which pixels, are measured. Here DC is at [H//2, W//2]."""

from miqp_studio.instruments.masks.choice import MaskChoice, checked_mask, mask_label, mask_or_file
from miqp_studio.instruments.masks.drawing import draw_mask, mirrored
from miqp_studio.instruments.masks.own import OwnMask
from miqp_studio.instruments.masks.registry import MASKS

__all__ = [
    "MASKS",
    "MaskChoice",
    "OwnMask",
    "checked_mask",
    "draw_mask",
    "mask_label",
    "mask_or_file",
    "mirrored",
]
