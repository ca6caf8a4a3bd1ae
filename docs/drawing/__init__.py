"""What draws the manual's pictures. Each module's `MAKERS` gives them by name."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Pixels: TypeAlias = NDArray[np.uint8]
"""Height×width×3."""
Makers: TypeAlias = dict[str, Callable[[], Pixels]]
