"""`miqp-studio run`: measure a picture and recover it."""

from miqp_studio.cli.common import Parser
from miqp_studio.cli.running import add_report_flags, chosen_runs, run_and_report
from miqp_studio.cli.settings import (
    add_image,
    add_method_flags,
    add_picture_flags,
    open_picture,
    picture_settings,
)
from miqp_studio.solvers.registry import DEFAULT_METHODS


def main(arguments: list[str]) -> int:
    options = _parser().parse_args(arguments)
    settings, runs = picture_settings(options), chosen_runs(options)
    return run_and_report(open_picture(options.image, options), settings, runs, options)


def _parser() -> Parser:
    parser = Parser("run", "Measure a picture, recover it, and report how well that went.")
    add_image(parser)
    add_picture_flags(parser, size=512)
    add_method_flags(parser, DEFAULT_METHODS)
    add_report_flags(parser, "METHOD.png and METHOD.csv")
    return parser
