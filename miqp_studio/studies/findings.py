"""A sentence or two on how the runs on show went."""

from collections.abc import Sequence
from typing import NamedTuple

from miqp_studio.problems.imaging import ImagingProblem
from miqp_studio.problems.signal import SignalProblem
from miqp_studio.runs.diagnosis import TOO_FEW
from miqp_studio.runs.outcome import Outcome
from miqp_studio.solvers.base import Ending
from miqp_studio.studies.record import Record

_MOST_LINES = 3
_AT_THE_CEILING = 0.1


class Findings(NamedTuple):
    text: str
    is_warning: bool = False


def findings(records: Sequence[Record]) -> Findings:
    """Runs with the same thing to say share a line.

    A method that fails by its own rules where its neighbour succeeds is a result, not a warning.
    """
    ended = {record: record.outcome for record in records if record.outcome is not None}
    exact = [record for record, outcome in ended.items() if _reached_ceiling(record, outcome)]
    found = [record for record, outcome in ended.items() if _found_signal(record, outcome)]
    solved = {record.problem.key for record in (*exact, *found)}
    behind = [
        record
        for record, outcome in ended.items()
        if outcome.diagnosis.startswith(TOO_FEW) and outcome.psnr and record.problem.key in solved
    ]
    lines: dict[str, list[Record]] = {}
    for record, outcome in ended.items():
        if record not in behind and (line := outcome.diagnosis or outcome.remark):
            lines.setdefault(line, []).append(record)
    said = [f"{_names(group)}: {line}" for line, group in lines.items()]
    is_warning = any(
        ended[record].diagnosis and not (record.problem.key in solved and _by_the_rules(record))
        for group in lines.values()
        for record in group
    )
    calm = [_at_ceiling(exact)] if exact and len(solved) == 1 else []
    for record in behind:
        outcome = ended[record]
        short = (outcome.ceiling or 0) - (outcome.psnr or 0)
        calm.append(f"{record.name} ended {short:.1f} dB short: it needs more measurements.")
    if found and len(solved) == 1:
        calm.append(f"{_names(found)} found the signal.")
    if calm and (behind or not is_warning):
        said.insert(0, " ".join(calm))
    return Findings("\n".join(said[-_MOST_LINES:]) or _best(ended, len(records)), is_warning)


def _reached_ceiling(record: Record, outcome: Outcome) -> bool:
    problem = record.problem
    if not isinstance(problem, ImagingProblem) or problem.whole or not outcome.complete:
        return False
    return (outcome.psnr or 0) >= (outcome.ceiling or 0) - _AT_THE_CEILING


def _found_signal(record: Record, outcome: Outcome) -> bool:
    ran_its_course = outcome.ending in (Ending.CONVERGED, Ending.ITERATION_LIMIT)
    return isinstance(record.problem, SignalProblem) and ran_its_course and not outcome.diagnosis


def _by_the_rules(record: Record) -> bool:
    solver = record.solver
    return solver.tau is None and solver.bound is None and "rho" not in solver.parameters


def _at_ceiling(records: Sequence[Record]) -> str:
    k = records[0].problem.k
    return f"{_names(records)} reached the ceiling: the best that {k:,} coefficients can do."


def _best(ended: dict[Record, Outcome], count: int) -> str:
    scores = {r: each.psnr for r, each in ended.items() if each.psnr is not None and each.complete}
    if len(scores) < max(2, count):
        return ""
    second, best = sorted(scores, key=scores.__getitem__)[-2:]
    lead = scores[best] - scores[second]
    if not 0.05 < lead < 100:
        return ""
    return f"{best.name} came closest to the original, {lead:.1f} dB ahead of {second.name}."


def _names(records: Sequence[Record]) -> str:
    *others, last = (record.name for record in records)
    return f"{', '.join(others)} and {last}" if others else last
