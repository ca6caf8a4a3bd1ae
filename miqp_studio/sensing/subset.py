"""Moved to `operators`."""

from miqp_studio.sensing.operators import Subset

__all__ = ["Subset"]
