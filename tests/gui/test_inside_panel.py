import re
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from PySide6.QtCore import Qt

import miqp_studio as ms
from miqp_studio.gui.inside.charts import rule_shape
from miqp_studio.problems.settings import SolverSettings
from miqp_studio.runs.inside.lens import Lens
from miqp_studio.runs.inside.replay import replay
from miqp_studio.runs.run import Run
from miqp_studio.solvers.adm_miqp import AdmMiqp
from miqp_studio.solvers.base import Solver
from miqp_studio.solvers.inside import Shrinkage
from miqp_studio.solvers.mdal import Mdal
from miqp_studio.solvers.registry import unregister
from miqp_studio.studies.recorder import Recorder


@pytest.fixture
def signals(open_studio):
    studio = open_studio()
    studio.command("signals")
    studio.page = studio.tabs.signals
    studio.solver = studio.page.setup.solver_controls
    studio.solver.max_iter.set_value(120)
    studio.page.runs.set_rate(np.inf)
    studio.settle()
    return studio


def opened(studio):
    studio.click(studio.tabs.current.inside_button)
    studio.settle()
    return studio.tabs.current.inside


def wait_for(studio, panel, iteration):
    studio.wait(lambda: panel.position.text() == f"iteration {iteration:,}")
    studio.settle()


def has_colour(widget, colour):
    image = widget.grab().toImage()
    pixels = np.frombuffer(image.constBits(), np.uint32)
    return np.count_nonzero(pixels & 0xFFFFFF == int(colour[1:], 16)) > 5


