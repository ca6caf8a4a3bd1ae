"""A default call finds x on awkward problems, and a given setting is never overruled."""

import numpy as np
import pytest
import scipy.sparse

import miqp_studio as ms
from miqp_studio.linear import attempts, columns, fit, search
from miqp_studio.linear.system import read_system

METHODS = ["adm-miqp", "mdal", "yall1", "vamp", "fista", "iht", "omp"]


def assert_finds(x, found, within=0.02):
    assert np.abs(found.x - x).max() < within * np.abs(x).max()
    np.testing.assert_array_equal(found.support, x != 0)
    assert found.diagnosis == ""


@pytest.mark.parametrize("pulse", ["ricker", "bell", "sinc", "decay"])
def test_deconvolution(pulse, echoes):
    F, x = echoes(pulse)
    assert_finds(x, ms.solve(F, F @ x))


@pytest.mark.parametrize("method", ["adm-miqp", "vamp"])
def test_deconvolution_with_noise(method, echoes, noisy):
    F, x = echoes("bell")
    assert_finds(x, ms.solve(F, noisy(F @ x, 40), method))


@pytest.mark.parametrize(("method", "decades"), [("adm-miqp", 0.8), *((m, 8) for m in METHODS)])
def test_columns_in_different_units(method, decades, gaussian):
    F, x = gaussian()
    F *= np.logspace(0, decades, 100)
    F[:, np.flatnonzero(x == 0)[::7]] = 0
    assert_finds(x, ms.solve(F, F @ x, method))


@pytest.mark.parametrize("method", ["oracle", "multi-start", "taic"])
def test_the_answer_is_in_the_callers_units(method, gaussian):
    F, x = gaussian(m=20, n=30, k=3)
    units = np.logspace(-5, 5, 30)
    support = x != 0 if method == "oracle" else None
    found = ms.solve(F * units, F @ x, method, support=support, max_iter=400)
    np.testing.assert_allclose(found.x * units, x, atol=1e-6)


def test_rows_that_repeat_or_depend_on_others(form, gaussian):
    F, x = gaussian()
    F = np.vstack([F, F, F[::-1] - F, F])
    assert_finds(x, ms.solve(form(F), F @ x))


@pytest.mark.parametrize("method", METHODS)
def test_small_entries_join(method, gaussian):
    F, x = gaussian()
    x[x != 0] *= np.logspace(0, -6, 5)
    assert_finds(x, ms.solve(F, F @ x, method), within=1e-9)


@pytest.mark.parametrize("method", ["adm-miqp", "omp"])
def test_noise_is_not_fitted(method, gaussian, noisy):
    F, x = gaussian()
    assert_finds(x, ms.solve(F, noisy(F @ x, 26), method), within=0.04)


@pytest.mark.parametrize("m", [12, 30])
def test_x_need_not_be_sparse_if_b_determines_it(m, gaussian):
    F, x = gaussian(m=m, n=12, k=12)
    assert_finds(x, ms.solve(F, F @ x))


def test_a_problem_too_large_to_write_out_or_weigh(gaussian, monkeypatch):
    monkeypatch.setattr(columns, "_SMALL", 0)
    monkeypatch.setattr(fit, "_MOST_WEIGHED", 2)
    F, x = gaussian(m=30, n=50, k=4)
    F = np.tile(F, (2, 1)) * np.logspace(-2, 2, 50)
    assert_finds(x, ms.solve(scipy.sparse.csr_array(F), F @ x, "yall1"))


def test_a_large_operator_is_probed_for_its_lengths_rank_and_condition(
    gaussian, echoes, monkeypatch
):
    def probed(F):
        return columns.Columns(read_system(scipy.sparse.csr_array(F), F[:, 0]).operator)

    monkeypatch.setattr(columns, "_SMALL", 0)
    tiled = probed(np.tile(gaussian()[0], (3, 1)))
    assert (tiled.is_written_out, tiled.spread, tiled.well_conditioned) == (False, 1, True)
    assert tiled.rank == pytest.approx(40, abs=8)
    assert probed(echoes("bell")[0]).is_written_out


