"""FISTA and ISTA: the iteration, its τ, and its threshold on a whole picture."""

from miqp_studio.solvers.fista.solver import Fista

__all__ = ["Fista"]
