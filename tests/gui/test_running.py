"""Run, live updates, pause, step, stop, and what may happen during a run."""

import threading
import time

import numpy as np
import pytest
from PySide6.QtCore import Qt

import miqp_studio as ms
from miqp_studio.gui.files.command_line import command_of
from miqp_studio.gui.pictures.grid import PictureGrid
from miqp_studio.gui.results.table import ENDED, PSNR
from miqp_studio.gui.running.worker import RunWorker
from miqp_studio.problems.settings import PictureSettings
from miqp_studio.solvers.adm_miqp import AdmMiqp
from miqp_studio.solvers.mdal import Mdal


def test_the_first_pictures_do_not_wait_for_the_measurements(open_studio, monkeypatch):
    seen, refresh = [], PictureGrid._refresh

    def note(grid):
        seen.append([np.isfinite(layer.rendering.values).any() for _, layer in grid.shown])
        refresh(grid)

    monkeypatch.setattr(PictureGrid, "_refresh", note)
    open_studio()
    assert (seen[0], seen[-1]) == ([True, False, True], [True, True, True])


def test_it_opens_on_the_default_problem(open_studio):
    studio = open_studio()
    assert studio.titles == ["Original", "Measured", "k-term picture"]
    np.testing.assert_array_equal(studio.pixels("Original"), ms.load_image("camera"))
    assert studio.controls.sparsity.ceiling.text() == "The best that k can do: 30.66 dB"
    assert studio.controls.settings() == PictureSettings(0.05, 0.2, None, 512, "db4", 3)
    assert [solver.method for solver in studio.solver.solvers()] == ["adm-miqp", "mdal"]
    assert studio.solver.tau.field.text() == "1e-4"


def test_a_run_gives_the_librarys_numbers(studio):
    studio.solver.max_iter.set_value(500)
    studio.run()
    assert studio.titles == ["Original", "Measured", "ADM-MIQP", "MDAL"]
    for record in studio.records:
        outcome, method = record.outcome, record.solver.method
        run = ms.reconstruct(ms.load_image("camera"), method, size=128, max_iter=outcome.iterations)
        assert (outcome.psnr, outcome.sse, outcome.mse) == (run.psnr, run.sse, run.mse)
        np.testing.assert_array_equal(record.points["mse"], run.curves["mse"])
        np.testing.assert_array_equal(studio.pixels(record.name), run.image)
        _, drawn = studio.images.curves.plots["mse"].curves[record].getData()
        assert drawn[-1] == pytest.approx(np.log10(run.mse))
    assert [studio.images.table.item(row, ENDED).text() for row in (0, 1)] == [
        *("converged", "iteration limit")
    ]


def test_the_default_runs_end_promptly_and_calmly_unless_told_to_go_on(studio):
    studio.solver.max_iter.set_value(2000)
    studio.run()
    mdal, findings = studio.records[1].outcome, studio.images.findings
    assert (mdal.ending, findings.objectName()) == ("stalled", "")
    assert mdal.iterations < 1000
    assert findings.text().startswith("ADM-MIQP reached the ceiling: the best that 819 coeff")
    assert f"MDAL ended {mdal.ceiling - mdal.psnr:.1f} dB short" in findings.text()
    shorter = ms.reconstruct(ms.load_image("camera"), "mdal", size=128, max_iter=mdal.iterations)
    assert shorter.mse == mdal.mse
    assert f"--max-iter {mdal.iterations}" in command_of(studio.records[1])

    studio.solver.ends_levelled.setChecked(False)
    studio.tick("mdal")
    studio.run()
    patient = studio.records[2].outcome
    assert (patient.iterations, findings.objectName()) == (2000, "warning")
    assert patient.psnr == pytest.approx(mdal.psnr, abs=0.3)


def test_the_speed_control_holds_a_run_back_and_lets_it_go(studio, qtbot):
    studio.solver.max_iter.set_value(500)
    slider = studio.window.commands.speed.slider
    qtbot.keyClick(slider, Qt.Key_Home)
    studio.tick("adm-miqp")
    started = time.monotonic()
    studio.press("run")
    studio.wait(lambda: studio.records and studio.records[0].iterations)
    qtbot.wait(300)
    assert studio.records[0].iterations <= 3 + time.monotonic() - started
    qtbot.keyClick(slider, Qt.Key_End)
    studio.finish()
    assert studio.records[0].outcome.ending == "converged"


