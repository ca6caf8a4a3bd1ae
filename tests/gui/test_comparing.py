from dataclasses import replace

import numpy as np
import pytest
from PySide6.QtCore import QPoint, Qt
from PySide6.QtWidgets import QApplication

from miqp_studio.figures.panels import Reference, View
from miqp_studio.gui.results import table as columns
from miqp_studio.gui.results.sampler import ScoreSampler


@pytest.fixture
def compared(studio):
    studio.solver.max_iter.set_value(300)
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
    assert texts(studio, columns.DIFFERS) == ["m/n 0.2, τ auto", "m/n 0.2, τ auto", ""]
    assert texts(studio, columns.PSNR)[0] == f"{studio.records[0].outcome.psnr:.2f} dB"
    assert studio.titles == ["Original", "Measured", "ADM-MIQP"]

    studio.select_rows(1, 2)
    studio.keys("Ctrl+B")
    studio.settle()
    assert studio.titles == [
        "Original",
        "Measured",
        "MDAL, m/n 0.2, τ auto",
        "ADM-MIQP, m/n 0.3, τ = 2",
    ]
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
    assert curves.legend.entries == [("<b>mine</b>", adm.colour), ("MDAL", mdal.colour)]
    assert "&lt;b&gt;mine" in curves.plots["sse"].read_out(10)

    table = studio.images.table
    tick = table.visualItemRect(table.item(1, columns.NAME)).topLeft() + QPoint(10, 10)
    qtbot.mouseClick(table.viewport(), Qt.LeftButton, pos=tick)
    studio.settle()
    assert (list(curves.plots["sse"].curves), studio.titles) == (
        [adm],
        ["Original", "Measured", "<b>mine</b>"],
    )

    studio.select_rows(0, 1)
    studio.keys("Del")
    assert table.rowCount() == 0
    studio.keys("Ctrl+Z")
    assert studio.records == [adm, mdal]


def test_curves_against_seconds_with_a_read_out(compared):
    curves, record = compared.images.curves, compared.records[0]
    assert f"<b>{record.points['mse'][99]:.4g}</b>" in curves.plots["mse"].read_out(100)
    compared.choose(curves.x_axis, ("seconds", False))
    for plot in curves.plots.values():
        assert plot.curves[record].getData()[0][-1] == record.points["seconds"][-1]


def test_one_drag_zooms_every_panel_and_the_read_out_is_linked(compared, qtbot):
    grid = compared.images.grid
    compared.command("equal")
    compared.wait(lambda: len({card.canvas.size().toTuple() for card in grid.cards}) == 1)
    canvases = [card.canvas for card in grid.cards if card is not grid.measured]
    whole = canvases[1].picture_rect()
    start = (whole.topLeft() + (whole.bottomRight() - whole.topLeft()) * 0.4).toPoint()
    compared.drag(canvases[1], start, start + QPoint(40, 40))
    left, top, right, bottom = canvases[1].region()
    assert top < 0.41 < bottom
    assert (left, right) == pytest.approx((0.4, 0.4 + 40 / whole.width()), abs=0.01)
    assert grid.measured.canvas.region() == pytest.approx((0, 0, 1, 1))
    assert [canvas.region() for canvas in canvases] == [
        pytest.approx((left, top, right, bottom))
    ] * 3

    compared.drag(canvases[0], QPoint(100, 100), QPoint(60, 100))
    assert canvases[2].region()[0] > left
    place = compared.images.grid.viewport.pointer
    row, column = int(place.y() * 128), int(place.x() * 128)
    for title, canvas in zip(("Original", "ADM-MIQP", "MDAL"), canvases, strict=True):
        value = compared.pixels(title)[row, column]
        assert canvas.read_out(canvas.layers[0]) == f"({column}, {row})  {value:.1f}"
    compared.click(compared.images.fit)
    assert canvases[0].region() == pytest.approx((0, 0, 1, 1))


