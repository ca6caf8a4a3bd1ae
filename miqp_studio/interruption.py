"""Walking away from a call that cannot be interrupted, such as a LAPACK factorisation.

The call runs on a thread of its own while its caller waits. Whoever can ask for a stop says so
once, with `watching`, so the code in between needs no argument for it.
"""

import atexit
import os
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar, copy_context
from functools import partial
from typing import Generic, NoReturn, TypeVar

T = TypeVar("T")

_POLL_SECONDS = 0.02
# An abandoned call keeps its memory and a core until it ends, so they must not pile up.
_MOST_ABANDONED = 2

_watched: ContextVar[tuple[Callable[[], bool], ...]] = ContextVar("watched", default=())
_listener: ContextVar[Callable[[str], object] | None] = ContextVar("listener", default=None)
_abandoned: set[threading.Event] = set()


class Interrupted(Exception):
    """The work was given up on request. It is no failure, and needs no message."""


@contextmanager
def watching(interrupted: Callable[[], bool]) -> Iterator[None]:
    """Within this block and thread, waits raise `Interrupted` once `interrupted` is true."""
    token = _watched.set((*_watched.get(), interrupted))
    try:
        yield
    finally:
        _watched.reset(token)


def check_interruption() -> None:
    """For a set-up step that is a loop, and so can stop between its turns."""
    if any(interrupted() for interrupted in _watched.get()):
        raise Interrupted


@contextmanager
def listening(listener: Callable[[str], object]) -> Iterator[None]:
    """Within this block and thread, `listener` hears what `report_progress` is told."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def report_progress(step: str) -> None:
    """Name the set-up step that begins, such as "Estimating the coil maps", or stop before it."""
    check_interruption()
    if (listener := _listener.get()) is not None:
        listener(step)


class LongCall(Generic[T]):
    """A call that is made once, when its result is first wanted, for any number of threads.

    It must release the GIL, as `numpy.linalg` does, and write to nothing that others read.
    """

    def __init__(self, function: Callable[[], T]) -> None:
        self._function = function
        self._lock = threading.Lock()
        self._ended: threading.Event | None = None
        self._error: BaseException | None = None
        self._value: T

    def result(self) -> T:
        """Wait for the result. After `Interrupted` the call goes on, and can be asked again."""
        while (ended := self._start()) is None:
            check_interruption()
            time.sleep(_POLL_SECONDS)
        try:
            while not ended.wait(_POLL_SECONDS):
                check_interruption()
        except BaseException:
            _abandoned.add(ended)
            raise
        if self._error is not None:
            raise self._error
        return self._value

    def _start(self) -> threading.Event | None:
        with self._lock:
            if self._ended is None and not _crowded():
                self._ended = ended = threading.Event()
                run = partial(copy_context().run, self._run, ended)
                threading.Thread(target=run, name="long call", daemon=True).start()
            return self._ended

    def _run(self, ended: threading.Event) -> None:
        _watched.set(())  # The result is shared, so one caller's stop must not spoil it.
        try:
            self._value = self._function()
        except BaseException as error:
            self._error = error
        finally:
            ended.set()


def abandonable(function: Callable[[], T]) -> T:
    """`function()`, unless a stop or Ctrl+C comes first."""
    return LongCall(function).result()


def exit_if_calls_remain(status: int) -> None:
    """End the process now if it would otherwise wait for an abandoned call."""
    if _still_running():
        exit_now(status)


def exit_now(status: int) -> NoReturn:
    """Without Python's clearing up, which a call in progress on another thread may hang."""
    for stream in (sys.stdout, sys.stderr):
        with suppress(OSError):
            stream.flush()
    os._exit(status)


def _crowded() -> bool:
    """Only a watched caller queues. An unwatched one may be inside an abandoned call itself."""
    return bool(_watched.get()) and len(_still_running()) >= _MOST_ABANDONED


def _still_running() -> set[threading.Event]:
    _abandoned.difference_update([ended for ended in _abandoned.copy() if ended.is_set()])
    return _abandoned.copy()


@atexit.register
def _wait_for_abandoned() -> None:
    # OpenBLAS frees its buffers and threads on exit, which crashes or hangs a call in progress.
    for ended in _still_running():
        ended.wait()