def test_pictures_and_curves_move_while_it_runs_and_stop_keeps_them(studio):
    studio.images.results.reveal_table()
    studio.run_without_end()
    record = studio.records[-1]
    for _ in range(3):
        studio.wait(
            lambda: "MDAL" in studio.titles and record in studio.images.curves.plots["sse"].curves
        )
        picture, curve = studio.pixels("MDAL"), studio.images.curves.plots["sse"].curves[record]
        reached = curve.getData()[0][-1]
        studio.wait(lambda p=picture: not np.array_equal(studio.pixels("MDAL"), p))
        studio.wait(lambda c=curve, r=reached: c.getData()[0][-1] > r)
    assert studio.window.commands.progress.isVisible()
    studio.wait(lambda: studio.images.table.item(1, PSNR).text().endswith(" dB"))
    studio.press("stop")
    studio.finish()
    assert record.outcome.ending == "stopped"
    assert record.outcome.psnr > 20
    assert record.points["iteration"].tolist() == list(range(1, record.outcome.iterations + 1))
    assert "was stopped at iteration" in studio.window.statusBar().currentMessage()


def test_step_and_pause_hold_the_run_and_change_no_number(studio, qtbot):
    studio.solver.max_iter.set_value(500)
    studio.tick("adm-miqp")
    studio.images.results.reveal_table()
    studio.press("step")
    studio.wait(lambda: studio.records and studio.records[0].iterations == 1)
    (record,) = studio.records
    studio.settle()
    commands = studio.window.commands
    assert studio.pixels("ADM-MIQP").std() > 10
    assert commands.buttons["run"].text() == "Resume"
    assert commands.held.isVisible() and commands.held.phrases == ["Paused", "iteration 1"]
    studio.keys("F7")
    studio.keys("Ctrl+Shift+T")
    studio.wait(lambda: record.latest.iteration == 12)
    qtbot.wait(120)
    assert (record.iterations, studio.images.table.item(0, ENDED).text()) == (12, "paused")
    studio.keys("Ctrl+R")
    studio.press("pause")
    qtbot.wait(250)
    held = record.iterations
    qtbot.wait(120)
    assert (record.iterations, record.outcome) == (held, None)
    studio.run()
    assert record.outcome.mse == ms.reconstruct(ms.load_image("camera"), size=128).mse


@pytest.mark.parametrize("paused", [False, True])
def test_closing_during_a_run(studio, paused):
    studio.run_without_end()
    if paused:
        studio.press("pause")
    workers = studio.window.findChildren(RunWorker)
    assert [worker.isRunning() for worker in workers] == [True, True]
    assert studio.window.close()
    assert all(worker.recorder.outcome.ending == "stopped" for worker in workers)


def test_loading_and_changing_settings_leave_a_run_alone(studio):
    studio.run_without_end()
    studio.choose(studio.controls.source.gallery, "coins")
    studio.wait(lambda: studio.images.setup.source.name == "coins")
    studio.type(studio.controls.ratio.field, "0.4")
    studio.press("stop")
    studio.finish()
    assert studio.titles == ["Original", "Measured", "k-term picture"]
    assert [(r.problem.source.name, r.problem.settings.ratio) for r in studio.records] == [
        ("camera", 0.2)
    ] * 2


def test_deleting_a_running_run_stops_it_and_undo_brings_it_back(studio):
    studio.tick("mdal")
    studio.run_without_end()
    studio.command("delete")
    studio.finish()
    assert (studio.records, studio.titles) == ([], ["Original", "Measured", "k-term picture"])
    studio.keys("Ctrl+Z")
    assert studio.records[0].outcome.ending == "stopped"


