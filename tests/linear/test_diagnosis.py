"""A wrong or doubtful answer names its likely cause."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy.sparse.linalg import aslinearoperator

import miqp_studio as ms
from miqp_studio.linear.fit import Fitter


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"bound": 0.3}, "bound=0.3"),
        ({"method": "mdal", "bound": 0.3}, "bound=0.3"),
        ({"method": "yall1", "tau": 3}, "tau is probably too large"),
        ({"tau": 30}, "tau is probably too large"),
        ({"max_iter": 3}, "aise max_iter"),
        ({"total_iter": 3}, "aise total_iter"),
        ({"callback": lambda state: True}, "callback stopped"),
        ({"method": "oracle", "support": np.arange(100) < 5}, "support lacks"),
    ],
)
def test_a_setting_is_blamed(settings, cause, gaussian):
    F, x = gaussian()
    assert cause in ms.solve(F, F @ x, **settings).diagnosis


def test_the_stop_rule_is_blamed(gaussian):
    F, x = gaussian()
    x[np.flatnonzero(x)[0]] = 2e-3
    assert "Leave tol out" in ms.solve(F, F @ x, tol=1e-4).diagnosis


def test_a_bound_keeps_columns_from_being_scaled(gaussian):
    F, x = gaussian()
    F *= np.logspace(-2, 2, 100)
    assert "columns differ in length" in ms.solve(F, F @ x, bound=2).diagnosis


@pytest.mark.parametrize("method", ["adm-miqp", "omp"])
def test_too_few_readings_even_if_they_are_repeated(method, gaussian):
    F, x = gaussian(k=35)
    F = np.tile(F, (2, 1))
    assert "not sparse enough for 40 independent" in ms.solve(F, F @ x, method).diagnosis


def test_heavy_noise_is_measured(gaussian, noisy):
    F, x = gaussian()
    b = noisy(F @ x, 17)
    said = re.search(r"noise of deviation ([\d.]+),", ms.solve(F, b, "vamp").diagnosis)
    assert float(said[1]) == pytest.approx(np.std(b - F @ x), rel=0.2)


def test_unmasked_glitches_are_named_by_the_callers_rows(gaussian):
    F, x = gaussian()
    b = np.ma.masked_array(F @ x, np.arange(40) == 0)
    b[[4, 9]] = -9999
    assert "b[4, 9]" in ms.solve(F, b, "vamp").diagnosis


def test_row_labels_in_another_order(gaussian):
    F, x = gaussian()
    assert "row labels" in ms.solve(pd.DataFrame(F), pd.Series(F @ x)[::-1], "vamp").diagnosis


def test_twin_columns(gaussian):
    F, x = gaussian()
    entry, twin = np.flatnonzero(x)[0], np.flatnonzero(x == 0)[0]
    F[:, twin] = -F[:, entry]
    said = re.search(r"columns (\d+) and (\d+) of F are too alike", ms.solve(F, F @ x).diagnosis)
    assert set(map(int, said.groups())) == {entry, twin}


def test_a_column_too_weak_for_the_noise(gaussian, noisy):
    F, x = gaussian()
    F[:, 17] *= 1e-5
    assert "column 17 of F is so weak" in ms.solve(F, noisy(F @ x, 50)).diagnosis


def test_aliasing_in_an_operator_that_is_never_written_out():
    x = np.zeros(64)
    x[[3, 20]] = 1, -2
    rows = np.fft.fft(np.eye(64))[::2]
    assert "too alike" in ms.solve(aslinearoperator(rows), rows @ x).diagnosis


def test_an_answer_far_from_the_only_solution(gaussian):
    F, x = gaussian(m=20, n=20, k=20)
    F = np.linalg.qr(F).Q * np.linspace(1, 1.5, 20)
    F[:, 0] = F[:, 1] + 0.02 * F[:, 0]
    assert "least-squares solution" in ms.solve(F, F @ x, "fista", tau=1e-3).diagnosis


@pytest.mark.parametrize("looking_ahead", [True, False])
def test_a_small_misfit_that_is_not_noise(looking_ahead, echoes, monkeypatch):
    F, x = echoes("bell")
    b = F @ (x + 0.002 * np.random.default_rng(0).standard_normal(61))
    if not looking_ahead:
        monkeypatch.setattr(Fitter, "look_ahead", lambda _, fit: fit)
    found = ms.solve(F, b) if looking_ahead else ms.solve(F, b, "omp", k=3)
    assert "is not noise" in found.diagnosis
    assert np.abs(found.x - x).max() < 0.02


def test_a_nearly_sparse_x_keeps_its_large_entries_in_place(echoes):
    F, x = echoes()
    x += 0.01 * np.random.default_rng(0).standard_normal(61)
    found = ms.solve(F, F @ x)
    assert np.abs(found.x - x).max() < 0.1
    assert found.diagnosis


def test_entries_that_the_noise_leaves_uncertain(gaussian):
    F, _ = gaussian(m=60, n=3, k=3)
    F[:, 1] = F[:, 0] + 0.05 * F[:, 1]
    b = F @ [1, -1, 1] + 0.035 * np.random.default_rng(1).standard_normal(60)
    assert "uncertain by" in ms.solve(F, b, "omp").diagnosis
