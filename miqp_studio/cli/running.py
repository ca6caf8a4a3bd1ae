"""What `run` and `recover` share: planning the runs, making them, and reporting them."""

import argparse
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from miqp_studio import plugins
from miqp_studio.cli.common import Parser, complain, note, print_json, progress_bar, quiet_plugins
from miqp_studio.cli.settings import solver_settings
from miqp_studio.errors import InputError
from miqp_studio.files import make_folder, one_line
from miqp_studio.problems.base import Problem
from miqp_studio.problems.building import ProblemSettings, Source, build_problem
from miqp_studio.problems.imaging import ImagingProblem
from miqp_studio.problems.settings import SolverSettings
from miqp_studio.runs.imported import IMPORTED, imported_outcome
from miqp_studio.runs.outcome import Outcome, summary
from miqp_studio.runs.plan import PlannedRun, ProblemCache, ReadyRun
from miqp_studio.runs.run import Run
from miqp_studio.runs.variation import (
    RHO_FACTOR,
    Variation,
    read_variation,
    settings_of,
    varied_plan,
)
from miqp_studio.runs.writing import distinct_stems, write_outcome
from miqp_studio.solvers.base import Ending
from miqp_studio.studies.history import History
from miqp_studio.studies.record import Record
from miqp_studio.studies.recorder import Recorder


def add_report_flags(parser: Parser, files: str) -> None:
    add = parser.add_argument_group("comparing, and the results").add_argument
    add(
        "--vary",
        action="append",
        default=[],
        metavar="NAME=V1,V2,...",
        help="run each value of a setting, such as tau, ratio or rho-factor (ρ over the paper's "
        "rule); given twice it makes a grid",
    )
    add(
        "--result",
        action="append",
        default=[],
        metavar="FILE",
        help="score a picture made elsewhere beside the runs; it may be repeated",
    )
    add("--figure", metavar="FILE", help="write the runs side by side, as .png, .svg or .pdf")
    add("--out", metavar="DIR", help=f"write {files} here; --vary adds its values to METHOD")
    add("--json", action="store_true", help="print the results as JSON")


def chosen_runs(options: argparse.Namespace) -> tuple[list[SolverSettings], list[Variation]]:
    variations = []
    for text in options.vary:
        name, equals, values = text.partition("=")
        if not equals or not name.strip():
            raise InputError(
                f"--vary takes a setting and its values, as in tau=0.1,1,10, not {text!r}."
            )
        if name.strip() == "method":
            options.method = [*(options.method or ()), *map(str.strip, values.split(","))]
        else:
            variations.append(read_variation(name, values))
    return solver_settings(options), variations


def run_and_report(
    source: Source,
    settings: ProblemSettings,
    runs: tuple[Sequence[SolverSettings], Sequence[Variation]],
    options: argparse.Namespace,
) -> int:
    """All that can be refused is refused before the first run. Returns the exit status."""
    _check_figure(options.figure)
    solvers, variations = runs
    with quiet_plugins():
        ready = _prepared(varied_plan(source, settings, solvers, variations))
        history = History()
        records = history.start(ready)
        imported = _import(options.result, source, settings, ready, history)
    folder = None if options.out is None else make_folder(options.out)
    if options.figure is not None:
        make_folder(Path(options.figure).parent)
    names = [_stem(planned, variations) for planned, _ in ready]
    names += [f"imported_{Path(path).stem}" for path in options.result]
    said: set[str] = set()
    rows, status = [], 0
    try:
        for record, stem in zip(records + imported, distinct_stems(names), strict=True):
            _introduce(record.problem, said)
            outcome = record.outcome or _complete(record, keep=options.figure is not None)
            if folder is not None and not outcome.failed_at_once:
                write_outcome(folder, stem, record.problem, outcome)
            rows.append(summary(record.problem, record.solver.method, outcome, record.name))
            # Some are known only after a run's set-up.
            _introduce(record.problem, said)
            for sentence in outcome.notes:
                note(f"Note on {record.name}: {sentence}")
            if not options.json:
                print_outcome(record.name, record.problem, outcome)
            if outcome.error is not None:
                status = complain(str(outcome.error), 2)
    finally:
        if rows and options.json:
            print_json(rows)
        if rows and options.figure is not None:
            _write_figure(options.figure, history)
    return status


