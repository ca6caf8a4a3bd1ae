"""The library: the functions and result types that `miqp_studio` exports."""

from miqp_studio.api.elsewhere import measure, show
from miqp_studio.api.linear import Solution, solve
from miqp_studio.api.pictures import Reconstruction, load_image, reconstruct, recover

__all__ = [
    "Reconstruction",
    "Solution",
    "load_image",
    "measure",
    "reconstruct",
    "recover",
    "show",
    "solve",
]
