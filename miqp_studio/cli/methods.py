"""Choosing methods by flags, running them on one problem, and reporting the results."""

import argparse
from collections.abc import Callable, Sequence
from pathlib import Path

from miqp_studio.cli.common import Parser, note, number, print_json, progress_bar
from miqp_studio.cli.settings import add_solver_flags
from miqp_studio.errors import InputError
from miqp_studio.files import make_folder
from miqp_studio.problems.imaging import ImagingProblem
from miqp_studio.problems.settings import SolverSettings
from miqp_studio.runs.command import flag
from miqp_studio.runs.outcome import Outcome, summary
from miqp_studio.runs.run import Run
from miqp_studio.solvers.registry import METHODS, solver_class

_PARAMETERS = {
    parameter.key: parameter
    for method in reversed(METHODS.values())
    for parameter in method.parameters
}


def add_method_flags(parser: Parser, defaults: Sequence[str]) -> None:
    group = add_solver_flags(parser, SolverSettings.max_iter)
    group.add_argument(
        "--method",
        action="append",
        metavar="NAME",
        help=f"{', '.join(METHODS)}; repeat it to compare (default: {', '.join(defaults)})",
    )
    group.add_argument("--bound", type=number, metavar="M", help="M (default: the largest entry)")
    for key in sorted(_PARAMETERS):
        text = f"{_PARAMETERS[key].label}, for {', '.join(_methods_with(key))}"
        group.add_argument(flag(key), type=number, metavar=key[0].upper(), help=text)
    parser.set_defaults(default_methods=defaults)


def solver_settings(options: argparse.Namespace) -> list[SolverSettings]:
    methods = list(dict.fromkeys(options.method or options.default_methods))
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


def run_and_report(
    problem: ImagingProblem,
    solvers: Sequence[SolverSettings],
    options: argparse.Namespace,
    write: Callable[[Path, str, ImagingProblem, Outcome], None],
) -> None:
    """Obey `--out` and `--json`. `write` takes the folder and the files' stem."""
    for solver in solvers:
        problem.check(solver.method)
    folder = None if options.out is None else make_folder(options.out)
    note(problem.describe())
    if problem.k is not None:
        note(f"The ceiling is the best that k = {problem.k:,} wavelet coefficients can do.")
    for warning in problem.warnings():
        note(f"Warning: {warning}")
    rows = []
    for solver in solvers:
        run = Run(problem, solver)
        with progress_bar(run.method.label, run.solver.limit) as bar:
            outcome = run.complete(bar.update)
        del run  # its memory is free before the next one asks for more
        if folder is not None:
            write(folder, solver.method, problem, outcome)
        rows.append(summary(problem, solver.method, outcome))
        if not options.json:
            print_outcome(solver_class(solver.method).label, outcome)
    if options.json:
        print_json(rows)


def print_outcome(name: str, outcome: Outcome) -> None:
    scores = []
    if outcome.psnr is not None:
        ceiling = "" if outcome.ceiling is None else f" (ceiling {outcome.ceiling:.2f})"
        scores.append(f"PSNR {outcome.psnr:.2f} dB{ceiling}")
    for text, value in (
        ("support set error {:.3f}", outcome.sse),
        ("MSE {:.3g}", outcome.mse),
        ("SSIM {:.3f}", outcome.ssim),
        ("residual {:.2g}", outcome.residual),
    ):
        if value is not None:
            scores.append(text.format(value))
    print(
        f"{name}: {', '.join(scores)}; {outcome.why_ended()} in {outcome.seconds:.2f} s", flush=True
    )
    for line in filter(None, (outcome.remark, outcome.diagnosis)):
        print(f"  {line}")


def _methods_with(key: str) -> list[str]:
    return [
        name for name, method in METHODS.items() if any(p.key == key for p in method.parameters)
    ]