def test_a_workers_error_is_shown_and_the_window_carries_on(studio, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(Mdal, "step", lambda solver: 1 / 0)
        studio.run()
    assert "MDAL failed" in studio.error
    assert "ZeroDivisionError" in studio.error
    assert [record.name for record in studio.records] == ["ADM-MIQP"]
    studio.run()
    assert (studio.error, len(studio.records)) == ("", 3)


def test_no_method_is_a_message(studio):
    studio.tick()
    studio.run()
    assert "Tick at least one method" in studio.error


def test_live_mode_replaces_the_run_and_keeps_a_trace(studio):
    studio.tick("adm-miqp")
    studio.press("live")
    studio.type(studio.solver.tau.field, "1")
    studio.finish()
    (first,) = studio.records
    studio.type(studio.solver.tau.field, "10")
    studio.finish()
    (second,) = studio.records
    assert second.outcome.used["tau"] == 10
    assert studio.images.grid.cards[-1].title.phrases[1:] == ["τ = 10", "m/n 0.2"]
    curves = studio.images.curves.plots["mse"].curves
    assert curves[first].opts["pen"].color().alpha() < curves[second].opts["pen"].color().alpha()
    studio.press("live")
    studio.press("live")
    studio.type(studio.solver.tau.field, "3")
    studio.finish()
    assert [record.solver.tau for record in studio.records] == [10, 3]


def test_a_run_that_outlives_its_replacement_has_its_scores(studio):
    studio.tick("adm-miqp")
    studio.run_without_end()
    runs, (record,) = studio.images.runs, studio.records
    runs.handover.retire([record])
    runs._workers[0].stop()
    studio.wait(lambda: record.outcome)
    assert record.outcome.ssim is None
    runs.stop()
    image = record.problem.picture(record.outcome.x, record.outcome.domain)
    assert record.outcome.psnr == record.problem.truth.psnr(image)
    assert 0 < record.outcome.ssim < 1


def test_dragging_fast_piles_up_nothing_and_keeps_showing_labelled_pictures(studio, qtbot):
    runs, grid, ratios = studio.images.runs, studio.images.grid, []

    def note():
        for panel, layer in grid.shown[-1:]:
            if panel.frame is not None and layer.rendering.values.any():
                ratio = panel.problem.settings.ratio
                assert grid.cards[-1].title.phrases[:2] == [panel.title, f"m/n {ratio:g}"]
                ratios.append(ratio)

    grid.updated.connect(note)
    studio.solver.max_iter.set_value(1_000_000)
    studio.solver.tol.set_value(0)
    studio.press("live")
    slider, deadline = studio.controls.ratio.slider, time.monotonic() + 60
    # The slider never rests, so every picture is of a run that was about to be replaced.
    while len(set(ratios)) < 4 and time.monotonic() < deadline:
        qtbot.keyClick(slider, Qt.Key_Home if slider.value() > 90 else Qt.Key_Right)
        qtbot.wait(3)
        assert sum(worker.isRunning() for worker in runs.findChildren(RunWorker)) <= 2
    assert len(set(ratios)) >= 4
    ratio = studio.controls.ratio.value
    studio.wait(lambda: [r.problem.settings.ratio for r in studio.records] == [ratio, ratio])
    studio.wait(lambda: [panel.source for panel, _ in grid.shown[2:]] == studio.records)


def test_a_live_picture_stays_until_the_next_run_has_one(studio, monkeypatch):
    """ADM-MIQP's first nine estimates are black."""
    studio.tick("adm-miqp")
    studio.press("live")
    studio.type(studio.controls.ratio.field, "0.3")
    studio.finish()
    before, go_on, step = studio.pixels("ADM-MIQP"), threading.Event(), AdmMiqp.step

    def held(solver):
        if solver.iteration == 3:
            go_on.wait(60)
        return step(solver)

    monkeypatch.setattr(AdmMiqp, "step", held)
    monkeypatch.setattr("miqp_studio.gui.running.live._LONGEST_GLIMPSE", 60)
    try:
        studio.type(studio.controls.ratio.field, "0.4")
        studio.wait(lambda: studio.records[-1].iterations == 2)
        studio.type(studio.controls.ratio.field, "0.5")
        studio.wait(lambda: studio.images.grid.shown[1][0].problem.settings.ratio == 0.5)
        np.testing.assert_array_equal(studio.pixels("ADM-MIQP"), before)
    finally:
        go_on.set()
    studio.finish()
    assert studio.images.grid.shown[-1][0].problem.settings.ratio == 0.5
