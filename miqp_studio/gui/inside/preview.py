"""Where the side bar's settings would put a run's threshold."""

import math
from collections.abc import Mapping

from miqp_studio.gui.inside.charts import Preview, number
from miqp_studio.runs.inside.snapshot import by_symbol
from miqp_studio.solvers.base import Solver
from miqp_studio.solvers.inside import Threshold

# Closer than this, two thresholds would be drawn on top of each other.
_SAME = 2e-3


def describe(numbers: Mapping[str, float]) -> list[str]:
    return [f"{name} = {number(value)}".replace(" ", "\u00a0") for name, value in numbers.items()]


def preview(
    method: type[Solver],
    threshold: Threshold,
    used: Mapping[str, float],
    wanted: Mapping[str, float],
    before: Mapping[str, float],
) -> Preview | None:
    """`used` made the run, `wanted` is in the side bar, and `before` is from before τ was moved.

    A parameter whose rule follows τ can cancel it out. The preview then shows what τ alone does.
    """
    if threshold.rule is None:
        return None

    def moves(value: float) -> bool:
        return math.isfinite(value) and not math.isclose(value, threshold.value, rel_tol=_SAME)

    if moves(value := threshold.rule(wanted)):
        changed = {key: now for key, now in wanted.items() if now != used.get(key)}
        if "chosen_tau" in changed:
            changed["tau"] = wanted["tau"]
        if words := describe(by_symbol(method, changed)):
            return Preview(", ".join(words[:2]), value)
    own = {each.key: each.label for each in method.parameters}
    held = {key: before[key] for key in own if before[key] != wanted[key]}
    if "tau" in wanted and wanted["tau"] != before["tau"] and held:
        value = threshold.rule({**wanted, **held})
        names = " and ".join(own[key] for key in held)
        if moves(value):
            return Preview(f"τ = {number(wanted['tau'])}, if {names} were held", value, names)
    return None
