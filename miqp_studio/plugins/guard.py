"""Calling a user's code, which may fail or never return.

It runs on a helper thread while its caller waits, so that Stop, closing and Ctrl+C never wait for
it. A caller keeps its helper from call to call, as a generator may rely on its thread's state.
"""

import atexit
import sys
import threading
import traceback
import weakref
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from queue import Empty, SimpleQueue
from typing import Any, TypeVar

import numpy as np

from miqp_studio.errors import InputError, PluginError
from miqp_studio.files import one_line
from miqp_studio.interruption import Interrupted, check_interruption, watching

T = TypeVar("T")

_POLL_SECONDS = 0.02
# An abandoned call has this long to end by itself.
_GRACE_SECONDS = 1.0
_LONGEST_CAUSE = 300

_own = threading.local()
_abandoned: weakref.WeakSet[threading.Thread] = weakref.WeakSet()


@dataclass(frozen=True)
class Place:
    """A line of a user's code, and what a message calls that code."""

    subject: str
    file: str
    line: int

    def __str__(self) -> str:
        return one_line(self.file) + f", line {self.line}" * bool(self.line)

    def error(self, fault: str, line: int | None = None) -> PluginError:
        # A picture's card shows what comes before the first colon.
        at = replace(self, line=line or self.line)
        return PluginError(f"{self.subject} failed: at {at}, {fault}")

    def blame(self, error: BaseException, line: int | None = None) -> PluginError:
        """`error`, at the innermost line of this file that it came through, or else at `line`."""
        if isinstance(error, PluginError):
            return error
        blamed = self.error(_cause(error), next(self._lines(error), line))
        blamed.__cause__ = error
        return blamed

    def _lines(self, error: BaseException) -> Iterator[int | None]:
        if isinstance(error, SyntaxError) and error.filename == self.file:
            yield error.lineno
        # Our own refusal of a user's operator has the user's error as its cause.
        if isinstance(error, InputError) and error.__cause__ is not None:
            yield from self._lines(error.__cause__)
        for frame, line in reversed(list(traceback.walk_tb(error.__traceback__))):
            if frame.f_code.co_filename == self.file:
                yield line


def guarded(place: Place, function: Callable[[], T]) -> T:
    """`on_helper`, with whatever the function raises blamed on `place`."""

    def blaming() -> T:
        try:
            return function()
        except Interrupted:
            raise
        except (Exception, SystemExit) as error:
            raise place.blame(error)  # noqa: B904 - it has its cause

    return on_helper(blaming)


def on_helper(function: Callable[[], T]) -> T:
    """`function()`, unless a stop or Ctrl+C comes first.

    Guarded calls inside it cost nothing more, so a whole run may as well go here.
    """
    if _is_helper():
        return function()
    helper = _helper()
    try:
        value, error = helper.answer(function)
    except BaseException:
        del _own.helper
        helper.abandon()
        raise
    if error is not None:
        raise error
    return value


def without_waiting(function: Callable[[], object]) -> None:
    """For clearing up: nobody waits for it, or hears of its failure."""
    if _is_helper():
        _make((function, None))
    else:
        _helper().calls.put((function, None))


def call_directly() -> None:
    """From now on, in this thread: for a process that is stopped by being killed."""
    _own.is_helper = True


def has_abandoned_calls() -> bool:
    """Whether any still runs. Python cannot then end in its usual way: see `interruption`."""
    return any(thread.is_alive() for thread in list(_abandoned))


@atexit.register
def _wait_briefly() -> None:
    """OpenBLAS frees its buffers on exit, under a call in progress. But one may never end."""
    for thread in list(_abandoned)[-2:]:
        thread.join(_GRACE_SECONDS)


def _is_helper() -> bool:
    return getattr(_own, "is_helper", False)


def _helper() -> "_Helper":
    # A forked process has the object, but not its thread.
    if not (hasattr(_own, "helper") and _own.helper.thread.is_alive()):
        _own.helper = _Helper()
    return _own.helper


class _Helper:
    """Its thread ends with this object, which lives as long as the caller's thread."""

    def __init__(self) -> None:
        self.calls: SimpleQueue[Any] = SimpleQueue()
        self._answers: SimpleQueue[Any] = SimpleQueue()
        self._abandoned = threading.Event()
        self.thread = threading.Thread(
            target=_serve, args=(self.calls, self._abandoned), name="plug-in", daemon=True
        )
        self.thread.start()
        self._dismiss = weakref.finalize(self, self.calls.put, None)

    def answer(self, function: Callable[[], T]) -> tuple[T, BaseException | None]:
        self.calls.put((function, self._answers))
        while True:
            try:
                return self._answers.get(timeout=_POLL_SECONDS)
            except Empty:
                check_interruption()

    def abandon(self) -> None:
        self._abandoned.set()
        self._dismiss()
        _abandoned.add(self.thread)
        threading.Thread(target=_end, args=(self.thread,), name="plug-in", daemon=True).start()


def _serve(calls: SimpleQueue[Any], abandoned: threading.Event) -> None:
    _own.is_helper = True
    # Overflow is noticed in what the code gives back.
    with suppress(SystemExit), watching(abandoned.is_set), np.errstate(all="ignore"):
        while _make(calls.get()):
            pass


def _make(call: tuple[Callable[[], Any], SimpleQueue[Any] | None] | None) -> bool:
    if call is None:
        return False
    function, answers = call
    answer: tuple[Any, BaseException | None]
    try:
        answer = function(), None
    except BaseException as error:
        answer = None, error
    if answers is not None:
        answers.put(answer)
    return True


def _end(thread: threading.Thread) -> None:
    """A loop in Python would hold the interpreter's lock for ever, and slow everything else."""
    import ctypes

    thread.join(_GRACE_SECONDS)
    # A module that is cut short in its import stays broken.
    while thread.is_alive() and _is_importing(thread):
        thread.join(_GRACE_SECONDS)
    if thread.is_alive():
        ending = ctypes.py_object(SystemExit)
        ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(thread.ident or 0), ending)


def _is_importing(thread: threading.Thread) -> bool:
    top = sys._current_frames().get(thread.ident or 0)
    frames = traceback.walk_stack(top) if top else ()
    return any("importlib" in frame.f_code.co_filename for frame, _ in frames)


def _cause(error: BaseException) -> str:
    text = error.msg if isinstance(error, SyntaxError) else str(error)
    text = one_line(" ".join(text.split()))
    if isinstance(error, InputError):
        return text
    if len(text) > _LONGEST_CAUSE:
        text = f"{text[:_LONGEST_CAUSE]}…"
    return f"it raised {type(error).__name__}{': ' * bool(text)}{text}"
