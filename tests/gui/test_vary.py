"""Vary, pins, the shaded sliders, and marks on what the controls have left behind."""

import numpy as np
import pytest
from PySide6.QtCore import Qt
from PySide6.QtGui import QGuiApplication

import miqp_studio as ms
from miqp_studio.figures.panels import Reference, View
from miqp_studio.gui.controls.vary import VaryButton
from miqp_studio.gui.running.worker import RunWorker

CAMERA = ms.load_image("camera")


def press_vary(studio, name):
    buttons = studio.tabs.current.setup.solver_controls.findChildren(VaryButton)
    button = next(each for each in buttons if each.name == name and each.isVisible())
    studio.click(button)
    studio.wait(lambda: studio.records)
    return button


def retype(studio, text, line=0):
    studio.type(studio.tabs.current.setup.vary_controls.lines[line].field, text)


def test_one_click_varies_tau_and_gives_the_numbers_of_single_runs(studio, tmp_path):
    studio.solver.max_iter.set_value(60)
    button = press_vary(studio, "tau")
    studio.finish()
    cards = studio.images.grid.cards[2:]
    taus = ["τ = 0.1", "τ = 1", "τ = 10", "τ = 100"]
    assert [card.title.phrases[0] for card in cards] == taus * 2
    assert [card.panel.row_heading for card in cards[::4]] == ["ADM-MIQP", "MDAL"]
    assert len({card.y() for card in cards[:4]}) == 1 and cards[4].x() == cards[0].x()
    assert [name for name, _ in studio.images.curves.legend.entries] == [*taus, "ADM-MIQP", "MDAL"]
    assert {"camera", "m/n 0.2"} <= set(studio.images.caption.phrases)
    assert cards[3].canvas.remark and cards[3].canvas.remark in studio.records[3].outcome.diagnosis
    alone = ms.reconstruct(CAMERA, "mdal", size=128, tau=10, max_iter=60)
    np.testing.assert_array_equal(studio.pixels("MDAL, τ = 10"), alone.image)

    studio.tick("adm-miqp")
    retype(studio, "2, nonsense")
    assert "not a number" in studio.error
    retype(studio, "2, 5")
    studio.finish()
    assert (studio.titles[2:], studio.error) == (["τ = 2", "τ = 5"], "")
    studio.answer(folder=tmp_path)
    studio.command("pictures")
    studio.command("copy figure")
    studio.settle()
    assert (tmp_path / "τ = 5.png").exists()
    copied = QGuiApplication.clipboard().image()
    assert 9 * copied.width() == 16 * copied.height() > 0

    assert button.isChecked()
    studio.type(studio.solver.tau.field, "3")
    assert (button.isChecked(), len(studio.images.setup.plan())) == (False, 1)


def test_a_grid_queues_for_the_cores_and_stop_keeps_what_has_begun(studio, monkeypatch):
    monkeypatch.setattr("PySide6.QtCore.QThread.idealThreadCount", lambda: 2)
    studio.tick("mdal")
    studio.solver.max_iter.set_value(1_000_000)
    studio.solver.tol.set_value(0)
    setup = studio.images.setup
    press_vary(studio, "tau")
    setup.vary_controls.menu.aboutToShow.emit()
    next(each for each in setup.vary_controls.menu.actions() if each.text() == "Seed").trigger()
    history = studio.images.runs.history
    studio.wait(lambda: len(history.rows) == 4 and history.chosen[1].iterations)
    studio.wait(lambda: len(studio.titles) == 18)
    assert sum(each.isRunning() for each in studio.window.findChildren(RunWorker)) == 2
    assert studio.images.grid.cards[-1].title.phrases == ["τ = 100", "waiting…"]
    assert studio.images.results.fold.isChecked()
    studio.press("stop")
    studio.finish()
    assert [(each.name, each.outcome.ending) for each in history.chosen] == [
        *(("τ = 0.1", "stopped"), ("τ = 1", "stopped"))
    ]


