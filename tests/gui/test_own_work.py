"""A user's own plug-ins and results in the window."""

import json
import subprocess
import sys

import numpy as np
import pytest
from PySide6.QtCore import QMimeData, QPoint, Qt, QUrl
from PySide6.QtGui import QDragEnterEvent, QDragMoveEvent, QDropEvent
from PySide6.QtWidgets import QApplication

import miqp_studio as ms
from miqp_studio.gui.files.command_line import command_of

PLUGIN = """
import threading
import numpy as np
import miqp_studio as ms

@ms.instrument("first-half")
def first_half(shape, ratio, rng):
    import scipy.sparse
    return scipy.sparse.eye(shape[0] * shape[1] // 2, shape[0] * shape[1])

@ms.method("mine", gain=ms.Slider(0.5, 2, default=1))
def mine(A, b, gain):
    return {answer}
"""


def test_a_plug_in_is_loaded_edited_saved_and_opened_without_it(forget_plugins, studio, tmp_path):
    file = tmp_path / "mine.py"

    def write(answer, command="reload"):
        file.write_text(PLUGIN.format(answer=answer))
        studio.command(command)
        studio.wait(lambda: not studio.window.plugins.loader.busy)

    studio.answer(file_to_open=file, file_to_write=tmp_path / "a.miqp")
    write("gain * (A.T @ b)", "plug-in")
    assert studio.solver.ticked() == ["adm-miqp", "mdal", "mine"]
    studio.choose(studio.controls.instrument, "first-half")
    studio.tick("mine")
    studio.type(studio.solver.parameters["mine", "gain"].field, "2")
    studio.run()
    top = studio.pixels("Original")[:64]
    np.testing.assert_allclose(studio.pixels("mine")[:64], 2 * top)
    assert f"--plugin {file}" in command_of(studio.records[0]).replace('"', "").replace("'", "")

    write("gain * (A.T @ b) + 1")
    studio.finish()
    np.testing.assert_allclose(studio.pixels("mine")[:64], 2 * top + 1)
    write("(")
    assert "mine.py, line" in studio.error
    write("1 / 0")
    studio.finish()
    assert "line 13" in studio.error and "ZeroDivisionError" in studio.error

    write("threading.Event().wait(20)")
    studio.wait(lambda: len(studio.records) == 4)
    studio.press("stop")
    studio.finish()
    studio.images.runs.history.choose(studio.records[:1])
    studio.command("save")
    studio.settle()
    studio.choose(studio.controls.instrument, "mri")
    studio.images.runs.replace_history([])
    studio.tick()
    studio.settle()
    forget_plugins()
    studio.window.documents.open(str(tmp_path / "a.miqp"))
    studio.settle()
    assert "first-half" in studio.error and "mine" in studio.error
    np.testing.assert_allclose(studio.pixels(studio.titles[-1])[:64], 2 * top)
    assert "mine" not in studio.solver.boxes


def drop(studio, path, across):
    data, point = QMimeData(), QPoint(int(across * studio.window.width()), 300)
    data.setUrls([QUrl.fromLocalFile(str(path))])
    for kind in (QDragEnterEvent, QDragMoveEvent, QDropEvent):
        event = kind(point, Qt.CopyAction, data, Qt.LeftButton, Qt.NoModifier)
        QApplication.sendEvent(studio.window, event)
    studio.settle()


@pytest.mark.filterwarnings("ignore:Function. 'QDrag:DeprecationWarning")
def test_measurements_go_out_and_a_result_comes_back_by_menu_or_drop(studio, tmp_path):
    studio.answer(file_to_write=tmp_path / "b.npz", file_to_open=tmp_path / "small.npy")
    studio.command("measurements")
    studio.settle()
    taken = ms.measure(ms.load_image("camera"), size=128)
    np.testing.assert_array_equal(np.load(tmp_path / "b.npz")["b"], taken.b)

    np.save(tmp_path / "small.npy", np.ones((20, 30)))
    studio.command("result")
    studio.settle()
    assert "30×20" in studio.error and "128×128" in studio.error
    np.save(tmp_path / "net.npy", (studio.pixels("Original") + 5) / 255)
    drop(studio, tmp_path / "net.npy", 0.9)
    assert "0..1" in studio.images.findings.text()
    studio.solver.max_iter.set_value(12)
    studio.run()
    studio.choose(studio.images.view, "Error map")
    studio.settle()
    assert studio.titles[2:] == ["net", "ADM-MIQP", "MDAL"]
    np.testing.assert_allclose(studio.pixels("net"), 5, atol=1e-3)
    drop(studio, tmp_path / "net.npy", 0.4)
    assert studio.images.setup.source.name == "net.npy"


def test_show_waits_in_a_script_but_not_in_a_notebook(tmp_path):
    script = """
import json, sys, types
import miqp_studio as ms
from PySide6.QtCore import QTimer
from miqp_studio.gui import launch
from miqp_studio.gui.files import preferences
from miqp_studio.gui.window import MainWindow

MainWindow.__init__.__defaults__ = (preferences.Path(sys.argv[1]),)
pixels, seen, opened = ms.load_image("camera")[:32, :32], [], launch._open_window

def close_when_done():
    window = opened()
    def check():
        images = window.tabs.images
        if len(images.runs.history.records) > 1 and not images.runs.busy:
            seen.append([record.name for record in images.runs.history.chosen])
            timer.stop()
            window.quit_without_asking()
    timer = QTimer(window, interval=20, timeout=check)
    timer.start()
    return window

launch._open_window = close_when_done
ms.show(pixels, results={"mine": pixels}, instrument="mri", max_iter=5)
shell = types.SimpleNamespace(enable_gui=seen.append)
sys.modules["IPython"] = types.SimpleNamespace(get_ipython=lambda: shell)
ms.show(pixels)
seen.append(launch._open[-1].isVisible())
print(json.dumps(seen))
"""
    command = [sys.executable, "-c", script, tmp_path / "preferences.json"]
    printed = subprocess.check_output(command, timeout=120)
    assert json.loads(printed) == [["mine", "ADM-MIQP", "MDAL", "TV"], "qt", True]
