"""Moved to `arrays`."""

from miqp_studio.sensing.arrays import share

__all__ = ["share"]
