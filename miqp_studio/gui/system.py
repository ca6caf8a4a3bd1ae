"""Saying what to do when this machine cannot show a window. This module does not import Qt."""

import ctypes
import os
import re
import sys
from pathlib import Path

from miqp_studio.errors import InputError

DEBIAN_PACKAGES = (
    "libegl1 libgl1 libglib2.0-0 libfontconfig1 libdbus-1-3 libxkbcommon-x11-0 libxcb-cursor0 "
    "libxcb-icccm4 libxcb-keysyms1 libxcb-shape0"
)
_INSTEAD = "Without a window, `miqp-studio run IMAGE` still works."


def check_display() -> None:
    variables = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")
    if sys.platform == "linux" and not any(os.environ.get(name) for name in variables):
        raise InputError(
            "There is no display to open the window on. Start it from a desktop session, or "
            f"connect with `ssh -X`. {_INSTEAD}"
        )


def explain_missing_library(loader_message: str) -> str:
    missing = re.search(r"(lib[\w.+-]+\.so[.\d]*): cannot open", loader_message)
    if missing is None:
        return (
            f"Qt could not be loaded ({loader_message}). Reinstall PySide6-Essentials. {_INSTEAD}"
        )
    return (
        f"Qt needs the system library {missing[1]}, which is missing. On Debian or Ubuntu, run "
        f"`sudo apt install {DEBIAN_PACKAGES}`; elsewhere, install the package that provides it. "
        f"{_INSTEAD}"
    )


def explain_failed_start(plugins: Path) -> str:
    """Why Qt found no platform to draw on. Its own message blames libxcb-cursor0 for anything."""
    platform = os.environ.get("QT_QPA_PLATFORM", "")
    if sys.platform != "linux" or platform not in ("", "xcb"):
        return f"Qt could not start its platform {platform!r}. Unset QT_QPA_PLATFORM. {_INSTEAD}"
    try:
        ctypes.CDLL(str(plugins / "platforms" / "libqxcb.so"))
    except OSError as error:
        return explain_missing_library(str(error))
    display = os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY", "")
    return (
        f"The display {display!r} does not answer. Start the app from a desktop session, or "
        f"connect with `ssh -X`. {_INSTEAD}"
    )
