"""Opening, saving and exporting."""

import csv
import json
import os
from xml.etree import ElementTree

import numpy as np
import pytest
from PIL import Image
from PySide6.QtCore import QMimeData, QPointF, Qt, QTimer, QUrl
from PySide6.QtGui import QDropEvent, QImage
from PySide6.QtWidgets import QApplication, QLineEdit, QMessageBox, QWidget

import miqp_studio as ms
from miqp_studio.cli import main
from miqp_studio.formats import write_png


@pytest.fixture
def photo(tmp_path):
    markup = "&lt;" if os.name == "nt" else "<i>"  # Windows allows no < in a name.
    path = tmp_path / f"{markup}Fotó 1.PNG"
    write_png(path, ms.load_image("coins")[:90, :120])
    return path


def in_dialog(act):
    QTimer.singleShot(50, lambda: act(QApplication.activeModalWidget()))


def test_ctrl_o_opens_a_picture_through_the_dialog(studio, photo):
    def pick(dialog):
        dialog.findChild(QLineEdit, "fileNameEdit").setText(str(photo))
        dialog.accept()

    in_dialog(pick)
    studio.keys("Ctrl+O")
    studio.settle()
    np.testing.assert_array_equal(studio.pixels("Original"), ms.load_image(photo))
    assert studio.controls.source.gallery.currentText() == photo.name
    assert studio.controls.source.notes.text() == "120×90, padded to 120×96"


def test_drop_and_paste(studio, photo):
    data = QMimeData()
    data.setUrls([QUrl.fromLocalFile(str(photo))])
    drop = QDropEvent(QPointF(600, 200), Qt.CopyAction, data, Qt.LeftButton, Qt.NoModifier)
    assert not any(
        each.acceptDrops() for each in studio.window.findChildren(QWidget) if each.isVisible()
    )
    studio.window.dropEvent(drop)
    studio.settle()
    assert studio.pixels("Original").shape == (90, 120)

    red = QImage(40, 24, QImage.Format_RGB32)
    red.fill(Qt.red)
    QApplication.clipboard().setImage(red)
    studio.keys("Ctrl+V")
    studio.settle()
    np.testing.assert_allclose(studio.pixels("Original"), np.full((24, 40), 0.299 * 255), atol=0.01)


def test_a_refused_file_leaves_the_work_untouched(studio, tmp_path):
    studio.run()
    (tmp_path / "notes.png").write_text("not a picture")
    (tmp_path / "cut.miqp").write_bytes(b"PK\x03\x04")
    write_png(tmp_path / "dot.png", np.zeros((3, 3)))
    for name in ("notes.png", "cut.miqp", "dot.png", "absent.jpg"):
        studio.window.documents.open(str(tmp_path / name))
        studio.settle()
        assert name in studio.error
        assert (studio.images.setup.source.name, studio.titles[2:]) == (
            "camera",
            ["ADM-MIQP", "MDAL"],
        )


def table_texts(table):
    cells = np.ndindex(table.rowCount(), table.columnCount())
    return [table.item(*cell).text() for cell in cells]


def test_a_study_reopens_elsewhere_with_identical_numbers(studio, open_studio, photo, tmp_path):
    studio.window.documents.open(str(photo))
    studio.settle()
    studio.type(studio.solver.tau.field, "0.5")
    studio.run()
    studio.keys("Ctrl+3")
    studio.run()
    studio.answer(file_to_write=tmp_path / "talk.miqp")
    assert studio.window.isWindowModified()
    studio.keys("Ctrl+S")
    studio.settle()
    assert not studio.window.isWindowModified()
    photo.unlink()

    other = open_studio()
    other.window.documents.open(str(tmp_path / "talk.miqp"))
    other.settle()
    for tab in ("images", "signals"):
        ours, theirs = getattr(studio.tabs, tab), getattr(other.tabs, tab)
        assert table_texts(theirs.table) == table_texts(ours.table) != []
        assert theirs.setup.controls.settings() == ours.setup.controls.settings()
        assert theirs.setup.solver_controls.solvers() == ours.setup.solver_controls.solvers()
    for title in studio.titles:
        np.testing.assert_array_equal(other.pixels(title), studio.pixels(title))
    assert other.images.timeline.isEnabled()
    assert other.images.problem is other.images.runs.history.records[0].problem
    assert not other.window.isWindowModified()


