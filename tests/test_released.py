"""Calls written against a release give the answers that it gave, as recorded in tests/data."""

import json
from pathlib import Path

import numpy as np
import pytest

import miqp_studio as ms

ANSWERS, ANSWERS_1_1 = (
    json.loads((Path(__file__).parent / "data" / f"answers-{release}.json").read_text("utf-8"))
    for release in ("1.0.0", "1.1.0")
)


def case_id(case):
    return " ".join(map(str, case["call"].values()))


def assert_as_recorded(run, answer):
    for key, expected in answer.items():
        if key == "diagnosis":  # It is prose for a person, and its advice may improve.
            assert bool(run.diagnosis) == bool(expected)
            continue
        # Single precision rounds differently from one processor to the next.
        is_number = isinstance(expected, int | float)
        assert getattr(run, key) == (pytest.approx(expected, 0.01, 1e-3) if is_number else expected)
    assert run.psnr == pytest.approx(answer["psnr"], abs=0.02)


@pytest.mark.parametrize("case", ANSWERS["reconstruct"] + ANSWERS_1_1["reconstruct"], ids=case_id)
def test_reconstruct(case):
    call = dict(case["call"])
    run = ms.reconstruct(ms.load_image(call.pop("sample")), **call)
    assert run.curves.dtype.names == ("iteration", "seconds", "sse", "mse")
    assert_as_recorded(run, case["answer"])


@pytest.mark.parametrize("case", ANSWERS_1_1["recover"], ids=case_id)
def test_recover(case, make_kspace):
    assert_as_recorded(ms.recover(make_kspace(), coils="separate", **case["call"]), case["answer"])


@pytest.mark.parametrize("case", ANSWERS["solve"], ids=case_id)
def test_solve(case):
    F, b = np.array(ANSWERS["F"]), np.array(ANSWERS["b"])
    found = ms.solve(F, b, **case["call"])
    assert (found.iterations, found.ending) == (case["iterations"], case["ending"])
    np.testing.assert_allclose(found.x, case["x"], atol=1e-8)
    assert found.objective == pytest.approx(case["objective"], rel=1e-6)
