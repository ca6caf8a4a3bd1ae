"""The `miqp-studio` command: arguments in, one call out."""

import importlib
import os
import sys
from collections.abc import Sequence

from miqp_studio.cli.process import ending_as_ctrl_c, prepare_streams
from miqp_studio.errors import InputError
from miqp_studio.files import keeping_spares, one_line
from miqp_studio.interruption import exit_if_calls_remain

# Each is a module here with `main(arguments)`, imported only when it is asked for.
COMMANDS = ("run", "recover", "compare", "export", "sweep", "paper")


def main(argv: Sequence[str] | None = None) -> int:
    arguments = list(sys.argv[1:] if argv is None else argv)
    if arguments[:1] == ["--%"]:  # It is for PowerShell, in a line that also serves cmd.exe.
        del arguments[0]
    command = arguments.pop(0) if arguments and arguments[0] in COMMANDS else "window"
    prepare_streams()
    if command == "window":
        status = _run(command, arguments)
    else:
        status = _run_unattended(command, arguments)
    if argv is None:  # Otherwise the process is the caller's.
        exit_if_calls_remain(status)
    return status


def _run_unattended(command: str, arguments: list[str]) -> int:
    """Nobody is there to save again, so work survives a request to end and a file in use."""
    with ending_as_ctrl_c() as signals, keeping_spares() as spares:
        status = _run(command, arguments)
    for held, spare in spares.items():
        message = f"Another program has {one_line(held)} open, so the new one is {one_line(spare)}."
        status = _fail(message, status or 2)
    return 128 + signals[0] if signals else status


def _run(command: str, arguments: list[str]) -> int:
    try:
        status = importlib.import_module(f"miqp_studio.cli.{command}").main(arguments)
        sys.stdout.flush()
    except InputError as error:
        return _fail(str(error), 2)
    except MemoryError:
        return _fail("There is not enough memory for this. Choose a smaller size.", 2)
    except KeyboardInterrupt:
        return _fail("Interrupted.", 130)
    except BrokenPipeError:
        # The reader has gone. Python flushes again on exit, which must not fail too.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    return status


def _fail(message: str, status: int) -> int:
    print(f"miqp-studio: {' '.join(message.splitlines())}", file=sys.stderr)
    return status
