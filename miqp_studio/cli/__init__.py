"""The `miqp-studio` command: arguments in, one call out."""

import importlib
import os
import sys
from collections.abc import Callable, Sequence
from functools import partial

from miqp_studio import plugins
from miqp_studio.cli.common import complain, note, quiet_plugins
from miqp_studio.cli.process import ending_as_ctrl_c, prepare_streams
from miqp_studio.errors import InputError
from miqp_studio.files import keeping_spares, one_line
from miqp_studio.interruption import exit_if_calls_remain, exit_now

# Each is a module here with `main(arguments)`, imported only when it is asked for.
COMMANDS = ("run", "recover", "compare", "export", "sweep", "paper", "shortcut")


def main(argv: Sequence[str] | None = None) -> int:
    arguments = list(sys.argv[1:] if argv is None else argv)
    if arguments[:1] == ["--%"]:  # It is for PowerShell, in a line that also serves cmd.exe.
        del arguments[0]
    files = _take_plugin_files(arguments)
    command = arguments.pop(0) if arguments and arguments[0] in COMMANDS else "window"
    prepare_streams()
    work = partial(_run, command, arguments, files)
    status = work() if command == "window" else _unattended(work)
    if argv is None:  # Otherwise the process is the caller's.
        exit_if_calls_remain(status)
        if plugins.has_abandoned_calls():
            exit_now(status)
    return status


def _take_plugin_files(arguments: list[str]) -> list[str]:
    """They load before the other flags are read, since they add to those."""
    files, place = [], 0
    while place < len(arguments) and arguments[place] != "--":
        name, equals, file = arguments[place].partition("=")
        if name != "--plugin" or not (equals or arguments[place + 1 :]):
            place += 1
            continue
        del arguments[place]
        files.append(file if equals else arguments.pop(place))
    return files


def _unattended(work: Callable[[], int]) -> int:
    """Nobody is there to save again, so work survives a request to end and a file in use."""
    with ending_as_ctrl_c() as signals, keeping_spares() as spares:
        status = work()
    for held, spare in spares.items():
        message = f"Another program has {one_line(held)} open, so the new one is {one_line(spare)}."
        status = complain(message, status or 2)
    return 128 + signals[0] if signals else status


def _run(command: str, arguments: list[str], files: list[str]) -> int:
    try:
        with quiet_plugins():
            # The window loads the installed ones once it is on screen.
            for failure in () if command == "window" else plugins.load_installed():
                note(f"Warning: {failure}")
            for file in files:
                plugins.load(file)
        status = importlib.import_module(f"miqp_studio.cli.{command}").main(arguments)
        sys.stdout.flush()
    except InputError as error:
        return complain(str(error), 2)
    except MemoryError:
        return complain("There is not enough memory for this. Choose a smaller size.", 2)
    except KeyboardInterrupt:
        return complain("Interrupted.", 130)
    except BrokenPipeError:
        # The reader has gone. Python flushes again on exit, which must not fail too.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    return status