@pytest.mark.parametrize("given", [{"tau": 1e-3}, {"tol": 1e-4}, {"tol": 0}])
def test_m_is_raised_whatever_else_is_given(given, echoes):
    F, x = echoes()
    np.testing.assert_allclose(ms.solve(F, F @ x, **given).x, x, atol=1e-3)


def test_a_given_tau_still_has_its_columns_scaled(gaussian):
    F, x = gaussian()
    units = np.logspace(-2, 2, 100)
    np.testing.assert_allclose(ms.solve(F * units, F @ x, tau=1e-3).x * units, x, atol=1e-6)


@pytest.mark.parametrize("given", [{"tau": 1e-3}, {"tol": 1e-4}, {"bound": 3}, {"max_iter": 40}])
def test_a_given_setting_gets_one_plain_run(given, gaussian):
    F, x = gaussian()
    small = np.flatnonzero(x)[0]
    x[small] = 2e-3
    found = ms.solve(F, F @ x, **given)
    assert not found.support[small]
    assert found.iterations <= given.get("max_iter", 2000)
    assert found.diagnosis


def test_an_answer_that_is_right_is_the_methods_own(gaussian):
    F, x = gaussian()
    checked, plain = ms.solve(F, F @ x, "yall1"), ms.solve(F, F @ x, "yall1", tol=1e-4)
    assert checked.iterations == plain.iterations
    np.testing.assert_array_equal(checked.x, plain.x)
    assert np.abs(checked.x - x).max() > 1e-6
    assert not checked.refitted


