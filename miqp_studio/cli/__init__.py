"""The `miqp-studio` command: arguments in, one call out."""

import importlib
import os
import sys
from collections.abc import Sequence

from miqp_studio.errors import InputError

# Each is a module here with `main(arguments)`, imported only when it is asked for.
COMMANDS = ("run", "sweep", "paper")


def main(argv: Sequence[str] | None = None) -> int:
    arguments = list(sys.argv[1:] if argv is None else argv)
    command = arguments.pop(0) if arguments and arguments[0] in COMMANDS else "window"
    for stream in (sys.stdout, sys.stderr):
        # τ, ρ and × must not end the program on a console that lacks them.
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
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
