"""Checking the method's answer, and running it again with better settings if that is wrong."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from miqp_studio.linear.attempts import Answer, Attempts, Request
from miqp_studio.linear.columns import BINDING, MARGIN, Columns, bound_by_rank, bound_by_rows
from miqp_studio.linear.fit import Fit, Fitter
from miqp_studio.linear.system import System
from miqp_studio.problems.base import NOISE_FREE_TAU
from miqp_studio.problems.settings import SolverSettings
from miqp_studio.sensing.arrays import Floats, energy, peak
from miqp_studio.sensing.operators import DenseOperator, ImplicitOperator, Operator
from miqp_studio.solvers.base import Ending, Told

# With columns further apart than this, a run on F as it is would be wasted.
_HOPELESS_SPREAD = 10
_MOST_RAISES = 4
# As multiples of the usual τ. As ρ follows τ, a larger one damps the directions that F hardly
# measures, which noise needs, and a smaller one uses them, which close columns need.
_OTHER_TAUS = (100, 1e-4, 10, 1e-2, 1000)
# The largest entries that a residual holds join within tens of iterations.
_RESIDUAL_ITERATIONS = 300
_MOST_RESIDUAL_RUNS = 20
# As a share of the largest entry. MDAL's average, for one, is short by over 1% when it ends.
_AGREEMENT = 0.019
# In deviations of the noise: below this, an entry may be real or not.
_DOUBTFUL = 6
_UNEVEN_ROWS = 30
_ROW_PROBES = 32


class Search:
    def __init__(self, system: System, request: Request, attempts: Attempts) -> None:
        self.system, self.request, self._attempts = system, request, attempts
        self.columns = Columns(system.operator)
        self.tau = NOISE_FREE_TAU * (peak(system.b) or 1.0)
        if request.tau is not None:
            self.tau = request.tau / system.row_length / system.unit
        self._fit: Fit
        self._ending: Ending | None
        """Of the run that led to the best fit so far."""

    @cached_property
    def fitter(self) -> Fitter:
        return Fitter(self.columns, self.system.b)

    def run(self) -> tuple[Answer, Fit | None]:
        """The answer, and the best fit that was seen, to judge it by."""
        request = self.request
        scaled = request.is_default and self.columns.spread > _HOPELESS_SPREAD
        answer = self._first_run(scaled)
        if (
            self._attempts.stopped_at
            or request.method.told is Told.SUPPORT
            or not self.system.b.any()
        ):
            return answer, None
        self._fit = self.fitter.best(self.fitter.ranked(answer.x * self.columns.units))
        self._ending = answer.ending
        faulty = self._is_faulty(answer, scaled)
        one_run = request.budget <= request.settings.max_iter
        cut_short = one_run and answer.ending is Ending.ITERATION_LIMIT
        may_refit = request.may_revise(answer) and (request.is_default or faulty) and not cut_short
        if faulty and not (may_refit and self._fit.exact):
            answer = self._with_larger_bound(answer)
        if may_refit:
            self._improve()
            answer = self._choose(answer)
        return self._attempts.stopped_at or answer, self._fit

    def limit_to_raise(self, answer: Answer) -> str:
        """The caller's argument that ended the run, if one did."""
        request = self.request
        if answer.ending is not Ending.ITERATION_LIMIT:
            return ""
        if request.total_iter is not None and self._attempts.iterations >= request.total_iter:
            return "total_iter"
        return "max_iter" if request.settings.max_iter < SolverSettings.max_iter else ""

    def misfit(self, answer: Answer) -> float:
        with np.errstate(all="ignore"):
            return energy(self.system.b - self.columns.plain.matvec(answer.x))

    def objective(self, answer: Answer) -> float:
        """τ·Σu + ½‖b − Fx‖² of the scaled problem."""
        scale, count = peak(self.system.b) or 1.0, int(np.count_nonzero(answer.support))
        return self.tau / scale * count + self.misfit(answer) / scale**2 / 2

    def agrees(self, answer: Answer, fit: Fit) -> bool:
        """Whether the answer is the fit, as nearly as its method can be expected to come."""
        columns = self.columns
        x = fit.x / columns.units
        allowed = np.full(len(x), _AGREEMENT * peak(x))
        missed = fit.support & ~answer.support
        if not any(map(self.request.method.setting, ("tau", "k"))):
            # It weighs the noise itself, then, and may rightly differ on doubtful entries.
            doubt = _DOUBTFUL * fit.noise / np.where(columns.live, columns.lengths, 1)
            allowed = np.maximum(allowed, doubt / columns.units)
            missed &= np.abs(fit.x) > doubt
        return bool((np.abs(answer.x - x) <= allowed).all() and not missed.any())

    def _first_run(self, scaled: bool) -> Answer:
        request, columns, b = self.request, self.columns, self.system.b
        operator = columns.plain if request.is_default else self.system.operator
        units = np.ones_like(columns.units)
        if scaled:
            operator, units = columns.operator, columns.units
        if request.bound is not None:
            bound = request.bound / self.system.unit
        else:
            bound = bound_by_rows(operator, b) if request.is_bounded else 1.0
        return self._attempts.run(operator, units, b, self.tau, bound)

    def _run_on(self, b: Floats, tau: float, bound: float, base: Floats | None = None) -> Answer:
        columns, most = self.columns, None if base is None else _RESIDUAL_ITERATIONS
        return self._attempts.run(columns.operator, columns.units, b, tau, bound, base, most)

    def _is_faulty(self, first: Answer, scaled: bool) -> bool:
        """Whether uneven columns or too small an M may have spoilt the first run."""
        request = self.request
        if not request.may_scale_columns and (request.bound is not None or self.columns.are_uneven):
            return False
        likely = self.fitter.look_ahead(self._fit)
        if self.fitter.believes(likely) and self.agrees(first, likely):
            clipped = peak(first.x * self.columns.units if scaled else first.x) / first.bound
            return request.is_bounded and abs(clipped - 1) < 1e-9
        return (self.columns.are_uneven and not scaled) or self._binds(first, likely, scaled)

    def _binds(self, answer: Answer, fit: Fit, scaled: bool) -> bool:
        if not self.request.is_bounded:
            return False
        columns = self.columns
        sizes = np.fmax(np.abs(answer.x), np.abs(fit.x / columns.units))
        if peak(sizes * columns.units if scaled else sizes) >= BINDING * answer.bound:
            return True
        # A run that has failed may show no large entry, so F's rank has a say too.
        doubtful = not (self.fitter.believes(fit) and columns.well_conditioned)
        return doubtful and bound_by_rank(columns, self.system.b) > 1.3 * answer.bound

    def _with_larger_bound(self, first: Answer) -> Answer:
        """Run on even columns, raising M until it no longer binds."""
        best, bound = first, bound_by_rank(self.columns, self.system.b)
        for _ in range(_MOST_RAISES):
            if not self._attempts.may_go_on():
                break
            if self.fitter.believes(self._fit):
                bound = max(bound, MARGIN * peak(self._fit.x))
            answer = self._run_on(self.system.b, self.tau, bound)
            self._consider(answer)
            if self.objective(answer) < self.objective(best) or best.ending is Ending.DIVERGED:
                best = answer
            if not self._binds(answer, self._fit, scaled=True):
                break
            bound *= 2
        return best

    def _improve(self) -> None:
        fitter, columns, b = self.fitter, self.columns, self.system.b
        if fitter.determined and not fitter.believes(self._fit):
            every = fitter.best(np.flatnonzero(columns.live))
            self._fit = min(self._fit, every, key=lambda fit: fit.cost)
        self._fit = fitter.settle(self._fit)
        self._follow_residual()
        for factor in self._other_taus():
            if self._fit.exact or not self._attempts.may_go_on():
                break
            bound = bound_by_rank(columns, b, NOISE_FREE_TAU * factor)
            if fitter.believes(self._fit):
                bound = min(bound, 2 * peak(self._fit.x))
            if self._consider(self._run_on(b, factor * self.tau, bound)):
                self._follow_residual()
        self._fit = fitter.look_ahead(self._fit)

    def _other_taus(self) -> tuple[float, ...]:
        if self._fit.exact or not self.request.is_bounded:
            return ()
        if not self.columns.well_conditioned:
            return _OTHER_TAUS
        return () if self.fitter.believes(self._fit) else _OTHER_TAUS[:1]

    def _follow_residual(self) -> None:
        """Entries far below the largest take the method very long to find. In what the others
        leave of b they are the largest, so it runs on that, until that brings nothing."""
        for _ in range(_MOST_RESIDUAL_RUNS):
            fit = self._fit
            if fit.exact or not fit.k or not self._attempts.may_go_on():
                return
            tau = NOISE_FREE_TAU * peak(fit.residual)
            bound = bound_by_rank(self.columns, fit.residual, NOISE_FREE_TAU)
            if not self._consider(self._run_on(fit.residual, tau, bound, fit.x), fit.x):
                return

    def _consider(self, answer: Answer, base: Floats | None = None) -> bool:
        """Whether the entries that this run proposes lead to a better fit."""
        fitter, units = self.fitter, self.columns.units
        found = answer.x if base is None else answer.x - base / units
        known, proposed = fitter.ranked(self._fit.x), fitter.ranked(found * units)
        fits = [fitter.best(known, proposed)]
        # Among very many candidates, chance fits can crowd out the real entries.
        if len(proposed) > (few := len(known) + 5):
            fits.append(fitter.best(known, proposed[:few]))
        if base is None:
            fits.append(fitter.best(proposed))
        fit = min(map(fitter.settle, fits), key=lambda fit: fit.cost)
        if better := fit.cost < self._fit.cost - 1e-6:
            self._fit, self._ending = fit, answer.ending
        return better

    def _choose(self, answer: Answer) -> Answer:
        """The method's own answer, unless it is known to be wrong."""
        fit, fitter, columns = self._fit, self.fitter, self.columns
        if not (fitter.believes(fit) or columns.well_conditioned or columns.invertible):
            # Here a nearly sparse x calls for ever more entries. The largest are the sure ones.
            fit = fitter.settle(fitter.best(fitter.ranked(fit.x)[: fitter.readings // 4]))
        if fitter.believes(fit):
            # With a k that was only a guess, or with no noise, spare entries are surely false.
            sure = fit.exact or self.request.method.told is Told.SPARSITY
            padded = sure and (answer.support & ~fit.support).any()
            if self.agrees(answer, fit) and not padded:
                return answer
            return Answer(
                fit.x / columns.units, fit.support, self._ending, answer.bound, refitted=True
            )
        if columns.invertible:
            x = columns.least_squares(self.system.b)
            if peak(answer.x - x) > _AGREEMENT * peak(x):
                return replace(answer, x=x, support=columns.live, refitted=True)
        return answer


def search_any_rows(first: Search, attempts: Attempts) -> tuple[Search, Answer, Fit | None]:
    """The search that did better, with its result: this one, or one with rows of one length.

    Evening out the rows helps if each reading's noise follows its own scale, and harms if all
    share one noise, so both are tried and the better description of b wins.
    """
    answer, fit = first.run()
    request, system = first.request, first.system
    if fit is None or fit.exact or not (request.is_default and request.may_revise(answer)):
        return first, answer, fit
    weights = _weights(first.columns.operator)
    if weights is None or not attempts.may_go_on():
        return first, attempts.stopped_at or answer, fit
    weights /= np.sqrt(np.mean((weights * _row_lengths(first.columns.plain)) ** 2))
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
    lengths = _row_lengths(operator)
    lengths[lengths == 0] = lengths.max()
    return 1 / lengths if lengths.max() > _UNEVEN_ROWS * lengths.min() else None


def _row_lengths(operator: Operator) -> Floats:
    if isinstance(operator, DenseOperator):
        return np.linalg.norm(operator.matrix, axis=1)
    rng, n = np.random.default_rng(0), operator.shape[1]
    squares = sum(operator.matvec(rng.standard_normal(n)) ** 2 for _ in range(_ROW_PROBES))
    return np.sqrt(squares / _ROW_PROBES)


def _weighted(operator: Operator, weights: Floats) -> Operator:
    if isinstance(operator, DenseOperator):
        return DenseOperator(operator.matrix * weights[:, None])
    return ImplicitOperator(
        operator.shape,
        lambda x: operator.matvec(x) * weights,
        lambda y: operator.rmatvec(y * weights),
    )
