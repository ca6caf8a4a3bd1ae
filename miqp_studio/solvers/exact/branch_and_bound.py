"""SCIP's branch and bound on the MIQP. Everything here runs on the thread that calls `run`."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pyscipopt as scip
from pyscipopt import SCIP_EVENTTYPE, SCIP_HEURTIMING, SCIP_PARAMSETTING, SCIP_RESULT

from miqp_studio.sensing.arrays import Floats
from miqp_studio.solvers.objective import Candidate, DenseMiqp

_SETTINGS = {
    "misc/catchctrlc": False,
    "limits/gap": 1e-6,
    # A u this close to 0 counts as 0, and lets that share of M into x for free.
    "numerics/feastol": 1e-7,
    # The rest is time that does not tighten the bound on these dense problems.
    "separating/maxrounds": 1,
    "separating/maxroundsroot": 5,
    "nlp/disable": True,
    "propagating/obbt/freq": -1,
    "conflict/enable": False,
    "misc/usesymmetry": 0,
}
_FREQUENT_EVENTS = (
    SCIP_EVENTTYPE.PRESOLVEROUND,
    SCIP_EVENTTYPE.NODEFOCUSED,
    SCIP_EVENTTYPE.LPEVENT,
    SCIP_EVENTTYPE.ROWADDEDLP,
)


class BranchAndBound:
    """Minimises the objective divided by τ, so that SCIP's tolerances are shares of one entry:

        Σu + Σe   subject to   r = (b − M·F(p − q))/√(2τ),   r² ≤ e,   p + q ≤ u,   p, q ≥ 0

    Another thread may read `best` and `lower_bound` at any time. `goes_on` is asked often; it may
    block to hold the search, and ends it by returning False.
    """

    def __init__(self, miqp: DenseMiqp, goes_on: Callable[[], bool]) -> None:
        self.best = miqp.empty()
        """Refitted and scored outside SCIP, so that it owes nothing to SCIP's tolerances."""
        # The support is empty, or else it costs at least τ.
        self.lower_bound = min(self.best.objective, miqp.tau)
        self._miqp = miqp
        self._goes_on = goes_on
        self._weight = 1 / math.sqrt(2 * miqp.tau)
        self._offered = math.inf

    def run(self) -> None:
        if self.best.objective <= self.lower_bound:
            return
        model = self._model = scip.Model()
        try:
            self._configure()
            if self._formulate():
                model.optimizeNogil()
                self._read_progress(solution=model.getNSols() > 0)
        finally:
            # The plug-ins and the model refer to each other, so nothing else frees it promptly.
            # Older releases of PySCIPOpt can free only the problem.
            getattr(model, "free", model.freeProb)()

    def _configure(self) -> None:
        model = self._model
        model.hideOutput()
        model.setPresolve(SCIP_PARAMSETTING.OFF)
        model.setHeuristics(SCIP_PARAMSETTING.OFF)
        for name in model.getParams():
            if name.startswith("separating/") and name.endswith("/freq"):
                model.setParam(name, -1)
        model.setParams(_SETTINGS)
        model.attachEventHandlerCallback(
            self._on_event, [SCIP_EVENTTYPE.BESTSOLFOUND, *_FREQUENT_EVENTS]
        )
        model.includeBranchrule(_LargestFirst(), "largest", "the largest u", 10**6, -1, 1.0)
        model.includeHeur(
            _Rounding(self._round),
            "refit",
            "least squares on the relaxation's largest entries",
            "R",
            timingmask=SCIP_HEURTIMING.AFTERLPNODE,
        )

    def _formulate(self) -> bool:
        model, miqp = self._model, self._miqp
        m, n = miqp.matrix.shape
        self._p, self._q = ([model.addVar(ub=1) for _ in range(n)] for _ in range(2))
        self._u = [model.addVar(vtype="B", obj=1) for _ in range(n)]
        self._r = [model.addVar(lb=None) for _ in range(m)]
        self._e = [model.addVar(obj=1) for _ in range(m)]
        for p, q, u in zip(self._p, self._q, self._u, strict=True):
            model.addCons(p + q <= u)
        entries = [p - q for p, q in zip(self._p, self._q, strict=True)]
        rows = (miqp.matrix * (miqp.bound * self._weight)).tolist()
        for row, target, r, e in zip(rows, miqp.b * self._weight, self._r, self._e, strict=True):
            if not self._goes_on():
                return False
            measured = scip.quicksum(f * x for f, x in zip(row, entries, strict=True))
            model.addCons(measured + r == float(target))
            model.addCons(r * r <= e)
        return True

    def _on_event(self, model: Any, event: Any) -> None:
        if model.getStage() != scip.SCIP_STAGE.SOLVING:
            return
        self._read_progress(solution=event.getType() == SCIP_EVENTTYPE.BESTSOLFOUND)
        if not self._goes_on():
            model.interruptSolve()

    def _read_progress(self, solution: bool) -> None:
        if solution:
            self._consider(self._miqp.fit(self._values(self._u, self._model.getBestSol()) > 0.5))
        self.lower_bound = max(self.lower_bound, self._model.getDualbound() * self._miqp.tau)

    def _consider(self, candidate: Candidate) -> None:
        if candidate.objective < self.best.objective:
            self.best = candidate

    def _values(self, variables: list[Any], solution: Any = None) -> Floats:
        """In `solution`, or else in the current relaxation."""
        return np.array([self._model.getSolVal(solution, variable) for variable in variables])

    def _round(self, heuristic: Any) -> bool:
        """Round the node's relaxation, and hand SCIP the best point if it is new."""
        model, miqp = self._model, self._miqp
        if model.getLPSolstat() == scip.SCIP_LPSOLSTAT.OPTIMAL:
            self._consider(miqp.round(self._values(self._p) - self._values(self._q)))
        best = self.best
        if best.objective >= self._offered:
            return False
        self._offered = best.objective
        x, r = best.x / miqp.bound, (miqp.b - miqp.matrix @ best.x) * self._weight
        solution = model.createOrigSol(heuristic)
        variables = self._p + self._q + self._u + self._r + self._e
        values = np.concatenate([x.clip(0, 1), (-x).clip(0, 1), best.support, r, r * r])
        for variable, value in zip(variables, values.tolist(), strict=True):
            model.setSolVal(solution, variable, value)
        return bool(model.trySol(solution, printreason=False))


class _Rounding(scip.Heur):
    def __init__(self, attempt: Callable[[Any], bool]) -> None:
        self._attempt = attempt

    def heurexec(self, timing: int, infeasible: bool) -> dict[str, int]:
        return {"result": SCIP_RESULT.FOUNDSOL if self._attempt(self) else SCIP_RESULT.DIDNOTFIND}


class _LargestFirst(scip.Branchrule):
    """The largest entry most likely belongs to the support, so excluding it prunes soonest."""

    def branchexeclp(self, allowaddcons: bool) -> dict[str, int]:
        variables, values, *_ = self.model.getLPBranchCands()
        self.model.branchVar(variables[int(np.argmax(values))])
        return {"result": SCIP_RESULT.BRANCHED}

    def branchexecext(self, allowaddcons: bool) -> dict[str, int]:
        return {"result": SCIP_RESULT.DIDNOTRUN}

    branchexecps = branchexecext
