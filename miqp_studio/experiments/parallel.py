"""Running jobs on all cores, in a way that can be cancelled at once."""

import os
import signal
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import contextmanager
from itertools import islice
from typing import TypeVar

from miqp_studio.runs.ranges import Range
from miqp_studio.solvers.task import never

Job = TypeVar("Job")
Result = TypeVar("Result")

WORKERS = Range("The number of workers", 1, 256, integer=True)
_POLL_SECONDS = 0.03
# One thread a worker: the cores are already shared out, and sums stay the same on any machine.
_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)


def run_jobs(
    function: Callable[[Job], Result],
    jobs: Iterable[Job],
    workers: int | None = None,
    interrupted: Callable[[], bool] = never,
) -> Generator[tuple[Job, Result], None, None]:
    """Yield each job with its result as it finishes. Jobs start in the order given.

    However the generator ends, its processes end with it. It takes a pool of its own from joblib,
    because `joblib.Parallel` shares one between callers and cannot drop a job that has started.
    """
    from joblib import cpu_count
    from joblib.externals.loky import ProcessPoolExecutor

    workers = workers or cpu_count()
    pool = ProcessPoolExecutor(workers, initializer=_prepare_worker, env=_ONE_THREAD)
    waiting = iter(jobs)
    running: dict[Future[Result], Job] = {}
    try:
        while not interrupted():
            # One job in reserve for each worker keeps them busy without piling up work.
            for job in islice(waiting, 2 * workers - len(running)):
                with _interrupts_held():
                    running[pool.submit(function, job)] = job
            if not running:
                return
            for future in wait(running, _POLL_SECONDS, FIRST_COMPLETED).done:
                yield running.pop(future), future.result()
    finally:
        pool.shutdown(wait=True, kill_workers=True)


@contextmanager
def _interrupts_held() -> Iterator[None]:
    """A worker started in here inherits the hold, so Ctrl+C cannot catch it still importing."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    from multiprocessing import resource_tracker

    # Starting the tracker lifts the hold, so that must not happen inside it.
    resource_tracker.ensure_running()
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _prepare_worker() -> None:
    # Ctrl+C reaches the whole process group; the parent alone acts on it.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if hasattr(os, "nice"):
        os.nice(5)  # the window comes first
