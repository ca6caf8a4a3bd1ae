"""The `miqp-studio` line that reproduces a run."""

import sys
from collections.abc import Mapping
from typing import Any

from miqp_studio.instruments.masks import OwnMask
from miqp_studio.instruments.registry import instrument_class
from miqp_studio.problems.settings import PictureSettings, ScanSettings, SolverSettings
from miqp_studio.runs.shells import own_program, shell_line
from miqp_studio.solvers.registry import solver_class

_ALWAYS_SHOWN = ("method", "ratio", "sparsity", "size", "seed")


def flag(key: str) -> str:
    return "--" + key.replace("_", "-")


def run_command(
    source: str,
    settings: PictureSettings | ScanSettings,
    solver: SolverSettings,
    platform: str = sys.platform,
    choices: Mapping[str, Any] | None = None,
) -> str:
    """`choices` say which part of the file it was. The user's own mask must have a file."""
    defaults = vars(settings.usual()) | {"instrument": PictureSettings.instrument}
    defaults |= vars(SolverSettings())
    values: dict[str, Any] = {**(choices or {}), "method": solver.method}
    values |= vars(settings) | vars(solver) | dict(solver.parameters)
    del values["parameters"]
    if isinstance(settings.mask, OwnMask):
        values["mask"] = settings.mask.source
    if not settings.uses_ratio:
        del values["ratio"]
    words = [settings.command, source]
    instrument = getattr(settings, "instrument", None)
    origins = (
        solver_class(solver.method).origin,
        instrument and instrument_class(instrument).origin,
    )
    for file in dict.fromkeys(filter(None, origins)):
        words += ["--plugin", file]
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