def test_the_total_has_an_argument_of_its_own(gaussian):
    F, x = gaussian()
    x[x != 0] *= np.logspace(0, -6, 5)
    each = ms.solve(F, F @ x, max_iter=30, total_iter=5000)
    assert each.iterations > 30 and each.refitted
    np.testing.assert_allclose(each.x, x, atol=1e-9)
    assert ms.solve(F, F @ x, total_iter=each.iterations // 2).iterations == each.iterations // 2
    starts = ms.solve(F, F @ x, "multi-start", total_iter=29)
    assert starts.iterations == 29
    np.testing.assert_array_equal(starts.x, ms.solve(F, F @ x, max_iter=29).x)


def test_several_runs_look_like_one_to_the_callback(gaussian):
    F, x = gaussian()
    x[x != 0] *= np.logspace(0, -6, 5)
    seen = []
    found = ms.solve(F, F @ x, callback=seen.append)
    assert [state.iterations for state in seen] == list(range(1, found.iterations + 1))
    assert [state.ending for state in seen] == [None] * (len(seen) - 1) + [found.ending]
    np.testing.assert_array_equal(seen[-1].x, found.x)
    assert np.abs(seen[-2].x - x).max() < 1e-3

    first = ms.solve(F, F @ x, tol=1e-4).iterations
    for last in (first, first + 3):
        stopped = ms.solve(F, F @ x, callback=lambda state, n=last: state.iterations == n)
        assert (stopped.iterations, stopped.ending) == (last, "stopped")
    assert ms.solve(F, F @ x, max_iter=first + 3).iterations == first + 3


def test_m_is_raised_if_it_clips_even_slightly(gaussian, monkeypatch):
    F, x = gaussian(m=20, n=30, k=3)
    monkeypatch.setattr(search, "bound_by_rows", lambda operator, b: 0.99 * np.abs(x).max() / unit)
    unit = read_system(F, F @ x).unit
    np.testing.assert_allclose(ms.solve(F, F @ x, "yall1", tau=1e-4).x, x, atol=3e-3)


@pytest.fixture
def runs(monkeypatch):
    """The operator, τ and M of each run."""
    seen, run = [], attempts.Attempts.run

    def watched(self, operator, units, b, tau, bound, *rest):
        seen.append((operator, tau, bound))
        return run(self, operator, units, b, tau, bound, *rest)

    monkeypatch.setattr(attempts.Attempts, "run", watched)
    return seen


def test_m_is_doubled_for_as_long_as_it_binds(gaussian, monkeypatch, runs):
    F, x = gaussian()
    monkeypatch.setattr(search, "bound_by_rows", lambda *_: 0.01)
    monkeypatch.setattr(search, "bound_by_rank", lambda *_: 0.02)
    ms.solve(F, F @ x, "yall1", tau=1e-3, max_iter=1000, tol=1e-2)
    assert [bound for *_, bound in runs][:3] == [0.01, 0.02, 0.04]


def test_m_is_raised_for_repeated_rows_even_if_no_entry_reaches_it(gaussian, monkeypatch):
    monkeypatch.setattr(search, "BINDING", np.inf)
    monkeypatch.setattr(fit.Fitter, "believes", lambda _, given: False)
    F, x = gaussian()
    F = np.tile(F, (5, 1))
    np.testing.assert_allclose(ms.solve(F, F @ x, "yall1", tau=1e-3).x, x, atol=0.01)


def test_other_taus_are_tried_only_if_f_is_ill_conditioned(echoes, gaussian, noisy, runs):
    F, x = echoes()
    ms.solve(F, noisy(F @ x, 40), "yall1")
    assert max(tau for _, tau, _ in runs) > 50 * runs[0][1]
    runs.clear()
    F, x = gaussian()
    ms.solve(F, noisy(F @ x, 40), "yall1")
    assert max(tau for _, tau, _ in runs) == runs[0][1]


def test_no_run_is_wasted_on_very_uneven_columns(gaussian, runs):
    F, x = gaussian()
    ms.solve(F * np.logspace(-2, 2, 100), F @ x)
    ((operator, *_),) = runs
    assert np.ptp(np.linalg.norm(operator.matrix, axis=0)) < 1e-9


def test_entries_that_the_method_missed_are_looked_for(gaussian, monkeypatch):
    monkeypatch.setattr(search, "_MOST_RESIDUAL_RUNS", 0)
    F, x = gaussian()
    x[np.flatnonzero(x)[0]] = 1e-4
    assert_finds(x, ms.solve(F, F @ x), within=1e-9)


def test_an_l1_weight_keeps_its_units(gaussian, runs):
    F, x = gaussian()
    found = ms.solve(F * np.logspace(-1, 1, 100), F @ x, "yall1", tau=1e-2)
    assert len(runs) == 1
    assert "Leave tau out" in found.diagnosis


def test_the_exact_solvers_answer_is_the_one_that_it_proved(gaussian):
    pytest.importorskip("pyscipopt")
    F, x = gaussian(m=8, n=10, k=2)
    x[np.flatnonzero(x)[0]] = 1e-3
    found = ms.solve(F, F @ x, "exact")
    assert (found.gap, found.support.sum()) == (0, 1)
    assert "tau is probably too large" in found.diagnosis


def test_the_best_of_many_columns_is_not_mistaken_for_an_entry(gaussian, noisy):
    F, x = gaussian(m=40, n=2000, k=2)
    assert_finds(x, ms.solve(F, noisy(F @ x, 26), "omp"), within=0.05)


@pytest.mark.parametrize("snr", [400, 50])
def test_readings_in_different_units(snr, gaussian, noisy):
    F, x = gaussian()
    units = np.logspace(-5, 5, 40)
    assert_finds(x, ms.solve(F * units[:, None], noisy(F @ x, snr) * units, "omp"))


def test_rows_that_hold_only_noise_are_not_magnified(gaussian, noisy):
    F, x = gaussian(m=60)
    F[40:] *= 1e-6
    assert_finds(x, ms.solve(F, noisy(F @ x, 40), "omp"))
