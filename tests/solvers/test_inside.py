"""What the methods declare about themselves is what they do."""

import math

import numpy as np
import pytest

from miqp_studio.figures.typeset import typeset
from miqp_studio.formats import sample_picture
from miqp_studio.problems.picture import picture_problem
from miqp_studio.problems.settings import PictureSettings, SignalSettings, SolverSettings
from miqp_studio.problems.signal import SignalProblem
from miqp_studio.runs.inside.snapshot import settings_of
from miqp_studio.solvers.registry import METHODS

PROBLEM = SignalProblem(SignalSettings(n=128, m=48, k=6))
PICTURE = picture_problem(sample_picture("camera"), PictureSettings(size=24, instrument="mri"))


def started(method, iterations=0, **settings):
    solver = PROBLEM.starter(SolverSettings(method, **settings))()
    for _ in range(iterations):
        solver.advance()
    return solver


def watched(solver):
    watch = solver.watch()
    solver.advance()
    return watch()


def fitted(solver, v, shift):
    matrix = solver.given.operator.to_dense()
    gram = matrix @ matrix.T + shift * np.eye(len(matrix))
    return v + matrix.T @ np.linalg.solve(gram, solver.b - matrix @ v)


def close(actual, expected):
    np.testing.assert_allclose(actual, expected, atol=1e-5)


@pytest.mark.parametrize("method", METHODS)
def test_every_method_declares_a_problem_and_equations_that_can_be_typeset(method):
    explanation = METHODS[method].explanation
    assert explanation.equations
    for equation in (explanation.problem, *explanation.equations):
        assert equation.says.endswith(".")
        for line in equation.tex.split("\n"):
            # What cannot be parsed comes out as its source, which is much wider.
            assert 1 < typeset(line).width < 18


def test_a_formula_that_cannot_be_parsed_is_set_as_plain_text():
    assert typeset(r"\nonsense{x} $").width > 4 > typeset(r"\sqrt{x}").width


def test_adm_miqp_shows_the_equations_that_it_declares():
    solver, moves = started("adm-miqp"), 0
    rho, bound = solver.values["rho"], solver.bound
    for _ in range(60):
        w1, w2, was_on = solver.w1.copy(), solver.w2.copy(), solver.u.copy()
        views = watched(solver)
        v, x, switches = views["v"].series["v"], views["x"].series["x"], views["u"]
        (pressure,) = switches.series.values()
        close(v, (abs(w2) - abs(w1)) / 2)
        close(x, fitted(solver, v, 2 * rho))
        assert switches.threshold.value == pytest.approx(bound + solver.tau / (rho * bound))
        assert np.array_equal(switches.on, pressure > switches.threshold.value)
        close(views["w"].series["w₁"], np.minimum(w1, 0) + bound * switches.on - x)
        close(views["w"].series["w₂"], np.minimum(w2, 0) + bound * switches.on + x)
        joined, left = switches.marks["joined"], switches.marks["left"]
        assert np.array_equal(joined.astype(int) - left, solver.u.astype(int) - was_on)
        moves += joined.sum()
    assert moves >= 6


def test_mdal_shows_what_its_threshold_acts_on():
    solver = started("mdal", 20)
    views = watched(solver)
    rule, x = views["z"], views["x"]
    close(
        x.series["x"],
        fitted(solver, x.before[1], solver.values["rho"]).clip(*sorted(x.levels.values())),
    )
    assert rule.threshold.value == pytest.approx(math.sqrt(2 * solver.tau / solver.values["rho"]))
    assert solver.z.any()
    close(solver.z, rule.values * (abs(rule.values) >= rule.threshold.value))
    close(views["l"].series["l"], views["l"].before[1] + solver.x - solver.z)
    close(views["mean"].series["mean"] * solver.scale, solver.estimate())


def test_yall1_shows_the_equations_that_it_declares():
    solver = started("yall1", 5)
    views, rho = watched(solver), solver.values["rho"]
    matrix, x = solver.given.operator.to_dense(), views["x"].before[1]
    z = views["z"].values.clip(-1, 1)
    gram = rho * matrix @ matrix.T + solver.tau * np.eye(len(matrix))
    dual = matrix.T @ np.linalg.solve(gram, rho * matrix @ z + solver.b - matrix @ x)
    close(views["y"].series["Fᵀy"], dual)
    close(solver.x, (x - 1.618 * rho * (z - dual)).clip(-solver.bound, solver.bound))


