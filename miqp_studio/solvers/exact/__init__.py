"""The MIQP solved to proof by SCIP. PySCIPOpt is optional, and loads only when a run starts."""

from miqp_studio.solvers.exact.solver import Exact

__all__ = ["Exact"]
