"""Fitting a command into its process: the standard streams, and requests to end."""

import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from miqp_studio.spelling import spelling_errors

# `kill`, a closed terminal, and Ctrl+Break on Windows.
_REQUESTS_TO_END = ("SIGTERM", "SIGHUP", "SIGBREAK")


def prepare_streams() -> None:
    """Make printing safe: under pythonw there are no streams, and cp1252 has no τ or ρ."""
    for name in ("stdout", "stderr"):
        if getattr(sys, name) is None:
            setattr(sys, name, Path(os.devnull).open("w", encoding="utf-8"))  # noqa: SIM115
        if hasattr(stream := getattr(sys, name), "reconfigure"):
            stream.reconfigure(errors=spelling_errors())


@contextmanager
def ending_as_ctrl_c() -> Iterator[list[int]]:
    """A request to end raises `KeyboardInterrupt`. The list gets the numbers of such signals."""
    received: list[int] = []

    def interrupt(number: int, _: object) -> None:
        received.append(number)
        if len(received) == 1:  # A repeat must not cut the saving short.
            raise KeyboardInterrupt

    numbers = [getattr(signal, name) for name in _REQUESTS_TO_END if hasattr(signal, name)]
    # What `nohup` or a calling program has arranged stays as it is.
    ours = [number for number in numbers if signal.getsignal(number) == signal.SIG_DFL]
    if threading.current_thread() is not threading.main_thread():
        ours = []
    for number in ours:
        signal.signal(number, interrupt)
    try:
        yield received
    finally:
        for number in ours:
            signal.signal(number, signal.SIG_DFL)
