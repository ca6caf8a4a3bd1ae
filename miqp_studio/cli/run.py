"""`miqp-studio run`: measure a picture and recover it."""

from miqp_studio.cli.common import Parser
from miqp_studio.cli.methods import add_method_flags, run_and_report, solver_settings
from miqp_studio.cli.settings import add_image, add_picture_flags, open_picture, picture_settings
from miqp_studio.problems.picture import picture_problem
from miqp_studio.runs.writing import write_outcome
from miqp_studio.solvers.registry import DEFAULT_METHODS


def main(arguments: list[str]) -> int:
    options = _parser().parse_args(arguments)
    settings, solvers = picture_settings(options), solver_settings(options)
    problem = picture_problem(open_picture(options.image, options), settings)
    run_and_report(problem, solvers, options, write_outcome)
    return 0


def _parser() -> Parser:
    parser = Parser("run", "Measure a picture, recover it, and report how well that went.")
    add_image(parser)
    add_picture_flags(parser, size=512)
    add_method_flags(parser, DEFAULT_METHODS)
    parser.add_argument("--out", metavar="DIR", help="write METHOD.png and METHOD.csv here")
    parser.add_argument("--json", action="store_true", help="print the results as JSON")
    return parser