def test_results_get_the_room_and_a_double_click_gives_one_all_of_it(compared, qtbot):
    grid = compared.images.grid
    original, measured, first, second = grid.cards
    assert original.y() < measured.y() and measured.x() < first.x() < second.x()
    side = first.canvas.picture_rect().width()
    assert side > 320
    qtbot.mouseDClick(second.canvas, Qt.LeftButton)
    compared.wait(lambda: second.canvas.picture_rect().width() > 1.4 * side)
    assert [card for card in grid.cards if card.isVisible()] == [second]
    compared.keys("Esc")
    compared.wait(lambda: second.canvas.picture_rect().width() == side)
    assert all(card.isVisible() for card in grid.cards)


def test_psnr_and_ssim_curves_end_at_the_results_scores(compared):
    for record in compared.records:
        for name in ("psnr", "ssim"):
            iterations, values = compared.images.curves.plots[name].curves[record].getData()
            assert len(values) > 15
            assert iterations[-1] == record.outcome.iterations
            assert values[0] < values[-1] == pytest.approx(getattr(record.outcome, name))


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
    assert grid.shown[2][1].error_scale == grid.shown[3][1].error_scale

    studio.choose(grid.cards[3].view, View.SUPPORT)
    studio.settle()
    _, false, missed, found = np.bincount(studio.pixels("MDAL").ravel(), minlength=4)
    assert (missed + found, (false + missed) / scene.k) == (scene.k, mdal.outcome.sse)
    assert grid.shown[2][0].view is View.ERROR

    studio.choose(studio.images.view, View.RAW)
    studio.images.references[Reference.ZERO_FILLED].trigger()
    studio.images.references[Reference.K_TERM].trigger()
    studio.settle()
    assert scene.psnr(studio.pixels("MDAL")) < mdal.outcome.psnr - 1
    assert scene.psnr(studio.pixels("k-term picture")) == scene.ceiling
    energy = np.sum(studio.pixels("Zero-filled") ** 2)
    assert energy == pytest.approx(np.sum(mdal.problem.measurements.b**2), rel=1e-4)


def test_the_timeline_scrubs_and_replays(compared, qtbot, monkeypatch):
    monkeypatch.setattr("miqp_studio.gui.results.timeline._REPLAY_MS", 300)
    images, final = compared.images, compared.pixels("ADM-MIQP")
    images.timeline.slider.setValue(images.timeline.slider.maximum() // 2)
    compared.settle()
    iteration, record = images.timeline.iteration, compared.records[0]
    assert images.curves.plots["sse"].cursor_line.isVisible()
    assert images.curves.plots["sse"].cursor_line.value() == iteration
    k_terms = record.problem.truth.basis.synthesise(record.problem.truth.k_terms())
    error = np.mean((compared.pixels("ADM-MIQP") - k_terms) ** 2)
    assert error == pytest.approx(record.point_at(iteration)["mse"], rel=1e-3)
    compared.click(images.timeline.play)
    compared.wait(lambda: images.timeline.iteration is None)
    compared.settle()
    np.testing.assert_array_equal(compared.pixels("ADM-MIQP"), final)


def test_runs_share_the_scoring_and_their_newest_frames_come_first(compared, monkeypatch):
    records, sampler = compared.records, ScoreSampler(compared.window)
    pixels = sum(record.problem.n for record in records)
    monkeypatch.setattr("miqp_studio.gui.results.sampler._PIXELS_A_JOB", pixels)
    sampler.follow(records)
    compared.wait(lambda: not sampler.busy)
    sampler.shut_down()
    for record in records:
        assert sampler.points(record)["iteration"].tolist() == [record.iterations]
        every = compared.images.curves.sampler.points(record)["iteration"]
        assert every[0] == 1
        assert (np.diff(every) > 0).all()
        assert (every[1:] <= 2 * every[:-1]).all()


def test_a_title_has_room_for_the_setting_that_made_its_picture(compared):
    card = compared.images.grid.cards[-1]
    panel, layer = compared.images.grid.shown[-1]
    card.show_layer(replace(panel, made_with=("m/n 0.28",)), layer)
    needed = card.title.fontMetrics().horizontalAdvance(f"{panel.title} · m/n 0.28")
    card.resize(needed + 80, card.height())
    card.layout().activate()
    assert card.title.width() >= needed + card.title.height()