def test_a_pinned_panel_stays_through_live_and_is_the_reference_for_differences(studio, qtbot):
    studio.solver.max_iter.set_value(40)
    studio.run()
    grid, (adm, mdal) = studio.images.grid, studio.records
    studio.click(grid.cards[3].canvas)
    studio.tick("adm-miqp")
    studio.press("live")
    for tau in ("30", "60"):
        studio.type(studio.solver.tau.field, tau)
        studio.finish()
    assert [panel.source for panel, _ in grid.shown[2:]] == [studio.records[-1], mdal]
    assert (len(studio.records), mdal.pinned, adm.chosen) == (3, True, False)
    new, old = (studio.pixels(title) for title in studio.titles[2:])
    studio.choose(studio.images.view, View.DIFFERENCE)
    studio.settle()
    np.testing.assert_array_equal(studio.pixels(studio.titles[2]), np.abs(new - old))
    np.testing.assert_array_equal(studio.pixels(mdal.name), old)

    # A double click comes as a click and then its second half.
    studio.click(grid.cards[3].canvas)
    qtbot.mouseDClick(grid.cards[3].canvas, Qt.LeftButton)
    assert (mdal.pinned, grid.enlarged) == (True, mdal.place)


def test_a_run_that_is_pinned_as_it_goes_outlives_the_live_runs_beside_it(studio):
    studio.tick("mdal")
    studio.run_without_end()
    (pinned,) = studio.records
    studio.command("pin")
    studio.press("live")
    for tau in (2, 3):
        studio.type(studio.solver.tau.field, str(tau))
        studio.wait(lambda tau=tau: studio.records[-1].solver.tau == tau)
    assert (studio.records[:-1], pinned.outcome) == ([pinned], None)


def test_results_are_marked_once_the_controls_leave_them_behind(studio):
    studio.solver.max_iter.set_value(12)
    studio.choose(studio.controls.instrument, "mri")
    studio.tick("tv")
    studio.run()
    images, mask = studio.images, studio.controls.mask_field.choice

    def marks():
        studio.settle()
        return [card.canvas.staleness for card in images.grid.cards if card.panel.record]

    assert marks() == [""]
    studio.choose(mask, "radial")
    assert "variable" in marks()[0].lower()
    assert images.references[Reference.ZERO_FILLED].isChecked()
    images.references[Reference.ZERO_FILLED].trigger()
    studio.choose(mask, "variable-density")
    assert marks() == [""]
    studio.choose(mask, "lines")
    assert marks() != [""] and "Zero-filled" not in studio.titles
    studio.run()
    assert (marks(), list(images.curves.plots["mse"].curves)) == ([""], studio.records[1:])
    assert "best" not in studio.controls.sparsity.ceiling.text()


def test_the_sliders_are_shaded_where_the_run_fails_and_only_where_that_is_known(studio):
    solver = studio.solver
    solver.max_iter.set_value(2000)
    studio.type(solver.tau.field, "100")
    tau, rho = solver.tau.slider, solver.parameters["adm-miqp", "rho"].slider
    shaded = dict(zip(tau.stops, tau.shaded, strict=True))
    assert [shaded[value] for value in (0.1, 1, 10, 100)] == [False, False, True, True]
    assert "grey levels" in solver.forecast.text() or "every entry" in solver.forecast.text()
    studio.click(solver.tau.auto)
    assert (rho.shaded[0], rho.shaded[rho.value()]) == (True, False)
    assert not any(solver.parameters["mdal", "rho"].slider.shaded)
    studio.choose(studio.controls.instrument, "mri")
    studio.settle()
    assert not (any(tau.shaded) or solver.forecast.isVisible())


@pytest.mark.parametrize("setting", ["tau", "k"])
def test_signals_can_be_varied_and_pinned(studio, setting):
    studio.tabs.show("signals")
    page = studio.tabs.signals
    page.runs.set_rate(np.inf)
    page.setup.solver_controls.max_iter.set_value(20)
    studio.tick("adm-miqp")
    page.setup.vary(setting)
    studio.wait(lambda: studio.records)
    studio.finish()
    titles = [card.title.phrases[0] for card in page.stems.cards]
    assert len(set(titles)) == 4 and all(title[0] in "τk" for title in titles)
    studio.click(page.stems.cards[1].pin)
    page.setup.set_variations(())
    studio.run()
    assert page.runs.history.chosen == [studio.records[-1], studio.records[1]]
