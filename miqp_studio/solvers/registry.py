"""The methods by name. A solver listed here appears in the window, `--method` and `solve`."""

from miqp_studio.errors import InputError
from miqp_studio.solvers.adm_miqp import AdmMiqp
from miqp_studio.solvers.base import Solver
from miqp_studio.solvers.exact import Exact
from miqp_studio.solvers.fista import Fista
from miqp_studio.solvers.iht import Iht
from miqp_studio.solvers.mdal import Mdal
from miqp_studio.solvers.multi_start import MultiStart
from miqp_studio.solvers.omp import Omp
from miqp_studio.solvers.oracle import Oracle
from miqp_studio.solvers.plug_and_play import NonLocal
from miqp_studio.solvers.sense import Sense
from miqp_studio.solvers.taic import Taic
from miqp_studio.solvers.tv import TotalVariation
from miqp_studio.solvers.vamp import Vamp
from miqp_studio.solvers.yall1 import Yall1
from miqp_studio.solvers.zero_fill import ZeroFill

_SOLVERS: tuple[type[Solver], ...] = (
    AdmMiqp,
    Mdal,
    TotalVariation,
    NonLocal,
    ZeroFill,
    Sense,
    Vamp,
    Fista,
    Iht,
    Omp,
    Yall1,
    Oracle,
    MultiStart,
    Taic,
    Exact,
)
METHODS = {solver.name: solver for solver in _SOLVERS}
"""It changes as plug-ins load, so nobody keeps a copy."""
BUILT_IN = frozenset(METHODS)
_UNLISTED: dict[str, type[Solver]] = {}
DEFAULT_METHODS = (AdmMiqp.name, Mdal.name)
DEVICE_METHODS = (*DEFAULT_METHODS, TotalVariation.name)
"""What the window suggests for a real instrument."""
SCAN_METHODS = (ZeroFill.name, TotalVariation.name)


def register(method: type[Solver], listed: bool = True) -> None:
    """Add a method, or replace the one of that name. An unlisted one is found but not offered."""
    (_UNLISTED if listed else METHODS).pop(method.name, None)
    (METHODS if listed else _UNLISTED)[method.name] = method


def unregister(name: str) -> None:
    METHODS.pop(name, None)
    _UNLISTED.pop(name, None)


def solver_class(method: str) -> type[Solver]:
    found = isinstance(method, str) and (METHODS.get(method) or _UNLISTED.get(method))
    if not found:
        raise InputError(f"There is no method {method!r}. Choose from {', '.join(METHODS)}.")
    return found
