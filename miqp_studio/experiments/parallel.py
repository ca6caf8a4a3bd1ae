"""Running jobs on all cores, in a way that can be cancelled at once."""

import math
import os
import signal
import threading
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, ThreadPoolExecutor, wait
from contextlib import closing, suppress
from itertools import islice
from pathlib import Path
from typing import TypeVar

from miqp_studio import plugins
from miqp_studio.experiments.worker import Worker
from miqp_studio.problems.ranges import Range
from miqp_studio.solvers.input import never

Job = TypeVar("Job")
Result = TypeVar("Result")

WORKERS = Range("The number of workers", 1, 256, integer=True)
_POLL_SECONDS = 0.03
# The CPU time allowed in a period, and that period, in versions 2 and 1 of Linux's control groups.
_QUOTA_FILES = (
    (Path("/sys/fs/cgroup/cpu.max"),),
    (Path("/sys/fs/cgroup/cpu/cpu.cfs_quota_us"), Path("/sys/fs/cgroup/cpu/cpu.cfs_period_us")),
)


def run_jobs(
    function: Callable[[Job], Result],
    jobs: Iterable[Job],
    workers: int | None = None,
    interrupted: Callable[[], bool] = never,
) -> Generator[tuple[Job, Result], None, None]:
    """Yield each job with its result as it finishes. Jobs start in the order given.

    The workers have the plug-ins that this process has.

    However the generator ends, its processes, threads and pipes end with it. If a worker is
    killed, the jobs that have finished are yielded, and then an `InputError` says what happened.
    """
    workers = workers or usable_cores()
    waiting = iter(jobs)
    running: dict[Future[Result], Job] = {}
    with closing(_Pool(workers)) as pool:
        while not interrupted():
            # One job in reserve for each worker keeps them busy without piling up work.
            for job in islice(waiting, 2 * workers - len(running)):
                running[pool.submit(function, job)] = job
            if not running:
                return
            done = wait(running, _POLL_SECONDS, FIRST_COMPLETED).done
            for future in sorted(done, key=lambda future: future.exception() is not None):
                yield running.pop(future), future.result()


def usable_cores() -> int:
    """Unlike `os.cpu_count`, it heeds the process's affinity and a container's quota."""
    affinity = getattr(os, "sched_getaffinity", None)
    cores = len(affinity(0)) if affinity else os.cpu_count() or 1
    for files in _QUOTA_FILES:
        with suppress(OSError, ValueError):  # No such file, or a quota of "max".
            quota, period = map(int, " ".join(file.read_text() for file in files).split())
            if quota > 0:
                return min(cores, math.ceil(quota / period))
    return cores


class _Pool:
    """Threads that each hand their jobs to a process of their own."""

    def __init__(self, size: int) -> None:
        self._threads = ThreadPoolExecutor(size, "worker", _hold_interrupts)
        self._workers: dict[int, Worker] = {}
        self._lock = threading.Lock()
        self._closed = False
        self._set_up = plugins.for_workers()

    def submit(self, function: Callable[[Job], Result], job: Job) -> Future[Result]:
        return self._threads.submit(lambda: self._own_worker().call(function, job))

    def close(self) -> None:
        with self._lock:
            self._closed = True
            for worker in self._workers.values():
                worker.kill()
        self._threads.shutdown(cancel_futures=True)
        for worker in self._workers.values():
            worker.close()

    def _own_worker(self) -> Worker:
        with self._lock:
            if self._closed:
                raise CancelledError
            if (thread := threading.get_ident()) not in self._workers:
                self._workers[thread] = Worker(self._set_up)
            return self._workers[thread]


def _hold_interrupts() -> None:
    """A worker inherits its thread's hold, so Ctrl+C cannot catch it still importing."""
    if hasattr(signal, "pthread_sigmask"):
        signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
