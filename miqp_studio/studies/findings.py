"""A line or two on how the runs on show went."""

from collections.abc import Sequence
from typing import NamedTuple

from miqp_studio.runs.outcome import Outcome
from miqp_studio.solvers.advice import TOO_FEW
from miqp_studio.solvers.base import Ending
from miqp_studio.studies.record import Record

_MOST_LINES = 2
_MOST_NAMED = 3
_AT_THE_CEILING = 0.1

_Ended = dict[Record, Outcome]


class Findings(NamedTuple):
    text: str
    is_warning: bool = False


def findings(records: Sequence[Record]) -> Findings:
    """Runs with the same thing to say share a line. Each run's card and row has its own cause.

    A method that fails by its own rules where its neighbour succeeds is a result, not a warning.
    """
    ended = {record: record.outcome for record in records if record.outcome is not None}
    succeeded = [record for record, outcome in ended.items() if _succeeded(record, outcome)]
    solved = {record.problem.key for record in succeeded}
    is_warning = any(
        outcome.ending is Ending.FAILED
        or not (record.problem.key in solved and _by_the_rules(record))
        for record, outcome in ended.items()
        if outcome.diagnosis
    )
    lines = [_success(succeeded, len(records))] if succeeded else []
    lines += _troubles(ended, solved, len(records), _MOST_LINES - len(lines))
    return Findings("\n".join(lines) or _best(ended, len(records)), is_warning)


def _succeeded(record: Record, outcome: Outcome) -> bool:
    if record.problem.whole or outcome.diagnosis or outcome.mse is None:
        return False
    if outcome.psnr is None or outcome.ceiling is None:
        return outcome.ending not in (Ending.STOPPED, Ending.TIME_LIMIT)
    return outcome.complete and outcome.psnr >= outcome.ceiling - _AT_THE_CEILING


def _by_the_rules(record: Record) -> bool:
    solver = record.solver
    return solver.tau is None and solver.bound is None and "rho" not in solver.parameters


def _success(records: Sequence[Record], count: int) -> str:
    names = _names(records, count)
    if records[0].problem.instrument is None:
        return f"{names} found the signal."
    counts = {record.problem.k for record in records}
    k = f"{counts.pop():,}" if len(counts) == 1 else "k"
    return f"{names} reached the ceiling: the best that {k} coefficients can do."


def _troubles(ended: _Ended, solved: set, count: int, room: int) -> list[str]:
    """Diagnoses, and then the methods' own remarks, in `room` lines."""
    groups: dict[str, list[Record]] = {}
    for record, outcome in sorted(ended.items(), key=lambda each: not each[1].diagnosis):
        if line := outcome.diagnosis or outcome.remark:
            groups.setdefault(line, []).append(record)
    lines = [_trouble(text, group, ended, solved, count) for text, group in groups.items()]
    diagnosed = [text for text, group in groups.items() if ended[group[0]].diagnosis]
    if len(diagnosed) <= room:
        return lines[:room]

    def urgency(text: str) -> tuple[bool, int]:
        return ended[groups[text][0]].ending is Ending.FAILED, len(groups[text])

    chosen = max(diagnosed, key=urgency)
    poor = sum(len(groups[text]) for text in diagnosed)
    return [f"{_share(poor, count)} fell short. For {groups[chosen][0].name}: {chosen}"]


def _trouble(text: str, group: list[Record], ended: _Ended, solved: set, count: int) -> str:
    record, outcome = group[0], ended[group[0]]
    beaten = len(group) == 1 and record.problem.key in solved and _by_the_rules(record)
    if beaten and outcome.diagnosis and not outcome.error and outcome.ceiling and outcome.psnr:
        short = f"{record.name} ended {outcome.ceiling - outcome.psnr:.1f} dB short"
        if text.startswith(TOO_FEW):
            return f"{short}: it needs more measurements."
        return f"{short}. {text}"
    return f"{_names(group, count)}: {text}"


def _best(ended: _Ended, count: int) -> str:
    """Scores can be ranked only against one original."""
    scores = {r: each.psnr for r, each in ended.items() if each.psnr is not None and each.complete}
    originals = {(each.problem.source.digest, each.problem.facts().get("size")) for each in scores}
    if len(scores) < max(2, count) or len(originals) > 1:
        return ""
    second, best = sorted(scores, key=scores.__getitem__)[-2:]
    lead = scores[best] - scores[second]
    if not 0.05 < lead < 100:
        return ""
    return f"{best.name} came closest to the original, {lead:.1f} dB ahead of {second.name}."


def _names(records: Sequence[Record], count: int) -> str:
    *others, last = names = [record.name for record in records]
    # A list of names that have commas of their own cannot be read.
    if len(names) > _MOST_NAMED or (others and "," in "".join(names)):
        return _share(len(names), count)
    return f"{', '.join(others)} and {last}" if others else last


def _share(part: int, count: int) -> str:
    return f"All {count} runs" if part == count > 2 else f"{part} of the {count} runs"