def test_unsaved_runs_are_asked_about(studio, tmp_path):
    studio.run()
    del studio.window.dialogs.save_first
    in_dialog(lambda box: box.button(QMessageBox.Cancel).click())
    assert not studio.window.close()

    studio.answer(save_first=True, file_to_write=tmp_path / "absent" / "lost.miqp")
    studio.window.close()
    studio.settle()
    assert "lost.miqp" in studio.error
    assert studio.window.isVisible()

    studio.answer(file_to_write=tmp_path / "kept.miqp")
    studio.window.close()
    studio.wait(studio.window.isHidden)
    assert (tmp_path / "kept.miqp").stat().st_size > 100_000


def test_opening_a_study_asks_before_it_replaces_runs(studio, tmp_path):
    studio.answer(file_to_write=tmp_path / "empty.miqp")
    studio.command("save")
    studio.run()
    for answer, left in ((None, 2), (False, 0)):
        studio.answer(save_first=answer)
        studio.window.documents.open(str(tmp_path / "empty.miqp"))
        studio.settle()
        assert len(studio.records) == left


def test_saving_over_the_study_being_opened_loses_nothing(studio, tmp_path):
    studio.answer(file_to_write=tmp_path / "same.miqp", save_first=True)
    studio.command("save")
    studio.run()
    studio.window.documents.open(str(tmp_path / "same.miqp"))
    studio.settle()
    assert len(studio.records) == 2


def test_closing_waits_for_an_export(studio, tmp_path):
    studio.answer(file_to_write=tmp_path / "last.png")
    studio.command("figure")
    studio.window.close()
    studio.wait(studio.window.isHidden)
    assert Image.open(tmp_path / "last.png").width > 1000


def export(studio, command, path):
    studio.answer(file_to_write=path, folder=path)
    studio.command(command)
    studio.settle()
    assert studio.error == ""
    return path


def test_exports_keep_names_as_plain_text(studio, tmp_path, monkeypatch):
    monkeypatch.setattr("miqp_studio.figures.comparison._ANIMATION_FRAMES", 4)
    studio.run()
    name = "=cmd|'x' <a>&$\\frac$ ../.."
    studio.images.table.item(0, 0).setText(name)
    studio.settle()

    rows = list(
        csv.DictReader(export(studio, "curves", tmp_path / "c.csv").read_text().splitlines())
    )
    assert rows[0]["run"] == f"'{name}"
    assert [float(row["sse"]) for row in rows] == [
        s for r in studio.records for s in r.points["sse"]
    ]

    drawing = ElementTree.parse(export(studio, "figure", tmp_path / "f.svg"))
    words = [element.text for element in drawing.iter() if element.tag.endswith("text")]
    assert {name, "MDAL", "Original", "Support set error (SSE)"} <= set(words)
    assert export(studio, "figure", tmp_path / "f.pdf").read_bytes().startswith(b"%PDF")

    with Image.open(export(studio, "gif", tmp_path / "a.gif")) as animation:
        assert animation.n_frames == 4

    folder = tmp_path / "pictures"
    folder.mkdir()
    export(studio, "pictures", folder)
    assert len(list(export(studio, "pictures", folder).iterdir())) == 8
    expected = studio.pixels("MDAL").clip(0, 255)
    np.testing.assert_allclose(ms.load_image(folder / "MDAL.png"), expected, atol=0.5)


@pytest.mark.parametrize("keep_file", [True, False])
def test_copy_as_command_reproduces_the_run(studio, words_of, photo, capsys, keep_file):
    studio.window.documents.open(str(photo))
    studio.settle()
    studio.type(studio.solver.parameters["mdal", "rho"].field, "3e-6")
    studio.run()
    if not keep_file:
        photo.unlink()
    studio.keys("Ctrl+Shift+C")
    studio.settle()
    assert main([*words_of(QApplication.clipboard().text()), "--json"]) == 0
    (row,) = json.loads(capsys.readouterr().out)
    assert (row["method"], row["mse"]) == ("mdal", studio.records[1].outcome.mse)
