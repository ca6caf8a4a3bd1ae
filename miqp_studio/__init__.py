"""MIQP Studio: see compressed sensing work. Only the names in `__all__` are public."""

from miqp_studio.api import Reconstruction, Solution, load_image, reconstruct, recover, solve
from miqp_studio.errors import InputError

__all__ = [
    "InputError",
    "Reconstruction",
    "Solution",
    "load_image",
    "reconstruct",
    "recover",
    "solve",
]
__version__ = "1.1.0"
