"""What the commands share: a one-line argument parser, numbers, progress and JSON."""

import argparse
import json
import math
import sys
import threading
from contextlib import AbstractContextManager, redirect_stdout
from typing import TYPE_CHECKING, Any, NoReturn

from miqp_studio.errors import InputError
from miqp_studio.problems.ranges import parse_number

if TYPE_CHECKING:
    from tqdm import tqdm


class Parser(argparse.ArgumentParser):
    def __init__(self, command: str, description: str, **options: Any) -> None:
        # An abbreviation that works today would break when a flag is added.
        super().__init__(
            f"miqp-studio {command}".strip(), description=description, allow_abbrev=False, **options
        )
        # It is listed here, but taken out and obeyed before any parser is made.
        text = "load methods, denoisers and instruments from a Python file; it may be repeated"
        self.add_argument("--plugin", metavar="FILE", help=text)

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see {self.prog} --help)")


def number(text: str) -> float:
    try:
        return parse_number(text)
    except InputError as error:
        raise argparse.ArgumentTypeError(str(error)) from error


def progress_bar(label: str, total: int, unit: str = "it") -> "tqdm":
    """A bar on standard error, shown only on a terminal."""
    from tqdm import tqdm

    tqdm.monitor_interval = 0  # its watchdog thread would outlive the bar
    # Its own lock spans processes, and where those are spawned it starts one to track that lock.
    tqdm.set_lock(threading.RLock())
    return tqdm(desc=label, total=total, unit=unit, leave=False, disable=None, file=sys.stderr)


def note(text: str) -> None:
    print(text, file=sys.stderr)


def complain(message: str, status: int) -> int:
    note(f"miqp-studio: {' '.join(message.splitlines())}")
    return status


def quiet_plugins() -> AbstractContextManager[object]:
    """What a plug-in prints goes to standard error, so that the results stay fit for a program."""
    return redirect_stdout(sys.stderr)


def print_json(rows: list[dict[str, Any]]) -> None:
    """Strict JSON: a number that is not finite becomes null."""

    def strict(value: Any) -> Any:
        return None if isinstance(value, float) and not math.isfinite(value) else value

    print(
        json.dumps([{key: strict(value) for key, value in row.items()} for row in rows], indent=2)
    )
