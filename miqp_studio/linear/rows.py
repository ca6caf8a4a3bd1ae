"""Readings in different units: a second search, with F's rows brought to one length.

That helps if each reading's noise follows its own scale, and harms if all share one noise, so both
are tried and the better description of b wins.
"""

from dataclasses import replace

import numpy as np

from miqp_studio.linear.attempts import Answer, Attempts
from miqp_studio.linear.fit import Fit
from miqp_studio.linear.search import Search
from miqp_studio.sensing.arrays import Floats
from miqp_studio.sensing.operators import DenseOperator, ImplicitOperator, Operator

_UNEVEN = 30
_PROBES = 32


def search_any_rows(first: Search, attempts: Attempts) -> tuple[Search, Answer, Fit | None]:
    """The search that did better, with its result."""
    answer, fit = first.run()
    request, system = first.request, first.system
    if fit is None or fit.exact or not (request.is_default and request.may_choose_entries):
        return first, answer, fit
    weights = _weights(first.columns.operator)
    if weights is None or not attempts.may_go_on():
        return first, attempts.stopped_at or answer, fit
    weights /= np.sqrt(np.mean((weights * _lengths(first.columns.plain)) ** 2))
    operator = _weighted(first.columns.plain, weights)
    second = Search(replace(system, operator=operator, b=system.b * weights), request, attempts)
    other, other_fit = second.run()
    if other_fit is None or attempts.stopped_at:
        return second, other, other_fit
    # What the weights alone add to the cost of describing b.
    stretch = 2 * second.fitter.readings * float(np.mean(np.log(weights)))
    if other_fit.exact or other_fit.cost - stretch < fit.cost:
        return second, other, other_fit
    return first, answer, fit


def _weights(operator: Operator) -> Floats | None:
    """None if the rows are even enough as they are."""
    if operator.orthonormal:
        return None
    lengths = _lengths(operator)
    lengths[lengths == 0] = lengths.max()
    return 1 / lengths if lengths.max() > _UNEVEN * lengths.min() else None


def _lengths(operator: Operator) -> Floats:
    if isinstance(operator, DenseOperator):
        return np.linalg.norm(operator.matrix, axis=1)
    rng, n = np.random.default_rng(0), operator.shape[1]
    squares = sum(operator.matvec(rng.standard_normal(n)) ** 2 for _ in range(_PROBES))
    return np.sqrt(squares / _PROBES)


def _weighted(operator: Operator, weights: Floats) -> Operator:
    if isinstance(operator, DenseOperator):
        return DenseOperator(operator.matrix * weights[:, None])
    return ImplicitOperator(
        operator.shape,
        lambda x: operator.matvec(x) * weights,
        lambda y: operator.rmatvec(y * weights),
    )
