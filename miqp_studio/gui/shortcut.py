"""An icon on the desktop and among the applications, which starts this very installation."""

import io
import plistlib
import re
import shlex
import shutil
import sys
from contextlib import suppress
from pathlib import Path

from PIL import Image
from PySide6.QtCore import QSize, QStandardPaths
from PySide6.QtGui import QImage, QImageReader

from miqp_studio.errors import InputError
from miqp_studio.files import atomic_write, make_folder
from miqp_studio.resources import shipped_folder
from miqp_studio.runs.shells import own_program

_NAME = "MIQP Studio"
_SIDE = 256
_Location = QStandardPaths.StandardLocation


def add_shortcuts(platform: str = sys.platform) -> list[Path]:
    """Returns where they are. Any earlier ones are replaced."""
    remove_shortcuts(platform)
    program = own_program(console=False)
    listed, on_desktop = _places(platform)
    places = [listed, *([on_desktop] if on_desktop.parent.is_dir() else [])]
    make_folder(listed.parent)
    try:
        for place in places:
            if platform == "win32":
                _write_link(place, program)
            elif platform != "darwin":
                _write_desktop_entry(place, program)
            elif place is listed:
                _write_bundle(place, program)
            else:
                place.symlink_to(listed)
    except OSError as error:
        raise InputError(f"Cannot make {place}: {error.strerror or error}.") from error
    return places


def remove_shortcuts(platform: str = sys.platform) -> list[Path]:
    """Returns those that were there."""
    found = [place for place in _places(platform) if place.is_symlink() or place.exists()]
    for place in found:
        try:
            if place.is_dir() and not place.is_symlink():
                shutil.rmtree(place)
            else:
                place.unlink()
        except OSError as error:
            raise InputError(f"Cannot remove {place}: {error.strerror or error}.") from error
    for suffix in (".ico", ".png"):
        with suppress(OSError):
            _icon_path(suffix).unlink()
    return found


def _places(platform: str) -> tuple[Path, Path]:
    """Among the applications, and on the desktop."""
    name = {"win32": f"{_NAME}.lnk", "darwin": f"{_NAME}.app"}.get(platform, "miqp-studio.desktop")
    listed = _folder(_Location.ApplicationsLocation)
    if platform == "darwin":  # Qt's answer there is the one for all users.
        listed = _folder(_Location.HomeLocation) / "Applications"
    return listed / name, _folder(_Location.DesktopLocation) / name


def _write_link(place: Path, program: list[str]) -> None:
    import pythoncom
    from win32com.shell import shell

    link = pythoncom.CoCreateInstance(
        shell.CLSID_ShellLink, None, pythoncom.CLSCTX_INPROC_SERVER, shell.IID_IShellLink
    )
    link.SetPath(program[0])
    link.SetArguments(" ".join(program[1:]))
    link.SetWorkingDirectory(str(_folder(_Location.HomeLocation)))
    link.SetIconLocation(str(_write_icon(_icon_path(".ico"))), 0)
    try:
        link.QueryInterface(pythoncom.IID_IPersistFile).Save(str(place), 0)
    except pythoncom.com_error as error:
        raise OSError(error.strerror) from error


def _write_bundle(place: Path, program: list[str]) -> None:
    contents = place / "Contents"
    _write_icon(contents / "Resources" / "icon.icns")
    script = f'#!/bin/sh\nexec {shlex.join(program)} "$@"\n'
    _write_program(make_folder(contents / "MacOS") / "miqp-studio", script)
    description = {
        "CFBundleName": _NAME,
        "CFBundleIdentifier": "org.miqp-studio.launcher",
        "CFBundleExecutable": "miqp-studio",
        "CFBundleIconFile": "icon.icns",
        "CFBundlePackageType": "APPL",
        "NSHighResolutionCapable": True,
    }
    (contents / "Info.plist").write_bytes(plistlib.dumps(description))


def _write_desktop_entry(place: Path, program: list[str]) -> None:
    # The specification escapes a word for its quotes, and then the whole value for the file.
    quoted = ('"' + re.sub(r'(["`$\\])', r"\\\1", word) + '"' for word in program)
    command = " ".join(quoted).replace("\\", "\\\\").replace("%", "%%")
    lines = (
        "[Desktop Entry]",
        "Type=Application",
        f"Name={_NAME}",
        "Comment=See compressed sensing work",
        f"Exec={command} %f",
        f"Icon={_write_icon(_icon_path('.png'))}",
        "Terminal=false",
        "Categories=Education;Science;",
    )
    _write_program(place, "\n".join(lines) + "\n")


def _write_program(path: Path, text: str) -> None:
    path.write_text(text, "utf-8", newline="\n")
    path.chmod(0o755)


def _write_icon(path: Path) -> Path:
    reader = QImageReader(str(shipped_folder("assets") / "icon.svg"))
    reader.setScaledSize(QSize(_SIDE, _SIDE))
    drawn = reader.read().convertToFormat(QImage.Format.Format_RGBA8888)
    encoded = io.BytesIO()
    Image.frombytes("RGBA", (_SIDE, _SIDE), bytes(drawn.constBits())).save(encoded, path.suffix[1:])
    make_folder(path.parent)
    with atomic_write(path) as file:
        file.write(encoded.getvalue())
    return path


def _icon_path(suffix: str) -> Path:
    return _folder(_Location.GenericDataLocation) / "miqp-studio" / f"icon{suffix}"


def _folder(location: QStandardPaths.StandardLocation) -> Path:
    return Path(QStandardPaths.writableLocation(location))