def test_oracle_takes_its_first_step_along_the_gradient_that_it_shows():
    views = watched(started("oracle"))
    g, x = views["g"].series["g"], views["x"].series["x"]
    close(x / np.linalg.norm(x), g / np.linalg.norm(g))


@pytest.mark.parametrize(("method", "key"), [("adm-miqp", "u"), ("mdal", "z"), ("fista", "x")])
def test_a_threshold_foretells_its_value_under_other_settings(method, key):
    threshold = watched(started(method))[key].threshold
    own = {METHODS[method].parameters[0].key: 0.02}
    other = started(method, tau=0.3, bound=7.0, parameters=own)
    foretold = threshold.rule(settings_of(type(other), other.given))
    assert foretold == pytest.approx(watched(other)[key].threshold.value)
    assert foretold != pytest.approx(threshold.value)


@pytest.mark.parametrize("method", [name for name in METHODS if name != "exact"])
def test_being_watched_changes_no_result(method):
    problem = PICTURE if PROBLEM.objection(method) else PROBLEM
    plain, seen = (problem.starter(SolverSettings(method, max_iter=12))() for _ in range(2))
    while plain.ending is None:
        plain.advance()
        watched(seen)
    assert (seen.ending, seen.iteration) == (plain.ending, plain.iteration)
    assert np.array_equal(seen.estimate(), plain.estimate())


def test_multi_start_shows_the_start_that_is_under_way():
    solver = started("multi-start", 12, max_iter=12)
    shown = watched(solver)["x"].series["x"]
    close(shown * solver.scale, solver.iterate())


def test_fista_shows_its_soft_threshold():
    solver = started("fista", 10)
    views = watched(solver)
    rule, cut = views["x"], views["x"].threshold.value
    close(views["v"].series["v"], rule.values)
    assert solver.x.any()
    close(solver.x, np.sign(rule.values) * np.maximum(abs(rule.values) - cut, 0))
    assert rule.threshold.rule({"tau": 1e-4, "strength": 2}) == pytest.approx(2 * cut)


def test_iht_shows_a_threshold_that_moves_with_k():
    solver = started("iht", 2)
    rule = watched(solver)["x"]
    close(solver.x, rule.values * (abs(rule.values) >= rule.threshold.value))
    for k in (2, 6, 20):
        assert rule.threshold.rule({"k": k}) == pytest.approx(np.sort(abs(rule.values))[-k])


def test_omp_shows_the_correlations_and_the_column_that_won():
    solver = started("omp", 2)
    views, matrix = watched(solver), solver.given.operator.to_dense()
    (name, column), (_, residual) = views["j"].series.items()
    correlations, best = views["c"].series["c"], matrix[:, solver.chosen]
    close(correlations, abs(residual @ matrix))
    assert np.flatnonzero(views["c"].marks["chosen"]).tolist() == [correlations.argmax()]
    assert name.startswith(f"column {solver.chosen + 1},")
    close(column, best * (best @ residual) / (best @ best))


@pytest.mark.parametrize(("method", "key"), [("tv", "x"), ("non-local", "d")])
def test_denoising_is_shown_from_rough_to_smooth(method, key):
    solver = PICTURE.starter(SolverSettings(method))()
    for _ in range(3):
        change = watched(solver)[key]
    rough, smooth = (abs(np.diff(each)).sum() for each in (change.before, change.after))
    assert smooth < rough


def test_vamp_shows_its_noisy_guess_and_the_cleaner_one():
    change, truth = watched(started("vamp", 2))["x"], PROBLEM.target()
    assert np.linalg.norm(change.after - truth) < 0.7 * np.linalg.norm(change.before - truth)


def test_taic_shows_the_value_that_it_rounds():
    solver, seen = started("taic"), 0
    for _ in range(40):
        switches = watched(solver)["z"]
        assert np.array_equal(switches.on, switches.series["u + l₂"] > switches.threshold.value)
        seen += switches.on.sum()
    assert seen
