"""MIQP Studio: see compressed sensing work. Only the names in `__all__` are public."""

from miqp_studio.api import (
    Reconstruction,
    Solution,
    load_image,
    measure,
    reconstruct,
    recover,
    show,
    solve,
)
from miqp_studio.errors import InputError
from miqp_studio.plugins import Slider, denoiser, instrument, method

__all__ = [
    "InputError",
    "Reconstruction",
    "Slider",
    "Solution",
    "denoiser",
    "instrument",
    "load_image",
    "measure",
    "method",
    "reconstruct",
    "recover",
    "show",
    "solve",
]
__version__ = "1.2.0"
