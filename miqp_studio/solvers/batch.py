"""Stepping many small problems at once, where NumPy's cost per call outweighs the arithmetic."""

import copy
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from miqp_studio.sensing.dct import DctCorrection, PartialDct
from miqp_studio.solvers.base import Solver, StackableSolver, relative_change


def advance_together(solvers: Sequence[Solver], until: float = math.inf) -> None:
    """Advance each solver until it ends or has made `until` iterations.

    The states and answers are those that `advance` gives one by one, but the running estimate of
    a solver that has not ended may be stale.
    """
    groups: dict[tuple[object, ...], list[StackableSolver]] = {}
    for solver in solvers:
        given, operator = solver.given, solver.given.operator
        if (
            isinstance(solver, StackableSolver)
            and isinstance(operator, PartialDct)
            and operator.dtype == np.float64
        ):
            alike = (type(solver), operator.grid, given.tol, solver.limit, solver.iteration)
            groups.setdefault(alike, []).append(solver)
        else:
            while _goes_on(solver, until):
                solver.advance()
    for group in groups.values():
        while group := [solver for solver in group if _goes_on(solver, until)]:
            _advance_until_one_ends(group, until)


def _goes_on(solver: Solver, until: float) -> bool:
    return solver.ending is None and solver.iteration < until


def _advance_until_one_ends(group: list[StackableSolver], until: float) -> None:
    stack = copy.copy(group[0])
    for name in stack.vectors + stack.constants:
        setattr(stack, name, _stacked([getattr(solver, name) for solver in group]))
    while True:
        stack.iteration += 1
        squares = (values.ravel().tolist() for values in stack.update())
        changes = list(map(relative_change, *squares))
        if stack.iteration >= until or any(map(stack.ending_after, changes)):
            break
    for row, (solver, change) in enumerate(zip(group, changes, strict=True)):
        for name in stack.vectors:
            setattr(solver, name, getattr(stack, name)[row].copy())
        solver.iteration = stack.iteration
        solver.judge(change)


def _stacked(values: list[Any]) -> Any:
    """One row for each problem; a number becomes a column, which broadcasts along the rows."""
    if isinstance(values[0], DctCorrection):
        return DctCorrection.stack(values)
    return np.array(values).reshape(len(values), -1)
