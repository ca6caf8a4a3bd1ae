"""Moved to `operators`."""

from miqp_studio.sensing.operators import Composed

__all__ = ["Composed"]