def test_closed_the_panel_is_not_even_imported():
    code = (
        "import sys, miqp_studio.gui.window\n"
        "print([m for m in sys.modules if any(part in m for part in "
        "('gui.inside', 'gui.why', 'runs.inside', 'matplotlib'))])"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"


def test_next_equation_walks_through_an_iteration_and_on_to_the_next(studio):
    panel = opened(studio)
    assert len(panel.sheet.boxes()[1]) == 5
    assert panel.values.text().replace("\u00a0", "").split()[0] == "τ=0.0001"
    titles = []
    for iteration in (1, 1, 1, 1, 2):
        studio.click(panel.forward)
        wait_for(studio, panel, iteration)
        titles.append((panel.sheet.row, panel.tiles.main.view.title))
    names = ["The proposal v", "x, fitted to b", "The switches", "The multipliers"]
    assert titles == [*enumerate(names, 1), (1, names[0])]
    assert panel.tiles.main.lit
    studio.wait(lambda: [record.iterations for record in studio.records] == [2, 2])
    assert studio.images.grid.isVisible()

    studio.qtbot.mouseClick(
        panel.sheet, Qt.LeftButton, pos=panel.sheet.boxes()[1][3].center().toPoint()
    )
    assert "threshold" in panel.sentence.text()
    printed = re.findall(r"(\w)\s=\s(\S+)", panel.values.text().replace(",", ""))
    drawn = panel.tiles.main.view.threshold.value
    numbers = {symbol: float(text) for symbol, text in printed}
    assert eval("M + τ*s/(ρ*M)", dict(numbers)) == pytest.approx(drawn, rel=2e-3)
    assert all(f"<b>{symbol}</b>" in panel.glossary.text() for symbol in [*numbers, "w"])
    assert "joined" in panel.tiles.main.legend.text()
    studio.qtbot.keyClick(panel.sheet, Qt.Key_Up)
    assert panel.row == 2
    studio.click(panel.tiles.others[-1])
    studio.click(panel.back)
    assert panel.row == 3


def test_a_finished_run_is_replayed_and_follows_the_timeline_and_the_table(signals, tmp_path):
    signals.run()
    panel, (first, second) = opened(signals), signals.records
    wait_for(signals, panel, first.outcome.iterations)
    assert panel.snapshot.views["u"].counts["on"] == first.outcome.support.sum()
    assert has_colour(panel.tiles.main.chart, "#1f83c9")
    signals.page.timeline.seek(7)
    assert panel.position.text() == "iteration 7"
    panel.show_equation(4)
    signals.click(panel.forward)
    assert (panel.row, panel.snapshot.iteration, signals.page.timeline.iteration) == (1, 8, 8)
    signals.command("inside")
    signals.page.table.selectRow(1)
    signals.command("inside")
    assert (panel.feed.record, panel.row) == (second, 0)
    wait_for(signals, panel, 8)
    kept = panel.tiles.main.view.beyond
    assert f"{kept} kept" in panel.tiles.main.legend.text()
    assert f"{1024 - kept:,} set to zero" in panel.tiles.main.legend.text()

    signals.answer(file_to_write=tmp_path / "runs.miqp")
    signals.command("save")
    signals.settle()
    signals.window.documents.open(str(tmp_path / "runs.miqp"))
    signals.wait(lambda: panel.feed.record not in (first, second, None))
    stop = panel.feed.record.timeline.frames[1].iteration
    signals.page.timeline.seek(stop)
    wait_for(signals, panel, stop)
    original = dict(replay(second.problem, second.solver, {stop}))[stop]
    assert np.array_equal(panel.tiles.main.view.counts, original.views["z"].counts)


def test_a_run_is_watched_only_while_the_panel_is_open(signals, monkeypatch):
    looks, look = [], Lens.open
    monkeypatch.setattr(Lens, "open", lambda lens: (looks.append(lens), look(lens))[1])
    signals.tick("mdal")
    signals.page.step(9)
    signals.wait(lambda: signals.records and signals.records[0].iterations == 9)
    assert not looks
    panel = opened(signals)
    wait_for(signals, panel, 9)
    signals.press("stop")
    signals.finish()

    signals.run_without_end()
    signals.wait(lambda: panel.snapshot and panel.snapshot.iteration > 20)
    record, looks[:] = signals.records[-1], []
    signals.press("pause")
    signals.wait(lambda: signals.page.runs.held_at(record))
    wait_for(signals, panel, signals.page.runs.held_at(record))
    assert len(set(looks)) == 1, "the pause was served by the run itself, not by a replay"
    signals.click(panel.close_button)
    looks.clear()
    held = signals.page.runs.held_at(record)
    signals.page.step(5)
    signals.wait(lambda: signals.page.runs.held_at(record) == held + 5)
    assert not looks
    assert signals.page.curves.isVisible()


def test_the_rule_moves_with_tau_whether_rho_follows_or_not(signals):
    signals.tick("mdal")
    panel = signals.page.open_inside("mdal")
    signals.run()
    own, tau = panel.snapshot.views["z"].threshold.value, panel.snapshot.settings["tau"]
    assert not panel.previews
    signals.type(signals.solver.tau.field, repr(4 * tau))
    assert panel.previews["z"].value == pytest.approx(2 * own)
    assert "if ρ were held" in panel.previews["z"].label
    assert panel.advice.isVisible()
    assert has_colour(panel.tiles.main.chart, "#cc79a7")

    signals.command("live")
    signals.type(signals.solver.tau.field, repr(9 * tau))
    signals.finish()
    assert panel.snapshot.settings["tau"] == pytest.approx(9 * tau)
    assert panel.previews["z"].value == pytest.approx(3 * own)

    signals.command("live")
    rho = panel.snapshot.settings["rho"]
    signals.type(signals.solver.parameters["mdal", "rho"].field, repr(rho / 400))
    assert panel.previews["z"].value == pytest.approx(20 * own)
    assert panel.tiles.main.chart.box.viewRange()[0][1] > 20 * own
    assert not panel.advice.isVisible()

    problem = signals.page.problem
    signals.page.setup.builder.request(None, replace(problem.settings, seed=1))
    signals.settle()
    panel.look_at(signals.records[-1])
    assert not panel.previews, "other measurements have another scale"


def test_a_method_that_declares_nothing_or_fails_still_works(signals, monkeypatch):
    monkeypatch.setattr(Mdal, "explanation", None)
    monkeypatch.setattr(Mdal, "watch", Solver.watch)
    signals.tick("mdal")
    panel = opened(signals)
    for iteration in (1, 2):
        signals.click(panel.forward)
        wait_for(signals, panel, iteration)
    assert panel.sentence.text() == Mdal.summary
    assert panel.tiles.main.isVisible()
    signals.press("stop")
    signals.finish()
    monkeypatch.setattr(Mdal, "watch", lambda _: 1 / 0)
    signals.run()
    assert "ZeroDivisionError" in panel.tiles.hint.text()
    assert signals.records[-1].outcome.iterations == 120

    signals.click(panel.close_button)
    monkeypatch.setattr(Mdal, "explanation", AdmMiqp.explanation._replace(repeatable=False))
    signals.page.step(2)
    signals.wait(lambda: signals.page.runs.held_at(signals.records[-1]))
    assert "does not repeat" in opened(signals).tiles.hint.text()


@pytest.fixture
def plugin(monkeypatch):
    def halfway(A, b):
        yield A.T @ b / 2
        yield A.T @ b

    monkeypatch.setattr("miqp_studio.plugins.declaring._declared", {})
    ms.method("halfway")(halfway)
    yield
    unregister("halfway")


def test_a_plugins_method_and_an_imported_result(plugin, studio):
    runs, problem = studio.images.runs, studio.images.problem
    recorder = Recorder(runs.history.add(problem, SolverSettings("halfway"), "mine"))
    run = Run(problem, recorder.record.solver)
    recorder.finish(run, run.complete(lambda: recorder.observe(run)))
    recorder.publish()
    panel = studio.images.open_inside(recorder.record)
    studio.wait(lambda: panel.position.text() == "iteration 2 · of a second run")
    assert len(panel.tiles.main.view.pictures) == 3
    assert not panel.glossary.isVisible()

    studio.window.elsewhere.add(problem.truth.original, "theirs")
    studio.settle()
    panel.look_at(studio.records[-1])
    assert "made elsewhere" in panel.tiles.hint.text()
    assert not (panel.feed.failure or panel.feed.replaying or panel.forward.isEnabled())


def test_each_rule_is_drawn_as_it_acts():
    x = np.array([-3.0, -0.5, 0.5, 3.0])
    expected = {
        Shrinkage.HARD: [-3, 0, 0, 3],
        Shrinkage.SOFT: [-2, 0, 0, 2],
        Shrinkage.CLIP: [-1, -0.5, 0.5, 1],
    }
    for shrinkage, values in expected.items():
        assert np.interp(x, *rule_shape(shrinkage, 1, 5)).tolist() == values
