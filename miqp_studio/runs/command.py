"""The `miqp-studio` line that reproduces a run."""

import sys
from collections.abc import Mapping
from typing import Any

from miqp_studio.instruments.masks import OwnMask
from miqp_studio.problems.settings import PictureSettings, ScanSettings, SolverSettings
from miqp_studio.runs.shells import own_program, shell_line

_ALWAYS_SHOWN = ("method", "ratio", "sparsity", "size", "seed")


def flag(key: str) -> str:
    return "--" + key.replace("_", "-")


def run_command(
    source: str,
    settings: PictureSettings | ScanSettings,
    solver: SolverSettings,
    platform: str = sys.platform,
    choices: Mapping[str, str | int] | None = None,
) -> str:
    """`choices` say which part of the file it was. The user's own mask must have a file."""
    if isinstance(settings, ScanSettings):
        command, defaults = "recover", vars(ScanSettings())
    else:
        command, defaults = "run", vars(PictureSettings(instrument=settings.instrument))
        defaults["instrument"] = PictureSettings.instrument
    defaults |= vars(SolverSettings())
    values: dict[str, Any] = {**(choices or {}), "method": solver.method}
    values |= vars(settings) | vars(solver) | dict(solver.parameters)
    del values["parameters"]
    if isinstance(settings.mask, OwnMask):
        values["mask"] = settings.mask.source
    if isinstance(settings.mask, OwnMask) or (command == "recover" and settings.mask is None):
        del values["ratio"]
    words = [command, source]
    for key, value in values.items():
        if value == defaults.get(key) and key not in _ALWAYS_SHOWN:
            continue
        if isinstance(value, bool):
            words.append(flag(key if value else f"no_{key}"))
        elif str(value).startswith("-"):
            words.append(f"{flag(key)}={value}")
        else:
            words += [flag(key), str(value)]
    return shell_line(own_program(), words, platform)
