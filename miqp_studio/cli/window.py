"""`miqp-studio [IMAGE | STUDY]`: open the window."""

import argparse

from miqp_studio import __version__
from miqp_studio.cli.common import Parser
from miqp_studio.errors import InputError
from miqp_studio.gui.system import check_display, explain_missing_library

_COMMANDS = """\
without the window (each has --help):
  miqp-studio run IMAGE      measure a picture and recover it
  miqp-studio recover KSPACE recover a picture from your own k-space
  miqp-studio compare FOLDER compare methods over pictures and ratios
  miqp-studio sweep IMAGE    map the result over two settings
  miqp-studio export STUDY   give a saved study's runs
  miqp-studio paper NAME     repeat one of the paper's experiments
  miqp-studio shortcut       add an icon to the desktop, or remove it
"""


def main(arguments: list[str]) -> int:
    parser = Parser(
        "",
        "See compressed sensing work.",
        epilog=_COMMANDS,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("file", nargs="?", metavar="IMAGE|STUDY", help="what to open")
    parser.add_argument("--version", action="version", version=f"MIQP Studio {__version__}")
    options = parser.parse_args(arguments)
    check_display()
    try:
        from miqp_studio.gui.launch import launch
    except ImportError as error:
        raise InputError(explain_missing_library(str(error))) from error
    return launch(options.file)
