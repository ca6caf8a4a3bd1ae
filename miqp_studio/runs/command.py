"""The `miqp-studio run` line that reproduces a run."""

import re
import shlex
import sys

from miqp_studio.problems.settings import PictureSettings, SolverSettings

_ALWAYS_SHOWN = ("method", "ratio", "sparsity", "size", "seed")


def flag(key: str) -> str:
    return "--" + key.replace("_", "-")


def run_command(
    source: str, settings: PictureSettings, solver: SolverSettings, platform: str = sys.platform
) -> str:
    defaults = vars(PictureSettings()) | vars(SolverSettings())
    values = {"method": solver.method} | vars(settings) | vars(solver) | dict(solver.parameters)
    del values["parameters"]
    words = ["miqp-studio", "run", source]
    for key, value in values.items():
        if value == defaults.get(key) and key not in _ALWAYS_SHOWN:
            continue
        if value is True:
            words.append(flag(key))
        elif str(value).startswith("-"):
            words.append(f"{flag(key)}={value}")
        else:
            words += [flag(key), str(value)]
    return " ".join(map(_quote_for_windows if platform == "win32" else shlex.quote, words))


def _quote_for_windows(word: str) -> str:
    # A Windows file name cannot hold a double quote, so enclosing it is enough.
    return word if re.fullmatch(r"[\w.:=+\\-]+", word) else f'"{word}"'
