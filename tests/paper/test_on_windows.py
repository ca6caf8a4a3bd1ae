"""The experiments with Windows' coarse clock and its files in use, simulated."""

import math
import time

import pytest

from miqp_studio.cli import main, paper
from miqp_studio.errors import InputError
from miqp_studio.experiments.paper import Replication
from miqp_studio.experiments.paper.checkpoint import load_checkpoint, save_checkpoint
from miqp_studio.experiments.paper.trials import cpu_seconds, solve_timed
from miqp_studio.files import FileInUse
from miqp_studio.problems.settings import SignalSettings, SolverSettings
from miqp_studio.problems.signal import SignalProblem

TICK = 1 / 64


@pytest.mark.parametrize("seconds", [0.0007, 0.02, 3])
def test_brief_work_is_timed_on_a_coarse_clock(seconds, monkeypatch):
    spent, calls = [0.004], []

    def clock():
        spent[0] += 1e-5
        return math.floor(spent[0] / TICK) * TICK

    def work():
        spent[0] += seconds
        calls.append(seconds)
        return len(calls)

    monkeypatch.setattr(time, "process_time", clock)
    assert cpu_seconds(work) == (1, pytest.approx(seconds, rel=0.06))
    assert (len(calls) == 1) == (seconds == 3)


def test_figure_7_never_reads_zero(monkeypatch):
    fine = time.process_time
    monkeypatch.setattr(time, "process_time", lambda: math.floor(fine() / TICK) * TICK)
    settings = SolverSettings(max_iter=3)
    solver, seconds = solve_timed(SignalProblem(SignalSettings(32, 10, 2)), settings)
    assert solver.iteration == 3
    assert 0 < seconds != TICK


def test_a_run_survives_a_checkpoint_in_use_and_resumes_from_the_spare(
    tmp_path, in_process, hold, monkeypatch
):
    path = tmp_path / "convergence.checkpoint.json"
    save_checkpoint(Replication("convergence", trials=1), path)
    hold(path.name)
    monkeypatch.setattr(paper, "_write", lambda *_: None)
    assert main(["paper", "convergence", "--trials", "1", "--out", str(tmp_path)]) == 0

    resumed = Replication("convergence", trials=1)
    load_checkpoint(resumed, path)
    assert resumed.done == resumed.total
    hold(path.name, times=0)
    save_checkpoint(resumed, path)
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize(("error", "status"), [(FileInUse, 130), (InputError, 2)])
def test_only_a_file_in_use_is_no_reason_to_end(error, status, tmp_path, monkeypatch):
    def refuse(*_):
        raise error("Cannot write it.")

    monkeypatch.setattr(paper, "save_checkpoint", refuse)
    monkeypatch.setattr(paper, "_run", lambda *_: None)
    monkeypatch.setattr(paper, "_write", lambda *_: None)
    assert main(["paper", "convergence", "--out", str(tmp_path)]) == status
