"""The Signals and Experiments tabs."""

import numpy as np
import pytest

import miqp_studio as ms
from miqp_studio.problems.settings import SignalSettings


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
