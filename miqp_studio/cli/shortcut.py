"""`miqp-studio shortcut`: add or remove the desktop icon."""

from miqp_studio.cli.common import Parser
from miqp_studio.errors import InputError
from miqp_studio.gui.system import explain_missing_library


def main(arguments: list[str]) -> int:
    parser = Parser("shortcut", "Put an icon on the desktop and among your applications.")
    parser.add_argument("--remove", action="store_true", help="take the icons away again")
    options = parser.parse_args(arguments)
    try:
        from miqp_studio.gui.shortcut import add_shortcuts, remove_shortcuts
    except ImportError as error:
        raise InputError(explain_missing_library(str(error))) from error
    verb, places = ("Removed", remove_shortcuts()) if options.remove else ("Added", add_shortcuts())
    print("\n".join(f"{verb} {place}" for place in places) or "There was no icon to remove.")
    return 0
