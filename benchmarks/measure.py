"""The benchmarks' unit of time, and the rows of their table."""

import statistics
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import psutil
import scipy

Clock = Callable[[], float]

# Each sample of the unit transforms about this many numbers, to outlast the clock's jitter.
_NUMBERS_TIMED = 1 << 21
_LEAST_PAIRS = 3


@dataclass(frozen=True)
class Row:
    """One line of the table."""

    name: str
    target: str
    measured: str
    met: bool | None
    """None if the row was skipped."""


def seconds(work: Callable[[], object], clock: Clock = time.thread_time) -> float:
    """The time that one call takes: by default this thread's CPU time, which a busy machine
    disturbs least. Work that uses other threads needs `time.perf_counter`."""
    started = clock()
    work()
    return clock() - started


def peak_memory() -> int:
    """The most bytes that this process has held."""
    if sys.platform == "win32":
        return psutil.Process().memory_info().peak_wset
    if sys.platform == "linux":
        # There, getrusage would count the peak of the process that started this one.
        status = Path("/proc/self/status").read_text()
        return 1024 * int(status.partition("VmHWM:")[2].split()[0])
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def pair_seconds(shape: tuple[int, ...]) -> float:
    """The unit: SciPy's float32 forward plus inverse DCT of this shape, in place, on one thread."""
    values = np.random.default_rng(0).standard_normal(shape, np.float32)

    def pair() -> None:
        spectrum = scipy.fft.dctn(values, norm="ortho", overwrite_x=True, workers=1)
        scipy.fft.idctn(spectrum, norm="ortho", overwrite_x=True, workers=1)

    pair()
    count = max(_LEAST_PAIRS, _NUMBERS_TIMED // values.size)
    return statistics.median(seconds(pair) for _ in range(count))


def in_pairs(
    work: Callable[[], object],
    shape: tuple[int, ...],
    repeats: int = 5,
    clock: Clock = time.thread_time,
) -> float:
    """The cost of `work` in pairs: the median over `repeats` calls, each divided by the unit as
    timed just before and just after it, so that a change in the machine's speed cancels."""
    ratios, before = [], pair_seconds(shape)
    for _ in range(repeats):
        taken, after = seconds(work, clock), pair_seconds(shape)
        ratios.append(2 * taken / (before + after))
        before = after
    return statistics.median(ratios)
