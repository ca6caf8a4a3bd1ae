"""VAMP, vector approximate message passing, with priors that it learns as it goes."""

from miqp_studio.solvers.vamp.solver import Vamp

__all__ = ["Vamp"]
