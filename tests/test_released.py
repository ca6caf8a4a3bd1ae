"""Calls written against 1.0.0 give the answers that 1.0.0 gave, as recorded in tests/data."""

import json
from pathlib import Path

import numpy as np
import pytest

import miqp_studio as ms

ANSWERS = json.loads((Path(__file__).parent / "data" / "answers-1.0.0.json").read_text("utf-8"))


def case_id(case):
    return " ".join(map(str, case["call"].values()))


@pytest.mark.parametrize("case", ANSWERS["reconstruct"], ids=case_id)
def test_reconstruct(case):
    call = dict(case["call"])
    run = ms.reconstruct(ms.load_image(call.pop("sample")), **call)
    assert run.curves.dtype.names == ("iteration", "seconds", "sse", "mse")
    # Single precision rounds differently from one processor to the next.
    for key, expected in case["answer"].items():
        close = expected if isinstance(expected, str) else pytest.approx(expected, 0.01, 1e-3)
        assert getattr(run, key) == close, key
    assert run.psnr == pytest.approx(case["answer"]["psnr"], abs=0.02)


@pytest.mark.parametrize("case", ANSWERS["solve"], ids=case_id)
def test_solve(case):
    F, b = np.array(ANSWERS["F"]), np.array(ANSWERS["b"])
    found = ms.solve(F, b, **case["call"])
    assert (found.iterations, found.ending) == (case["iterations"], case["ending"])
    np.testing.assert_allclose(found.x, case["x"], atol=1e-8)
    assert found.objective == pytest.approx(case["objective"], rel=1e-6)
