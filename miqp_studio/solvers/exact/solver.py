"""The exact solver behind the stepping interface."""

import importlib.util
import math
import threading
import time

from miqp_studio.sensing.arrays import Floats, Mask
from miqp_studio.solvers.advice import SparseAdvisor, bound_too_small
from miqp_studio.solvers.base import BOUND, SWITCH_PRICE, Ending, Parameter, ScaledSolver
from miqp_studio.solvers.input import Acquisition, SolverInput
from miqp_studio.solvers.inside import MIQP, Equation, Explanation
from miqp_studio.solvers.objective import DenseMiqp, too_many_unknowns

PROOF_GAP = 1e-4
"""The relative gap that counts as closed. SCIP's tolerances leave the bound about 1e-6 short."""
TIME_LIMIT = Parameter(
    "time_limit",
    "Time limit",
    "Seconds of search, after which the best answer so far is given with its gap.",
    low=0.1,
    high=1e6,
    default=60,
    effort=True,
)
_STEP_SECONDS = 0.04
_MOST_UNKNOWNS = 256
_EXPLANATION = Explanation(
    Equation(
        MIQP,
        "There are 2ⁿ ways to set the switches. Branch and bound searches them as a tree, and "
        "proves that most need no visit. An iteration here is a slice of its time.",
        "x",
    ),
    (
        Equation(
            r"\mathrm{bound} = \min\ \ \mathrm{with}\ \ 0 \leq u_i \leq 1",
            "Letting the undecided switches be fractions gives an easy problem, whose minimum no "
            "real setting of them can beat.",
            "x",
        ),
        Equation(
            r"\mathrm{drop\ it\ if}\ \ \mathrm{bound} \geq \mathrm{best}",
            "A branch that cannot beat the best x so far is dropped, with all that lies below it.",
            "x",
        ),
        Equation(
            r"\mathrm{else\ try}\ \ u_j = 0\ \ \mathrm{and}\ \ u_j = 1",
            "Otherwise one fractional switch is fixed both ways, which makes two new branches.",
            "x",
        ),
    ),
    {
        "u": "the switches, 0 or 1",
        "j": "an undecided switch",
    },
    repeatable=False,
)


class Exact(ScaledSolver):
    """SCIP searches on a thread of its own, but only during a step, so a paused run is idle.

    An iteration is a slice of time. The iteration limit and the tolerance play no part.
    """

    name = "exact"
    label = "Exact"
    summary = "Branch and bound by SCIP: slow, but it proves how far its answer is from the best."
    settings = (SWITCH_PRICE, BOUND, TIME_LIMIT)
    selects_support = in_paper = True
    explanation = _EXPLANATION
    advisor = SparseAdvisor(bound_too_small)

    @classmethod
    def objection_to(cls, m: int, n: int, acquisition: Acquisition | None = None) -> str:
        if importlib.util.find_spec("pyscipopt") is None:
            return "The exact solver needs the extra `exact`. Install it: pip install PySCIPOpt"
        return too_many_unknowns(cls.label, n, _MOST_UNKNOWNS)

    def __init__(self, given: SolverInput) -> None:
        super().__init__(given := given.normalised())
        from miqp_studio.solvers.exact.branch_and_bound import BranchAndBound

        self.limit = math.ceil(self.values["time_limit"] / _STEP_SECONDS)
        matrix, b = given.operator.to_dense().astype(float), self.b.astype(float)
        self._search = BranchAndBound(DenseMiqp(matrix, b, self.tau, self.bound), self._await_step)
        self._best = self._search.best
        self._thread = threading.Thread(target=self._run_search, name="SCIP", daemon=True)
        self._stepping, self._finished = threading.Event(), threading.Event()
        self._closed = False
        self._failure: Exception | None = None
        self._seconds_left = self.values["time_limit"]
        self._publish()

    def _run_search(self) -> None:
        try:
            self._search.run()
        except Exception as error:  # PySCIPOpt raises plain exceptions for SCIP's failures
            self._failure = error
        finally:
            self._finished.set()

    def _await_step(self) -> bool:
        while not self._closed and not self._stepping.wait(_STEP_SECONDS):
            pass
        return not self._closed

    def step(self) -> float:
        started = time.perf_counter()
        self._stepping.set()
        if self._thread.ident is None:
            self._thread.start()
        finished = self._finished.wait(_STEP_SECONDS)
        self._stepping.clear()
        self._seconds_left -= time.perf_counter() - started
        if finished or self._seconds_left <= 0:
            self.close()
            unproved = Ending.STALLED if finished else Ending.TIME_LIMIT
            self.ending = Ending.CONVERGED if self.gap == 0 else unproved
            if self.ending is Ending.STALLED:
                cause = self._failure or "τ is too small or M too large for its tolerances"
                self.remark += f" SCIP could go no further: {cause}."
        else:
            self._publish()
        return math.inf

    def ending_after(self, change: float) -> Ending | None:
        return self.ending

    def _publish(self) -> None:
        lower, self._best = self._search.lower_bound, self._search.best
        objective = self._best.objective
        gap = (objective - lower) / objective if objective else 0.0
        if abs(gap) <= PROOF_GAP:
            self.gap, self.remark = 0.0, "Proved optimal."
        else:
            # A bound above a feasible point is rounding error in SCIP, and proves nothing.
            self.gap = gap if gap > 0 else 1.0
            self.remark = f"Not proved: the least objective may be up to {self.gap:.2%} lower."

    def close(self) -> None:
        if self._closed:
            return
        self._closed = True
        self._stepping.set()
        if self._thread.ident is not None:
            self._thread.join()
        self._publish()

    def estimate(self) -> Floats:
        return (self._best.x * self.scale).astype(self.given.operator.dtype)

    def support(self) -> Mask:
        return self._best.support
