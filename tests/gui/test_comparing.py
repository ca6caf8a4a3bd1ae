import numpy as np
import pytest
from PySide6.QtCore import QPoint, Qt
from PySide6.QtWidgets import QApplication

from miqp_studio.figures.views import Reference, View
from miqp_studio.gui.results import table as columns


@pytest.fixture
def compared(studio):
    studio.run()
    return studio


def texts(studio, column):
    table = studio.images.table
    return [table.item(row, column).text() for row in range(table.rowCount())]


def test_the_table_shows_what_differs_and_restores_it(compared):
    studio = compared
    studio.tick("adm-miqp")
    studio.type(studio.controls.ratio.field, "0.3")
    studio.type(studio.solver.tau.field, "2")
    studio.run()
    assert texts(studio, columns.PROBLEM) == ["A", "A", "B"]
    assert texts(studio, columns.DIFFERS) == ["m/n 0.2, τ auto", "m/n 0.2, τ auto", "m/n 0.3, τ 2"]
    assert texts(studio, columns.PSNR)[0] == f"{studio.records[0].outcome.psnr:.2f} dB"
    assert studio.titles == ["Original", "ADM-MIQP 2"]

    studio.select_rows(1, 2)
    studio.keys("Ctrl+B")
    studio.settle()
    assert studio.titles == ["Original", "MDAL", "ADM-MIQP 2"]
    studio.select_rows(1)
    studio.command("restore")
    assert studio.solver.solvers() == (studio.records[1].solver,)
    assert studio.controls.settings() == studio.records[1].problem.settings


def test_rename_hide_delete_and_undo(compared, qtbot):
    studio, curves = compared, compared.images.curves
    adm, mdal = studio.records
    studio.select_rows(0)
    studio.keys("F2")
    studio.type(QApplication.focusWidget(), "<b>mine</b>")
    studio.wait(lambda: "<b>mine</b>" in studio.titles)
    assert curves.legends[0].entries == [("<b>mine</b>", adm.colour), ("MDAL", mdal.colour)]
    assert "&lt;b&gt;mine" in curves.sse.read_out(10)

    table = studio.images.table
    tick = table.visualItemRect(table.item(1, columns.NAME)).topLeft() + QPoint(10, 10)
    qtbot.mouseClick(table.viewport(), Qt.LeftButton, pos=tick)
    studio.settle()
    assert (list(curves.sse.curves), studio.titles) == ([adm], ["Original", "<b>mine</b>"])

    studio.select_rows(0, 1)
    studio.keys("Del")
    assert table.rowCount() == 0
    studio.keys("Ctrl+Z")
    assert studio.records == [adm, mdal]


def test_curves_against_seconds_with_a_read_out(compared):
    curves, record = compared.images.curves, compared.records[0]
    assert f"<b>{record.points['mse'][99]:.4g}</b>" in curves.mse.read_out(100)
    compared.choose(curves.x_axes[0], ("seconds", False))
    for plot in curves.plots:
        assert plot.curves[record].getData()[0][-1] == record.points["seconds"][-1]
    assert curves.x_axes[1].currentText() == "Seconds"


def test_one_drag_zooms_every_panel_and_the_read_out_is_linked(compared, qtbot):
    canvases = [card.canvas for card in compared.images.grid.cards]
    whole = canvases[1].picture_rect()
    start = (whole.topLeft() + (whole.bottomRight() - whole.topLeft()) * 0.4).toPoint()
    compared.drag(canvases[1], start, start + QPoint(40, 40))
    left, top, right, bottom = canvases[1].region()
    assert left < 0.41 < right
    assert (top, bottom) == pytest.approx((0.4, 0.4 + 40 / whole.height()), abs=0.01)
    assert [canvas.region() for canvas in canvases] == [
        pytest.approx((left, top, right, bottom))
    ] * 3

    compared.drag(canvases[0], QPoint(100, 100), QPoint(60, 100))
    assert canvases[2].region()[0] > left
    place = compared.images.grid.viewport.pointer
    row, column = int(place.y() * 128), int(place.x() * 128)
    for title, canvas in zip(compared.titles, canvases, strict=True):
        value = compared.pixels(title)[row, column]
        assert canvas.read_out(canvas.layers[0]) == f"({column}, {row})  {value:.1f}"
    qtbot.mouseDClick(canvases[2], Qt.LeftButton)
    assert canvases[0].region() == pytest.approx((0, 0, 1, 1))


