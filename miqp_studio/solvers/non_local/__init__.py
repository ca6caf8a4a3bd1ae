"""A picture prior of similar patches, with no training."""

from miqp_studio.solvers.non_local.solver import NonLocal

__all__ = ["NonLocal"]
