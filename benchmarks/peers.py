"""The ℓ1 solvers of PyLops and spgl1, on the same operator as VAMP.

Each is tuned on the very problem that it is timed on, with the truth in view. Its plateau is the
best PSNR that any of its settings settles on, and its cost is the least that any setting takes to
come within `CLOSE_ENOUGH` of that, even in passing. FISTA overshoots its plateau on the way, but
only the truth could say when to stop there.
"""

import contextlib
import importlib.util
import io
import itertools
import logging
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
import scipy

from benchmarks.measure import pair_seconds
from miqp_studio.problems.base import Problem
from miqp_studio.sensing.arrays import Floats, energy, peak

CLOSE_ENOUGH = 0.05
"""In dB."""

Watch = Callable[[Floats], object]
Attempt = Callable[[Watch], Floats]
"""One run with one setting. It shows each of its iterates to the watcher, and returns its last."""
Trace = list[tuple[float, float]]
"""For each iterate, the cost so far in pairs, and the PSNR."""

# FISTA's step is usually 1/‖F‖² = 1, but it stays stable up to 4/3.
_STEPS = (1.0, 1.3)
_FIXED_ITERATIONS = 200
_FALLING_ITERATIONS = 150
_SPGL1_ITERATIONS = 100


@dataclass(frozen=True)
class Plateau:
    psnr: float
    pairs: float


@dataclass(frozen=True)
class Peer:
    name: str
    package: str
    attempts: Callable[[Problem], Iterator[Attempt]]

    @property
    def installed(self) -> bool:
        return importlib.util.find_spec(self.package) is not None

    def plateau(
        self, problem: Problem, psnr: Callable[[Floats], float], shape: tuple[int, ...]
    ) -> Plateau:
        traces = [_trace(attempt, psnr, shape) for attempt in self.attempts(problem)]
        settled = [trace for trace in traces if _has_settled(trace)] or traces
        level = max(trace[-1][1] for trace in settled)
        points = itertools.chain.from_iterable(traces)
        return Plateau(level, min(cost for cost, value in points if value >= level - CLOSE_ENOUGH))


def _has_settled(trace: Trace) -> bool:
    """Whether the last fifth of the run left the PSNR where it was."""
    return abs(trace[-1][1] - trace[len(trace) * 4 // 5][1]) <= 2 * CLOSE_ENOUGH


def _trace(attempt: Attempt, psnr: Callable[[Floats], float], shape: tuple[int, ...]) -> Trace:
    """Run `attempt`, without charging it for the scoring."""
    points: Trace = []
    before = pair_seconds(shape)
    spent, resumed = 0.0, time.thread_time()

    def watch(x: Floats) -> None:
        nonlocal spent, resumed
        spent += time.thread_time() - resumed
        points.append((spent, psnr(x)))
        resumed = time.thread_time()

    watch(attempt(watch))
    unit = (before + pair_seconds(shape)) / 2
    return [(seconds / unit, value) for seconds, value in points]


def _fista(problem: Problem, step: float, weights: Floats, watch: Watch) -> Floats:
    """One iteration for each of `weights`, the factors on the ℓ1 term."""
    import pylops  # type: ignore[import-untyped]

    operator = problem.operator()
    wrapped = pylops.FunctionOperator(
        operator.matvec, operator.rmatvec, *operator.shape, dtype=operator.dtype
    )
    x, _, _ = pylops.optimization.sparsity.fista(
        wrapped,
        problem.measurements.b,
        niter=len(weights),
        eps=1.0,
        alpha=step,
        decay=weights.astype(operator.dtype),
        callback=watch,
    )
    return x


def _largest_weight(problem: Problem) -> float:
    return peak(problem.operator().rmatvec(problem.measurements.b))


def _fixed_fista(problem: Problem) -> Iterator[Attempt]:
    top = _largest_weight(problem)
    for step, share in itertools.product(_STEPS, (0.003, 0.006, 0.012, 0.025, 0.05)):
        yield partial(_fista, problem, step, np.full(_FIXED_ITERATIONS, share * top))


def _falling_fista(problem: Problem) -> Iterator[Attempt]:
    """With continuation: the weight starts high and falls geometrically to its final value."""
    top = _largest_weight(problem)
    for step, rate, share in itertools.product(_STEPS, (0.77, 0.82, 0.87), (3e-4, 1e-3, 3e-3)):
        weights = top * np.maximum(rate ** np.arange(_FALLING_ITERATIONS), share)
        yield partial(_fista, problem, step, weights)


def _spgl1(problem: Problem, watch: Watch, **target: float) -> Floats:
    import spgl1  # type: ignore[import-untyped]

    # It warns of each failed line search, and recovers by itself.
    logging.getLogger("spgl1").setLevel(logging.ERROR)
    operator = problem.operator()

    def watched_matvec(x: Floats) -> Floats:
        # spgl1 has no callback, but it multiplies every point that it tries by F.
        watch(x)
        return operator.matvec(x)

    wrapped = scipy.sparse.linalg.LinearOperator(
        operator.shape, watched_matvec, operator.rmatvec, dtype=operator.dtype
    )
    with contextlib.redirect_stdout(io.StringIO()):
        return spgl1.spgl1(wrapped, problem.measurements.b, iter_lim=_SPGL1_ITERATIONS, **target)[0]


def _spgl1_attempts(problem: Problem) -> Iterator[Attempt]:
    """Both of its forms: a limit on the residual, and a limit on ‖x‖₁."""
    length, true_norm = energy(problem.measurements.b) ** 0.5, float(np.abs(problem.target()).sum())
    for share in (0.003, 0.01, 0.02):
        yield partial(_spgl1, problem, sigma=share * length)
    for share in (0.9, 0.925, 0.95):
        yield partial(_spgl1, problem, tau=share * true_norm)


PEERS = (
    Peer("PyLops FISTA", "pylops", _fixed_fista),
    Peer("PyLops FISTA with continuation", "pylops", _falling_fista),
    Peer("spgl1", "spgl1", _spgl1_attempts),
)
