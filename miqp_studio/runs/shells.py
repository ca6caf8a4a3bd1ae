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
# with no space, and then cmd.exe would act on the second. It splits a word that is quoted in parts.
_NEEDS_VERBATIM = re.compile(r"[$`“”„]|[&^(),;]|%")
# PowerShell passes on the rest of the line untouched. From cmd.exe it reaches us, and is ignored.
_VERBATIM = "--%"


def own_program(console: bool = True) -> list[str]:
    """The words that start this very installation. Only Windows has a way with no console."""
    windowless = sys.platform == "win32" and not console
    name = "miqp-studio" + "-window" * windowless + ".exe" * (sys.platform == "win32")
    if (script := Path(sysconfig.get_path("scripts")) / name).is_file():
        return [str(script)]
    python = Path(sys.executable)
    # pythonw has no console, and prints nothing.
    name = python.name.replace("pythonw", "python").replace("python", "python" + "w" * windowless)
    return [str(python.with_name(name)), "-m", "miqp_studio"]


def shell_line(program: Sequence[str], arguments: Sequence[str], platform: str) -> str:
    """One line for a POSIX shell or, on Windows, for cmd.exe and PowerShell alike."""
    if platform != "win32":
        return shlex.join([*program, *arguments])
    start, rest = " ".join(map(_quoted, program)), " ".join(map(_quoted, arguments))
    if not _PLAIN.fullmatch(program[0]):
        # A quoted program needs an & before it in PowerShell, and must not have one in cmd.exe.
        # So both hand it to cmd, which would strip the line's outer quotes if it began with one.
        return f"cmd {_VERBATIM} /c @{start} {rest}"
    verbatim = [_VERBATIM] if any(map(_NEEDS_VERBATIM.search, arguments)) else []
    return " ".join([start, *verbatim, rest])


def _quoted(word: str) -> str:
    """A Windows file name cannot hold a double quote, so enclosing it is enough.

    Both shells expand %NAME% even between quotes. With each % left outside them, the name has
    quotes in it, and no variable is called that.
    """
    if _PLAIN.fullmatch(word):
        return word
    # Before a quote, a backslash would escape it.
    return "%".join('"' + re.sub(r"(\\+)$", r"\1\1", part) + '"' for part in word.split("%"))
