"""What the methods that threshold or count entries have in common."""

import math

import numpy as np

from miqp_studio.errors import InputError
from miqp_studio.sensing.arrays import Floats
from miqp_studio.solvers.base import Parameter
from miqp_studio.solvers.input import SolverInput


def sizes(x: Floats, parts: int) -> Floats:
    """|xᵢ|: one number for each entry, real or complex."""
    return np.abs(x) if parts == 1 else np.hypot(*x.reshape(2, -1))


def _default_sparsity(given: SolverInput) -> int:
    """The true k, or else about as many entries as m measurements can find."""
    if isinstance(given.told, int):
        return given.told
    m, n = (side // given.parts for side in given.operator.shape)
    return n if m >= n else max(1, round(m / (2 * math.log(math.e * n / m))))


SPARSITY = Parameter(
    "k",
    "Entries k",
    "How many entries the answer has: the true k if there is one, and else m/(2·ln(e·n/m)).",
    1,
    10**9,
    _default_sparsity,
    integer=True,
)


def checked_sparsity(given: SolverInput) -> int:
    k, n = int(SPARSITY.value_for(given)), given.operator.shape[1] // given.parts
    if k > n:
        raise InputError(f"k = {k:,} is more than the {n:,} entries that x has.")
    return k
