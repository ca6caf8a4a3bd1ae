"""Moved to `operators`."""

from miqp_studio.sensing.operators import DenseOperator

__all__ = ["DenseOperator"]
