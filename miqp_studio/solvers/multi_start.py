"""Multi-start ADM-MIQP (Park and Lee, 2018, end of section III.A)."""

import math

import numpy as np

from miqp_studio.sensing.arrays import Floats, Mask
from miqp_studio.solvers.adm_miqp import EXPLANATION, AdmMiqp
from miqp_studio.solvers.adm_miqp_advice import SWITCH_RULES
from miqp_studio.solvers.advice import SparseAdvisor
from miqp_studio.solvers.base import Ending, Parameter, Solver
from miqp_studio.solvers.input import SolverInput
from miqp_studio.solvers.inside import Watch
from miqp_studio.solvers.objective import objective

_STARTS = Parameter(
    "starts",
    "Starts",
    "How many times ADM-MIQP runs; the lowest objective wins.",
    low=1,
    high=1000,
    default=4,
    integer=True,
    effort=True,
)


class MultiStart(Solver):
    """Runs ADM-MIQP several times over, each time up to the iteration limit.

    The first start is the usual zero state, so the objective is never above plain ADM-MIQP's.
    The others draw w1 and w2 uniformly from [−M, 0], the range of an entry off the support.
    """

    name = "multi-start"
    label = "Multi-start"
    summary = "ADM-MIQP from several random states, keeping the answer with the lowest objective."
    settings = (*AdmMiqp.settings, _STARTS)
    selects_support = in_paper = True
    explanation = EXPLANATION._replace(
        problem=EXPLANATION.problem._replace(
            says="ADM-MIQP can settle on the wrong switches, so it is run again from random "
            "multipliers, and the answer with the lowest objective wins."
        )
    )
    advisor = SparseAdvisor(*SWITCH_RULES)

    def __init__(self, given: SolverInput) -> None:
        super().__init__(given := given.normalised())
        self._starts = int(self.values["starts"])
        self.limit = self._starts * given.max_iter
        self._rng = np.random.default_rng(given.seed)
        self._started = 1
        self._current = self._best = AdmMiqp(given)
        self._lowest = math.inf

    def step(self) -> float:
        if self._current.ending is not None:
            self._restart()
        current = self._current
        current.advance()
        if current.ending is Ending.DIVERGED:
            return math.nan
        if current.ending is not None:
            value = objective(self.given, current.estimate(), current.support())
            if value < self._lowest:
                self._lowest, self._best = value, current
                self.remark = f"Start {self._started} of {self._starts} had the lowest objective."
            if self._started == self._starts:
                self.ending = self._best.ending
        return math.inf

    def _restart(self) -> None:
        self._started += 1
        self._current = fresh = AdmMiqp(self.given)
        for state in (fresh.w1, fresh.w2):
            state[:] = self._rng.uniform(-fresh.bound, 0, len(state))

    def close(self) -> None:
        # A stopped run keeps the best finished start, not the one that it was in the middle of.
        self._current = self._best

    def finish(self) -> None:
        self.close()
        if self._best.ending is None:
            self._best.finish()

    @property
    def estimate_changed(self) -> bool:
        current = self._current
        return current.estimate_changed or current.iteration == 1 or current.ending is not None

    def estimate(self) -> Floats:
        return self._current.estimate()

    def iterate(self) -> Floats:
        return self._current.iterate()

    def support(self) -> Mask:
        return self._current.support()

    @property
    def scale(self) -> float:
        return self._current.scale

    def watch(self) -> Watch:
        # The step would do this first, and the start that it belongs to is the one to watch.
        if self._current.ending is not None:
            self._restart()
        return self._current.watch()
