"""Moved to `wavelets`."""

from miqp_studio.sensing.wavelets import NATURAL, Ordering

__all__ = ["NATURAL", "Ordering"]