def test_the_picture_on_the_screen_is_upright(studio):
    canvas = studio.images.grid.cards[0].canvas
    image, whole = canvas.grab().toImage(), canvas.picture_rect()
    for across, down in ((0.9, 0.05), (0.1, 0.6), (0.9, 0.2)):
        shown = image.pixelColor(
            int(whole.x() + across * whole.width()), int(whole.y() + down * whole.height())
        )
        expected = studio.pixels("Original")[int(down * 128), int(across * 128)]
        assert shown.red() == pytest.approx(expected, abs=4)


def test_the_wipe_sets_two_runs_against_each_other(compared):
    compared.click(compared.images.wipe)
    wipe = compared.images.grid.wipe
    canvas = wipe.canvas
    compared.wait(lambda: canvas.width() > 600)
    assert [layer.rendering.panel.title for layer in canvas.layers] == ["ADM-MIQP", "MDAL"]
    before, middle = canvas.grab().toImage(), canvas.rect().center()
    compared.drag(canvas, middle, middle + QPoint(int(canvas.picture_rect().width() / 4), 0))
    assert canvas.split == pytest.approx(0.75, abs=0.02)
    assert canvas.grab().toImage() != before
    compared.choose(wipe.sides[0], "Original")
    assert canvas.layers[0].rendering.panel.title == "Original"


def test_views_and_references(compared):
    studio, grid = compared, compared.images.grid
    mdal, scene = studio.records[1], studio.images.problem.truth
    picture = studio.pixels("MDAL")
    studio.choose(studio.images.view, View.ERROR)
    studio.settle()
    np.testing.assert_array_equal(studio.pixels("MDAL"), np.abs(picture - scene.original))
    assert grid.shown[1][1].error_scale == grid.shown[2][1].error_scale

    studio.choose(grid.cards[2].view, View.SUPPORT)
    studio.settle()
    _, false, missed, found = np.bincount(studio.pixels("MDAL").ravel(), minlength=4)
    assert (missed + found, (false + missed) / scene.k) == (scene.k, mdal.outcome.sse)
    assert grid.shown[1][0].view is View.ERROR

    studio.choose(studio.images.view, View.RAW)
    studio.click(studio.images.references[Reference.BACK_PROJECTION])
    studio.click(studio.images.references[Reference.K_TERM])
    studio.settle()
    assert scene.psnr(studio.pixels("MDAL")) < mdal.outcome.psnr - 1
    assert scene.psnr(studio.pixels("k-term picture")) == scene.ceiling
    energy = np.sum(studio.pixels("Back-projection") ** 2)
    assert energy == pytest.approx(np.sum(mdal.problem.measurements.b**2), rel=1e-4)


def test_the_timeline_scrubs_and_replays(compared, qtbot, monkeypatch):
    monkeypatch.setattr("miqp_studio.gui.results.timeline._REPLAY_MS", 300)
    images, final = compared.images, compared.pixels("ADM-MIQP")
    images.timeline.slider.setValue(images.timeline.slider.maximum() // 2)
    compared.settle()
    iteration, record = images.timeline.iteration, compared.records[0]
    assert images.curves.sse.cursor_line.isVisible()
    assert images.curves.sse.cursor_line.value() == iteration
    k_terms = record.problem.truth.basis.synthesise(record.problem.truth.k_terms())
    error = np.mean((compared.pixels("ADM-MIQP") - k_terms) ** 2)
    assert error == pytest.approx(record.point_at(iteration)["mse"], rel=1e-3)
    compared.click(images.timeline.play)
    compared.wait(lambda: images.timeline.iteration is None)
    compared.settle()
    np.testing.assert_array_equal(compared.pixels("ADM-MIQP"), final)
