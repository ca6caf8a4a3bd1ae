"""Long calls can be left, and leave nothing wrong behind."""

import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest

from miqp_studio.interruption import Interrupted, LongCall, abandonable, watching
from miqp_studio.problems.settings import SignalSettings, SolverSettings
from miqp_studio.problems.signal import SignalProblem
from miqp_studio.runs.run import Run
from miqp_studio.sensing import operators
from miqp_studio.sensing.operators import DenseOperator
from miqp_studio.sensing.signals import random_operator
from miqp_studio.solvers import taic


@pytest.fixture
def gate():
    """Stands for a factorisation: `gate.wait` lasts until the test is over."""
    event = threading.Event()
    yield event
    event.set()
    for thread in threading.enumerate():
        if thread.name == "long call":
            thread.join()


def test_results_and_errors_come_back():
    assert abandonable(lambda: 7) == 7
    with pytest.raises(ZeroDivisionError):
        abandonable(lambda: 1 / 0)


def test_a_call_that_one_caller_leaves_still_serves_the_next(gate):
    calls = []
    call = LongCall(lambda: calls.append(gate.wait(10)) or "done")
    with watching(lambda: True), watching(lambda: False), pytest.raises(Interrupted):
        call.result()
    threading.Timer(0.05, gate.set).start()
    assert (call.result(), call.result(), calls) == ("done", "done", [True])


def test_abandoned_calls_do_not_pile_up(gate):
    started = []
    for number in range(5):
        with watching(lambda: True), pytest.raises(Interrupted):
            abandonable(lambda number=number: (started.append(number), gate.wait(10)))
    assert started == [0, 1]


@pytest.mark.parametrize(
    ("slow", "step"),
    [
        ("linalg.qr", lambda rng: random_operator("orthogonal", 4, 8, rng)),
        ("linalg.svd", lambda rng: random_operator("gaussian", 4, 8, rng).svd),
        ("allclose", lambda rng: DenseOperator(np.eye(200))),
    ],
)
def test_dense_set_up_can_be_left(slow, step, gate, monkeypatch):
    def stuck(*_, **__):
        return threading.current_thread() is threading.main_thread() or gate.wait(10)

    monkeypatch.setattr(f"numpy.{slow}", stuck)
    with watching(lambda: True), pytest.raises(Interrupted):
        step(np.random.default_rng(0))


@pytest.mark.parametrize("decades", [0, 8])
def test_the_shortcut_for_large_matrices_is_an_svd(decades, monkeypatch):
    monkeypatch.setattr(operators, "_MANY_ROWS", 10)
    rng = np.random.default_rng(0)
    mixing = np.linalg.qr(rng.standard_normal((30, 30))).Q * np.logspace(0, -decades, 30)
    matrix = mixing @ rng.standard_normal((30, 70))
    left, values, right = DenseOperator(matrix).svd
    np.testing.assert_allclose(values, np.linalg.svd(matrix, compute_uv=False), rtol=1e-7)
    np.testing.assert_allclose(left * values @ right, matrix, atol=1e-12)
    np.testing.assert_allclose(right @ right.T, np.eye(30), atol=1e-12)


def test_rows_that_only_begin_orthonormal_are_not_taken_for_it():
    assert DenseOperator(np.eye(200)).orthonormal
    assert not DenseOperator(np.diag([1.0] * 199 + [2.0])).orthonormal


@pytest.mark.parametrize(
    ("ending", "status", "output"),
    [("exit_if_calls_remain(3)", 3, ["left"]), ("", 0, ["left", "ended"])],
)
def test_exit_either_skips_an_abandoned_call_or_waits_for_it(ending, status, output):
    code = f"""if True:
        import time
        from miqp_studio.interruption import *
        try:
            with watching(lambda: True):
                abandonable(lambda: (time.sleep({60 if ending else 0.3}), print("ended")))
        except Interrupted:
            print("left")
        {ending}
    """
    root = Path(__file__).parents[1]
    child = subprocess.run([sys.executable, "-c", code], cwd=root, capture_output=True, text=True)
    assert (child.returncode, child.stdout.split(), child.stderr) == (status, output, "")


def test_a_stop_within_a_long_step_keeps_the_run(gate, monkeypatch):
    stuck = []
    run = Run(SignalProblem(SignalSettings(16, 10, 3)), SolverSettings("taic"), lambda: bool(stuck))
    monkeypatch.setattr(taic, "_QUICK_FIT", 0)
    monkeypatch.setattr(np.linalg, "lstsq", lambda *_: (stuck.append(1), gate.wait(2), 1 / 0))
    assert run.complete().ending == "stopped"
    assert stuck
