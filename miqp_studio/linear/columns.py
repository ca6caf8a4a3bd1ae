"""F with its columns brought to one length, as the methods need them, and the M that it implies."""

from functools import cached_property

import numpy as np
import scipy

from miqp_studio.sensing.arrays import Floats, energy, peak
from miqp_studio.sensing.operators import DenseOperator, ImplicitOperator, Operator

# Up to this many entries, a factorisation is quicker and surer than conjugate gradients,
_SMALL = 1 << 19
# and up to this many if they converge slowly.
_AFFORDABLE = 1 << 24
_PATIENCE = 100
_WELL_CONDITIONED = 30
_INVERTIBLE = 1e4
_LENGTH_PROBES = 32
_RANK_PROBES = 4
# The probes put a million equal columns within these multiples of their length.
_PROBED_RANGE = (0.35, 1.9)
# In a random matrix, chance alone makes lengths differ by this much.
_EVEN = 3
MARGIN = 1.5
"""Too large an M only costs iterations; too small a one ruins the answer."""
BINDING = 0.95
"""An entry of this share of M may have been held down by it."""
_SHIFT = 1e-6


class Columns:
    """`operator` is F·diag(1/units), so its unknowns are x·units and b is as it was."""

    def __init__(self, original: Operator) -> None:
        self._adopt(original)
        if not (self.is_written_out or original.orthonormal):
            entries = original.shape[0] * original.shape[1]
            if entries <= _SMALL or (entries <= _AFFORDABLE and not _converges(self.operator)):
                self._adopt(DenseOperator(_write_out(original)))

    def _adopt(self, plain: Operator) -> None:
        self.plain = plain
        """F itself, as an array if that is the better form."""
        self.is_written_out = isinstance(plain, DenseOperator)
        lengths = _lengths(plain)
        self.live = live = lengths > 0
        self.spread = float(lengths.max() / lengths[live].min())
        """The longest column over the shortest, leaving out those that are zero."""
        self.are_uneven = self.spread > _EVEN
        self.units, self.operator = np.ones(len(live)), plain
        if self.are_uneven:
            self.units[live] = lengths[live] * np.sqrt(np.count_nonzero(live) / plain.shape[0])
            self.operator = _divided(plain, self.units)
        self.lengths = lengths / self.units

    def take(self, chosen: np.ndarray) -> Floats:
        """These columns of `operator`, as an array."""
        if isinstance(self.operator, DenseOperator):
            return self.operator.matrix[:, chosen]
        return _columns(self.operator, chosen)

    @cached_property
    def singular_values(self) -> Floats:
        """Those that are not zero. For an implicit F only their number is estimated."""
        operator = self.operator
        if operator.orthonormal:
            return np.ones(operator.shape[0])
        if isinstance(operator, DenseOperator):
            return operator.svd[1]
        most, estimate = min(operator.shape[0], int(self.live.sum())), _rank(operator)
        return np.ones(most if estimate > 0.9 * most else max(1, round(estimate)))

    @property
    def rank(self) -> int:
        return len(self.singular_values)

    @property
    def full_rank(self) -> bool:
        """Whether b determines x even if x is not sparse."""
        return self.rank == np.count_nonzero(self.live)

    @property
    def condition(self) -> float:
        return float(self.singular_values[0] / self.singular_values[-1])

    @cached_property
    def well_conditioned(self) -> bool:
        if self.is_written_out or self.operator.orthonormal:
            return self.condition < _WELL_CONDITIONED
        return _converges(self.operator)

    @property
    def invertible(self) -> bool:
        """Whether least squares gives x, without magnifying the errors in b too much."""
        if not self.full_rank:
            return False
        return self.condition <= _INVERTIBLE if self.is_written_out else self.well_conditioned

    def least_squares(self, b: Floats) -> Floats:
        """In the unknowns of `plain`."""
        return self.operator.correction(b, 1e-14)(np.zeros_like(self.units)) / self.units

    def spectrum(self, b: Floats) -> tuple[Floats, float] | None:
        """b along F's directions, strongest first, and its energy outside them, if known."""
        if not isinstance(self.operator, DenseOperator) or self.operator.orthonormal:
            return None
        left = self.operator.svd[0]
        along = b @ left
        return along, energy(b - left @ along)


def _divided(plain: Operator, units: Floats) -> Operator:
    if isinstance(plain, DenseOperator):
        return DenseOperator(plain.matrix / units)
    return ImplicitOperator(
        plain.shape, lambda x: plain.matvec(x / units), lambda y: plain.rmatvec(y) / units
    )


def _write_out(operator: Operator) -> Floats:
    m, n = operator.shape
    return operator.to_dense() if m <= n else _columns(operator, np.arange(n))


def _columns(operator: Operator, chosen: np.ndarray) -> Floats:
    m, n = operator.shape
    columns = np.empty((m, len(chosen)), order="F")
    for place, column in enumerate(chosen):
        columns[:, place] = operator.matvec(np.eye(1, n, column)[0])
    return columns


def _lengths(operator: Operator) -> Floats:
    if isinstance(operator, DenseOperator):
        return np.sqrt(np.einsum("ij,ij->j", operator.matrix, operator.matrix))
    rng, m = np.random.default_rng(0), operator.shape[0]
    squares = sum(operator.rmatvec(rng.standard_normal(m)) ** 2 for _ in range(_LENGTH_PROBES))
    lengths = np.sqrt(squares / _LENGTH_PROBES)
    live, usual = lengths > 0, np.median(lengths[lengths > 0])
    low, high = np.multiply(usual, _PROBED_RANGE)
    return usual * live if low < lengths[live].min() and lengths.max() < high else lengths


def _converges(operator: Operator) -> bool:
    """Whether conjugate gradients soon solve a system with FFᵀ."""
    m, n = operator.shape
    gram = scipy.sparse.linalg.LinearOperator(
        (m, m), lambda y: operator.matvec(operator.rmatvec(y)), dtype=float
    )
    b = operator.matvec(np.random.default_rng(0).standard_normal(n))
    return scipy.sparse.linalg.cg(gram, b, rtol=1e-6, maxiter=_PATIENCE)[1] == 0


def _rank(operator: Operator) -> float:
    """The trace of the projection onto F's rows, from random vectors."""
    n = operator.shape[1]
    probes = np.random.default_rng(0).choice([-1.0, 1.0], (_RANK_PROBES, n))
    traces = (z @ operator.correction(operator.matvec(z), 1e-6)(np.zeros(n)) for z in probes)
    return float(sum(traces)) / _RANK_PROBES


def bound_by_rows(operator: Operator, b: Floats) -> float:
    """The shortest solution of Fx = b keeps about m/n of each entry of a sparse one."""
    return _bound(operator, b, len(b), _SHIFT)


def bound_by_rank(columns: Columns, b: Floats, shift: float = _SHIFT) -> float:
    """The same, with m counting only the directions that F measures more strongly than `shift`."""
    squares = columns.singular_values**2
    return _bound(columns.operator, b, float(np.sum(squares / (squares + shift))), shift)


def _bound(operator: Operator, b: Floats, rank: float, shift: float) -> float:
    n = operator.shape[1]
    shortest = operator.correction(b, shift)(np.zeros(n))
    return MARGIN * peak(shortest) * max(1, n / rank) or 1.0
