"""Lessons, presentation, themes, preferences, and the program's start and end."""

import json
import os
import signal
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
from PySide6.QtCore import Qt
from PySide6.QtGui import QGuiApplication

from miqp_studio.formats import SAMPLES
from miqp_studio.gui.files.preferences import Preferences
from miqp_studio.gui.kit.theme import colours


def test_presentation_mode(studio):
    window, canvas = studio.window, studio.images.grid.cards[0].canvas
    small = canvas.fontMetrics().height()
    studio.keys("F11")
    assert window.isFullScreen()
    assert not (studio.controls.isVisible() or studio.images.table.isVisible())
    assert canvas.fontMetrics().height() >= 1.25 * small
    studio.keys("Esc")
    assert studio.controls.isVisible()
    assert (window.isFullScreen(), canvas.fontMetrics().height()) == (False, small)


def test_leaving_presentation_mode_leaves_a_full_screen_window_so(studio):
    studio.window.showFullScreen()
    for _ in range(2):
        studio.command("present")
        assert studio.window.isFullScreen()
    assert studio.controls.isVisible()


def test_a_mac_gets_keys_that_it_has(open_studio, monkeypatch):
    monkeypatch.setattr("miqp_studio.gui.kit.keys.sys", SimpleNamespace(platform="darwin"))
    actions = open_studio().window.commands.actions
    keys = [actions[name].shortcut().toString() for name in ("present", "delete")]
    assert keys == ["Meta+Ctrl+F", "Ctrl+Backspace"]


def test_the_theme_follows_the_system_unless_one_is_chosen(studio, monkeypatch):
    hints, plot = QGuiApplication.styleHints(), studio.images.curves.plots["sse"]
    for scheme in (Qt.ColorScheme.Dark, Qt.ColorScheme.Light):
        monkeypatch.setattr(hints, "colorScheme", lambda scheme=scheme: scheme)
        hints.colorSchemeChanged.emit(scheme)
        assert colours().dark == (scheme == Qt.ColorScheme.Dark)
        assert plot.backgroundBrush().color().name() == colours().card
    studio.command("dark")
    assert plot.backgroundBrush().color().lightness() < 60


def test_layout_and_recent_files_are_remembered(studio, open_studio):
    studio.window.documents.open(str(SAMPLES[2].path))
    studio.settle()
    studio.click(studio.images.setup.fold.button)
    studio.images.splitter.setSizes([250, 400])
    heights = studio.images.splitter.sizes()
    studio.window.close()

    again = open_studio()
    assert again.images.splitter.sizes() == pytest.approx(heights, abs=25)
    assert again.controls.seed.isVisible()
    again.window.commands.list_recent()
    again.window.commands.recent.actions()[0].trigger()
    again.settle()
    assert again.images.setup.source.name == SAMPLES[2].path.name


@pytest.mark.parametrize(
    "content",
    [
        b"",
        b"\xff\x00{",
        b"[1]",
        b"[" * 100_000,
        b'{"theme": "pink", "heights": [1, "x"], "recent": [3]}',
    ],
    ids=["empty", "binary", "list", "deep", "wrong values"],
)
def test_damaged_preferences_give_the_defaults(tmp_path, content):
    (tmp_path / "p.json").write_bytes(content)
    assert Preferences.load(tmp_path / "p.json") == Preferences()


@pytest.mark.parametrize("name", ["preferences.json", "preferences-1.1.0.json"])
def test_a_real_preferences_file_opens_whole(name):
    path = Path(__file__).parents[1] / "data" / name
    assert vars(Preferences.load(path)) == json.loads(path.read_text()) != vars(Preferences())


def test_the_window_opens_with_a_damaged_layout(open_studio, tmp_path):
    (tmp_path / "preferences.json").write_text('{"geometry": "\\ud800AAAA", "heights": [5]}')
    assert open_studio().titles == ["Original", "Measured", "k-term picture"]


def test_no_two_commands_share_a_key(studio):
    actions = studio.window.commands.actions.values()
    keys = [key.toString() for action in actions for key in action.shortcuts()]
    assert len(keys) == len(set(keys)) > 30


_REPORT_A_RUN = """
import sys
from miqp_studio.cli import main
from miqp_studio.gui.window import MainWindow

def show(window):
    super(MainWindow, window).show()
    window.tabs.images.setup.solver_controls.max_iter.set_value(1_000_000)
    window.documents.opened.connect(window.run)
    window.tabs.images.runs.progressed.connect(
        lambda: print(window.tabs.images.setup.source.name, flush=True)
    )

MainWindow.show = show
sys.exit(main(["coins"]))
"""


@pytest.mark.skipif(sys.platform == "win32", reason="POSIX signals")
def test_an_argument_is_opened_and_ctrl_c_ends_the_window_cleanly(tmp_path):
    with subprocess.Popen(
        [sys.executable, "-c", _REPORT_A_RUN],
        env=os.environ | dict.fromkeys(("XDG_CONFIG_HOME", "CFFIXED_USER_HOME"), str(tmp_path)),
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    ) as process:
        assert process.stdout.readline() == "coins\n"
        process.send_signal(signal.SIGINT)
        _, errors = process.communicate(timeout=60)
    assert process.returncode == 130
    assert "Traceback" not in errors
    assert "QThread" not in errors
