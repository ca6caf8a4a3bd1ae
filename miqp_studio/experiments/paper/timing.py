"""CPU time, on a clock that may be coarser than the work: on Windows it ticks every 15.6 ms."""

import time
from collections.abc import Callable
from typing import TypeVar

T = TypeVar("T")

# The reading is then right to 5%.
_LEAST_TICKS = 20


def cpu_seconds(work: Callable[[], T]) -> tuple[T, float]:
    """The result and the time of one call. Work that is too brief to time is repeated."""
    tick, started = _next_tick()
    result, calls = work(), 1
    while (spent := time.process_time() - started) < _LEAST_TICKS * tick:
        work()
        calls += 1
    return result, spent / calls


def _next_tick() -> tuple[float, float]:
    """Its length, and the time just after it. `time.get_clock_info` claims 100 ns on Windows."""
    before = time.process_time()
    while (now := time.process_time()) == before:
        pass
    return now - before, now
