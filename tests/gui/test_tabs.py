"""The Map, Signals and Experiments tabs."""

import numpy as np
import pytest
from PySide6.QtCore import QPointF, Qt

import miqp_studio as ms
from miqp_studio.problems.settings import SignalSettings


def open_map(studio, grid):
    studio.keys("Ctrl+2")
    studio.tabs.map.grid = grid
    return studio.tabs.map


def test_a_cell_shows_its_picture_and_a_click_adopts_it_for_the_working_size(
    studio, qtbot, tmp_path
):
    studio.choose(studio.controls.source.size_choice, 256)
    page = open_map(studio, 3)
    studio.run()
    assert "reduced copy" in page.note.text()
    np.testing.assert_array_equal(page.heat.image.image, page.sweep.heat("psnr"))
    studio.choose(page.colour_by, "iterations")
    assert page.heat.image.image.max() == 500

    place = page.heat.mapFromScene(page.heat.box.mapViewToScene(QPointF(1, 1)))
    qtbot.mouseClick(page.heat.viewport(), Qt.LeftButton, pos=place)
    studio.settle()
    assert page.heading.text() == "τ = 0.1, ρ = 3.16 × the rule"
    assert page.picture.image.pixelColor(5, 5).red() == page.sweep.cells[1, 1].image[5, 5]
    studio.answer(file_to_write=tmp_path / "map.png")
    studio.command("figure")
    studio.click(page.run_button)
    studio.wait(lambda: studio.tabs.is_current("images"))
    studio.finish()
    used = studio.records[0].outcome.used
    assert (used["tau"], used["rho"] * used["bound"] / used["tau"]) == pytest.approx(
        (0.1, 3.16), rel=1e-3
    )
    assert studio.records[0].problem.n == 256 * 256
    assert len((tmp_path / "map.csv").read_text().splitlines()) == 10


def test_a_map_can_be_stopped_walked_by_keyboard_and_closed_on(studio, qtbot):
    page = open_map(studio, 17)
    studio.choose(page.plane, "ratio-sparsity")
    studio.press("run")
    studio.wait(lambda: page.sweep and len(page.sweep.cells) >= 9)
    studio.press("stop")
    studio.finish()
    assert not page.sweep.finished
    for key in [Qt.Key_Right] * 8 + [Qt.Key_Down] * 8 + [Qt.Key_Return]:
        qtbot.keyClick(page.heat, key)
    assert (studio.controls.settings().ratio, studio.controls.settings().sparsity) == (0.425, 0.01)
    reached = len(page.sweep.cells)
    studio.press("run")
    studio.wait(lambda: len(page.sweep.cells) > reached)
    studio.choose(studio.controls.source.gallery, "brick")
    studio.wait(lambda: "settings have changed" in page.note.text())
    assert page.activity().busy


@pytest.mark.parametrize("matrix", ["dct", "gaussian"])
def test_the_stems_settle_on_the_truth(studio, matrix, tmp_path):
    studio.keys("Ctrl+3")
    page = studio.tabs.signals
    studio.type(page.setup.controls.n.field, "256")
    studio.choose(page.setup.controls.matrix, matrix)
    studio.click(page.setup.controls.noise.switch)
    studio.tick("adm-miqp", "oracle")
    studio.run()
    assert page.problem.settings == SignalSettings(256, 77, 10, None, matrix)
    for plot in page.stems.plots:
        places, heights = plot.heads.getData()
        estimate = np.zeros(256)
        estimate[places.astype(int)] = heights
        np.testing.assert_allclose(estimate, page.problem.truth.x, atol=1e-6)
    assert len(page.curves.plots["mse"].curves) == page.table.rowCount() == 2
    studio.answer(file_to_write=tmp_path / "stems.png")
    studio.command("figure")
    studio.settle()
    assert ms.load_image(tmp_path / "stems.png").std() > 10


def test_the_exact_solver_refuses_a_large_problem_and_stops_on_a_hard_one(studio):
    pytest.importorskip("pyscipopt")
    studio.keys("Ctrl+3")
    controls = studio.tabs.signals.setup.controls
    studio.type(controls.n.field, "200")
    studio.settle()
    studio.tick("exact")
    studio.type(controls.n.field, "16384")
    studio.run()
    assert "takes at most" in studio.error
    studio.type(controls.n.field, "200")
    studio.type(controls.k.field, "30")
    studio.press("run")
    studio.wait(lambda: studio.records and studio.records[0].iterations > 2)
    studio.press("stop")
    studio.finish()
    assert studio.records[0].outcome.ending == "stopped"


def test_an_experiment_stops_resumes_and_exports(studio, tmp_path):
    studio.keys("Ctrl+4")
    page = studio.tabs.experiments
    studio.type(page.trials, "2")
    studio.settle()
    empty = page.figure.image
    studio.press("run")
    studio.press("stop")
    studio.finish()
    assert page.replication.done < page.replication.total
    studio.run()
    assert page.replication.done == page.replication.total
    assert page.figure.image != empty
    assert "paper" in page.lines.text()
    studio.answer(file_to_write=tmp_path / "convergence.svg")
    studio.click(page.export_button)
    studio.settle()
    assert "adm-miqp" in (tmp_path / "convergence.csv").read_text()
    page.names.setCurrentRow(1)
    studio.press("run")
    assert page.activity().busy
