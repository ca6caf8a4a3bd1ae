"""A worker process, from both sides: calls go down its standard input and answers come back.

It is a plain subprocess. `multiprocessing` would import the caller's script again in each worker,
and a pool of its kind cannot drop a job that has started. loky's workers outlive a killed parent.
"""

import operator
import os
import pickle
import signal
import subprocess
import sys
import threading
import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import cloudpickle
import psutil

from miqp_studio.errors import InputError

# One thread a worker: the cores are already shared out, and sums stay the same on any machine.
_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
_PROGRAM = f"import sys; sys.path[:] = sys.argv[2:]; import {__name__} as w; w.serve(sys.argv[1])"
_READY = b"ready for calls\n"
_PARENT_POLL_SECONDS = 0.2
# On Windows: no console window, no share in Ctrl+C, and the window's process comes first.
_WINDOWS_FLAGS = ("CREATE_NO_WINDOW", "CREATE_NEW_PROCESS_GROUP", "BELOW_NORMAL_PRIORITY_CLASS")


class WorkerLost(InputError):
    """A worker process ended in the middle of a job."""


class Worker:
    """One thread makes the calls; any thread may `kill`."""

    def __init__(self, set_up: Callable[[], object] | None = None) -> None:
        """`set_up` is called in the worker before the first job is unpacked."""
        self._set_up = set_up
        self._process = process = subprocess.Popen(
            [sys.executable, "-c", _PROGRAM, str(os.getpid()), *map(str, sys.path)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL if sys.__stderr__ is None else None,  # as under pythonw
            env=os.environ | _ONE_THREAD,
            creationflags=sum(getattr(subprocess, name, 0) for name in _WINDOWS_FLAGS),
        )
        assert process.stdin and process.stdout
        self._calls, self._answers = process.stdin, process.stdout
        self._ready = False

    def call(self, function: Callable[[Any], Any], job: Any) -> Any:
        if self._set_up is not None:
            self._call(operator.call, self._set_up)
            self._set_up = None
        return self._call(function, job)

    def _call(self, function: Callable[[Any], Any], job: Any) -> Any:
        request = cloudpickle.dumps((function, job))
        try:
            # Whatever Python's own start-up prints comes before this line.
            self._ready = self._ready or any(line.endswith(_READY) for line in self._answers)
            pickle.dump(request, self._calls)
            self._calls.flush()
            answer = pickle.load(self._answers)
        except (OSError, EOFError, pickle.UnpicklingError):
            raise WorkerLost(self._explain_loss()) from None
        result, error = pickle.loads(answer)
        if error is not None:
            raise error
        return result

    def kill(self) -> None:
        self._process.kill()

    def close(self) -> None:
        """After `kill`, once no call is in progress."""
        self._process.wait()
        for pipe in (self._calls, self._answers):
            with suppress(OSError):
                pipe.close()

    def _explain_loss(self) -> str:
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(1)
        status = self._process.returncode or 0
        how = f"was killed by signal {-status}" if status < 0 else f"ended with status {status}"
        return (
            f"A worker process {how}, perhaps because memory ran out. What had finished is kept. "
            "Try again, with fewer workers or a smaller size."
        )


def serve(parent: str) -> None:
    """The worker's whole life."""
    # Ctrl+C reaches the whole process group; the parent alone acts on it.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if hasattr(os, "nice"):
        os.nice(5)  # the window comes first
    threading.Thread(target=_end_with, args=(int(parent),), daemon=True).start()
    # What a job prints must not get in among the answers.
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    # Nor may a plug-in that asks for input, or stops in the debugger, eat the calls.
    calls = os.fdopen(os.dup(0), "rb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    with suppress(OSError, EOFError, pickle.UnpicklingError):
        answers.write(_READY)
        while True:
            answers.flush()
            pickle.dump(_answer(pickle.load(calls)), answers)
    os._exit(0)


def _answer(request: bytes) -> bytes:
    try:
        function, job = pickle.loads(request)
        return cloudpickle.dumps((function(job), None))
    except Exception as error:
        error.add_note(f"In a worker process:\n{traceback.format_exc()}")
        return cloudpickle.dumps((None, error))


def _end_with(parent_id: int) -> None:
    """A parent that is killed outright cannot end its workers, so they watch it."""
    with suppress(psutil.NoSuchProcess):
        parent = psutil.Process(parent_id)
        while parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE:
            time.sleep(_PARENT_POLL_SECONDS)
    os._exit(1)
