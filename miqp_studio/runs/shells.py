"""Writing a command so that it works when pasted, with no environment activated."""

import re
import shlex
import sys
import sysconfig
from collections.abc import Sequence
from pathlib import Path

# Neither cmd.exe nor PowerShell reads anything into a word of these.
_PLAIN = re.compile(r"[\w.:=+\\-]+")
# PowerShell acts on the first group even between double quotes. It drops the quotes round a word
# with no space, and then cmd.exe would act on the second.
_NEEDS_VERBATIM = re.compile(r"[$`“”„]|[&^(),;]")
# PowerShell passes on the rest of the line untouched. From cmd.exe it reaches us, and is ignored.
_VERBATIM = "--%"


def own_program() -> list[str]:
    """The words that start this very installation."""
    name = "miqp-studio.exe" if sys.platform == "win32" else "miqp-studio"
    if (script := Path(sysconfig.get_path("scripts")) / name).is_file():
        return [str(script)]
    python = Path(sys.executable)
    # pythonw would print nothing.
    return [str(python.with_name(python.name.replace("pythonw", "python"))), "-m", "miqp_studio"]


def shell_line(program: Sequence[str], arguments: Sequence[str], platform: str) -> str:
    """One line for a POSIX shell or, on Windows, for cmd.exe and PowerShell alike."""
    if platform != "win32":
        return shlex.join([*program, *arguments])
    # A quoted program needs an & before it in PowerShell, and must not have one in cmd.exe.
    launcher = [] if _PLAIN.fullmatch(program[0]) else ["cmd", "/c", "call"]
    verbatim = [_VERBATIM] if any(map(_NEEDS_VERBATIM.search, arguments)) else []
    return " ".join([*launcher, *map(_quoted, program), *verbatim, *map(_quoted, arguments)])


def _quoted(word: str) -> str:
    # A Windows file name cannot hold a double quote, so enclosing it is enough.
    return word if _PLAIN.fullmatch(word) else f'"{word}"'
