"""`miqp-studio run`: measure a picture and recover it."""

import argparse
from pathlib import Path

from miqp_studio.cli.common import Parser, note, number, print_json, progress_bar
from miqp_studio.cli.settings import add_picture_flags, add_solver_flags, picture_settings
from miqp_studio.errors import InputError
from miqp_studio.files import make_folder
from miqp_studio.images import read_picture, write_png
from miqp_studio.problems.base import Problem
from miqp_studio.problems.picture import PictureProblem, picture_problem
from miqp_studio.problems.settings import SolverSettings
from miqp_studio.runs.command import flag
from miqp_studio.runs.curves import write_curves
from miqp_studio.runs.outcome import Outcome, summary
from miqp_studio.runs.run import Run
from miqp_studio.solvers.registry import DEFAULT_METHODS, METHODS, solver_class

_PARAMETERS = {
    parameter.key: parameter
    for method in reversed(METHODS.values())
    for parameter in method.parameters
}


def main(arguments: list[str]) -> int:
    options = _parser().parse_args(arguments)
    settings, solvers = picture_settings(options), _solvers(options)
    problem = picture_problem(read_picture(options.image), settings)
    for solver in solvers:
        problem.check(solver.method)
    folder = None if options.out is None else make_folder(options.out)

    note(problem.describe())
    for warning in problem.warnings():
        note(f"Warning: {warning}")
    rows = []
    for solver in solvers:
        outcome = _run(problem, solver)
        if folder is not None:
            _write(folder, solver.method, problem, outcome)
        rows.append(summary(problem, solver.method, outcome))
        if not options.json:
            _print(solver, outcome)
    if options.json:
        print_json(rows)
    return 0


def _parser() -> Parser:
    parser = Parser("run", "Measure a picture, recover it, and report how well that went.")
    add_picture_flags(parser, size=512)
    group = add_solver_flags(parser, SolverSettings.max_iter)
    group.add_argument(
        "--method",
        action="append",
        metavar="NAME",
        help=f"{', '.join(METHODS)}; repeat it to compare (default: {', '.join(DEFAULT_METHODS)})",
    )
    group.add_argument("--bound", type=number, metavar="M", help="M (default: the largest entry)")
    for key in sorted(_PARAMETERS):
        text = f"{_PARAMETERS[key].label}, for {', '.join(_methods_with(key))}"
        group.add_argument(flag(key), type=number, metavar=key[0].upper(), help=text)
    parser.add_argument("--out", metavar="DIR", help="write METHOD.png and METHOD.csv here")
    parser.add_argument("--json", action="store_true", help="print the results as JSON")
    return parser


def _methods_with(key: str) -> list[str]:
    return [
        name for name, method in METHODS.items() if any(p.key == key for p in method.parameters)
    ]


def _solvers(options: argparse.Namespace) -> list[SolverSettings]:
    methods = list(dict.fromkeys(options.method or DEFAULT_METHODS))
    given = {key: value for key in _PARAMETERS if (value := getattr(options, key)) is not None}
    solvers = [
        SolverSettings(
            method,
            options.tau,
            options.bound,
            options.max_iter,
            options.tol,
            {key: value for key, value in given.items() if method in _methods_with(key)},
        )
        for method in methods
    ]
    for key in given:
        if not any(key in solver.parameters for solver in solvers):
            raise InputError(f"{flag(key)} only applies to {', '.join(_methods_with(key))}.")
    return solvers


def _run(problem: Problem, solver: SolverSettings) -> Outcome:
    run = Run(problem, solver)
    with progress_bar(run.solver.label, run.solver.limit) as bar:
        return run.complete(bar.update)


def _write(folder: Path, method: str, problem: PictureProblem, outcome: Outcome) -> None:
    write_png(folder / f"{method}.png", problem.picture(outcome.x, outcome.domain))
    write_curves(folder / f"{method}.csv", outcome.points)


def _print(solver: SolverSettings, outcome: Outcome) -> None:
    print(
        f"{solver_class(solver.method).label}: PSNR {outcome.psnr:.2f} dB "
        f"(ceiling {outcome.ceiling:.2f}), support set error {outcome.sse:.3f}, "
        f"MSE {outcome.mse:.3g}; {outcome.why_ended()} in {outcome.seconds:.2f} s",
        flush=True,
    )
    for line in filter(None, (outcome.remark, outcome.diagnosis)):
        print(f"  {line}")