def print_outcome(name: str, problem: Problem, outcome: Outcome) -> None:
    if outcome.ending is Ending.FAILED:
        print(f"{name}: {outcome.why_ended()}\n  {outcome.diagnosis}", flush=True)
        return
    scores = []
    if outcome.psnr is not None:
        # A method that is given the whole picture may well beat its k terms.
        best = "k-term picture" if problem.whole else "ceiling"
        ceiling = "" if outcome.ceiling is None else f" ({best} {outcome.ceiling:.2f})"
        scores.append(f"PSNR {outcome.psnr:.2f} dB{ceiling}")
    for text, value in (
        ("support set error {:.3f}", outcome.sse),
        ("MSE {:.3g}", outcome.mse),
        ("SSIM {:.3f}", outcome.ssim),
        ("residual {:.2g}", outcome.residual),
    ):
        if value is not None:
            scores.append(text.format(value))
    timed = "" if outcome.ending is Ending.IMPORTED else f" in {outcome.seconds:.2f} s"
    parts = filter(None, (", ".join(scores), outcome.why_ended() + timed))
    print(f"{name}: {'; '.join(parts)}", flush=True)
    for line in filter(None, (outcome.remark, outcome.diagnosis)):
        print(f"  {line}")


def _prepared(plan: Sequence[PlannedRun]) -> list[ReadyRun]:
    """A method that suits only some values of a varied setting is left out of the others."""
    ready = ProblemCache().prepare(plan)
    made = [(planned.settings, planned.solver.method) for planned, _ in ready]
    left_out = [each for each in plan if (each.settings, each.solver.method) not in made]
    objections = {
        build_problem(each.source, each.settings).objection(each.solver.method): each.solver.method
        for each in left_out
    }
    for objection, method in objections.items():
        if all(method != other for _, other in made):
            raise InputError(objection)
    for objection, method in objections.items():
        note(f"Skipped {method} where it cannot run: {objection}")
    return ready


def _import(
    paths: Sequence[str],
    source: Source,
    settings: ProblemSettings,
    ready: Sequence[ReadyRun],
    history: History,
) -> list[Record]:
    """They are scored on the measurements that the flags give, whatever is varied."""
    if not paths:
        return []
    shared = (problem for planned, problem in ready if planned.settings == settings)
    problem = next(shared, None) or build_problem(source, settings)
    assert isinstance(problem, ImagingProblem)
    return [
        Recorder.keep_result(
            history.add(problem, IMPORTED, Path(path).stem), imported_outcome(problem, path)
        )
        for path in paths
    ]


def _stem(planned: PlannedRun, variations: Sequence[Variation]) -> str:
    """The method, and each varied setting that it has, as the flags spell them."""
    solver = planned.solver
    values = vars(solver) | dict(solver.parameters) | vars(planned.settings)
    values[RHO_FACTOR] = planned.rho_factor
    parts = [solver.method]
    for variation in variations:
        if variation.name in (*vars(planned.settings), *settings_of(solver.method)):
            text = Variation(variation.name, (values.get(variation.name),)).text
            parts.append(f"{variation.name.replace('_', '-')}={Path(text).name}")
    return "_".join(parts)


def _introduce(problem: Problem, said: set[str]) -> None:
    """Each line is said once, however many runs it holds for."""
    assert isinstance(problem, ImagingProblem)
    lines = [problem.describe()]
    if problem.k is not None and not problem.whole:
        lines.append(f"The ceiling is the best that k = {problem.k:,} wavelet coefficients can do.")
    lines += [f"Note: {sentence}" for sentence in problem.notes]
    lines += [f"Warning: {sentence}" for sentence in problem.warnings()]
    for line in lines:
        if line not in said:
            note(line)
    said.update(lines)


def _complete(record: Record, keep: bool) -> Outcome:
    with quiet_plugins():
        run = Run(record.problem, record.solver)
        with progress_bar(record.name, run.solver.limit) as bar:
            complete = partial(run.complete, bar.update)
            outcome = plugins.on_helper(complete) if run.method.plugin else complete()
    if keep:
        Recorder.keep_result(record, outcome)
    return outcome


def _check_figure(path: str | None) -> None:
    if path is not None:
        # Matplotlib takes half a second to load, which other calls need not wait for.
        from miqp_studio.figures.canvas import figure_format

        figure_format(path)


def _write_figure(path: str, history: History) -> None:
    from miqp_studio.figures.comparison import write_slide
    from miqp_studio.figures.panels import slide_of

    write_slide(path, slide_of(history))
    note(f"Wrote {one_line(path)}.")
