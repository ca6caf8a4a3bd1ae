"""Stop and Close do not wait for a factorisation."""

import threading

import numpy as np
import pytest


@pytest.fixture
def stick(monkeypatch):
    """`stick(name)` makes that LAPACK call last until the test is over. It returns the calls."""
    over, calls = threading.Event(), []

    def stuck(*_, **__):
        calls.append("began")
        over.wait(20)
        calls.append("ended")
        raise np.linalg.LinAlgError

    yield lambda name: monkeypatch.setattr(np.linalg, name, stuck) or calls
    over.set()
    for thread in threading.enumerate():
        if thread.name == "long call":
            thread.join()


@pytest.mark.parametrize(
    ("matrix", "method", "call"),
    [("gaussian", "mdal", "svd"), ("orthogonal", "mdal", "qr"), ("dct", "taic", "svd")],
)
def test_stop_and_close_during_the_set_up(studio, stick, matrix, method, call):
    studio.keys("Ctrl+3")
    page, calls = studio.tabs.signals, stick(call)
    studio.type(page.setup.controls.n.field, "64")
    studio.choose(page.setup.controls.matrix, matrix)
    studio.tick(method)
    studio.press("run")
    studio.wait(lambda: calls)
    studio.press("stop")
    studio.wait(lambda: not page.activity().busy)
    assert (studio.records, studio.error) == ([], "")
    studio.close()
    assert "ended" not in calls
