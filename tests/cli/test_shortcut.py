import plistlib
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from PySide6.QtCore import QFileInfo, QStandardPaths

from miqp_studio.cli import main
from miqp_studio.gui import shortcut
from miqp_studio.runs.shells import own_program


@pytest.fixture(autouse=True)
def desktop(tmp_path, monkeypatch):
    monkeypatch.setattr(QStandardPaths, "writableLocation", lambda kind: str(tmp_path / kind.name))
    (tmp_path / "DesktopLocation").mkdir()
    return tmp_path / "DesktopLocation"


def test_the_icon_starts_this_installation_and_can_be_removed(desktop, tmp_path, capsys):
    assert main(["shortcut"]) == main(["shortcut"]) == 0
    (icon,) = desktop.iterdir()
    program = own_program(console=False)[0]
    if sys.platform == "win32":
        assert Path(QFileInfo(str(icon)).symLinkTarget()) == Path(program)
    else:
        script = icon / "Contents" / "MacOS" / "miqp-studio" if icon.is_dir() else icon
        assert program in script.read_text("utf-8")
    with Image.open(next(tmp_path.rglob("icon.*"))) as picture:
        assert np.asarray(picture).std() > 10
    assert main(["shortcut", "--remove"]) == main(["shortcut", "--remove"]) == 0
    assert not [path for path in tmp_path.rglob("*") if not path.is_dir()]
    assert capsys.readouterr().out.endswith("There was no icon to remove.\n")


@pytest.mark.skipif(sys.platform == "win32", reason="it runs a shell script")
def test_awkward_paths_survive_on_macos_and_linux(desktop, monkeypatch):
    monkeypatch.setattr(shortcut, "own_program", lambda console: ["echo", "a $b 100%"])
    shortcut.add_shortcuts("darwin")
    contents = desktop / "MIQP Studio.app" / "Contents"
    name = plistlib.loads((contents / "Info.plist").read_bytes())["CFBundleExecutable"]
    assert subprocess.check_output([contents / "MacOS" / name], text=True) == "a $b 100%\n"
    assert len(shortcut.remove_shortcuts("darwin")) == 2
    _, entry = shortcut.add_shortcuts("linux")
    assert r'Exec="echo" "a \\$b 100%%" %f' in entry.read_text("utf-8")
