"""What the methods declare about themselves is what they do."""

import numpy as np
import pytest

from miqp_studio.figures.typeset import typeset
from miqp_studio.formats import sample_picture
from miqp_studio.problems.picture import picture_problem
from miqp_studio.problems.settings import PictureSettings, SignalSettings, SolverSettings
from miqp_studio.problems.signal import SignalProblem
from miqp_studio.runs.inside.replay import replay
from miqp_studio.runs.inside.snapshot import settings_of
from miqp_studio.solvers.inside import symbols_in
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
    return v + matrix.T @ np.linalg.solve(gram, solver.given.b - matrix @ v)


def close(actual, expected):
    np.testing.assert_allclose(actual, expected, atol=1e-5)


@pytest.mark.parametrize("method", METHODS)
def test_every_method_declares_a_problem_and_equations_that_are_typeset_and_defined(method):
    both = [METHODS[method].explanation_for(orthonormal) for orthonormal in (True, False)]
    glossaries = {row: each.glossary() for each in both for row in (each.problem, *each.equations)}
    assert len(glossaries) > 1
    for equation, glossary in glossaries.items():
        assert equation.says.endswith(".")
        assert set(symbols_in(equation.tex)) <= glossary.keys()
        for line in equation.tex.split("\n"):
            # What cannot be parsed comes out as its source, which is much wider.
            assert 1 < typeset(line).width < 18


def test_the_symbols_of_a_formula():
    tex = r"\min_x\ \bar{x} \leftarrow \mathrm{hard}(F^Tw_1,\ \tau s/\rho) + \nabla\tilde{A}"
    assert symbols_in(tex) == ["x", "x\u0304", "hard", "F", "ᵀ", "w", "τ", "s", "ρ", "∇", "Ã"]


@pytest.mark.parametrize("problem", [PROBLEM, PICTURE], ids=["signal", "picture"])
@pytest.mark.parametrize(
    ("method", "view", "formula"),
    [
        ("adm-miqp", "u", "M + τ*s/(ρ*M)"),
        ("multi-start", "u", "M + τ*s/(ρ*M)"),
        ("mdal", "z", "(2*τ*s/ρ)**0.5"),
        ("fista", "x", "τ/L"),
    ],
)
def test_the_numbers_that_are_printed_give_the_threshold_that_is_drawn(
    problem, method, view, formula
):
    snapshot = dict(replay(problem, SolverSettings(method, tau=0.3), {2}))[2]
    threshold = snapshot.views[view].threshold
    assert threshold.value == pytest.approx(eval(formula, dict(snapshot.numbers)))
    assert snapshot.numbers["τ"] == pytest.approx(0.3)
    assert set(filter(str.isalpha, threshold.label)) == set(filter(str.isalpha, formula))


@pytest.mark.parametrize("method", ["adm-miqp", "yall1", "oracle", "omp", "taic", "mdal"])
def test_x_is_charted_in_the_callers_units(method):
    solver = started(method, 3)
    view = watched(solver)["d" if method == "taic" else "x"]
    assert abs(solver.scale - 1) > 0.1
    close(view.series["x"], solver.iterate())
    assert (view.levels or {"M": solver.given.bound})["M"] == solver.given.bound


def test_a_formula_that_cannot_be_parsed_is_set_as_plain_text():
    assert typeset(r"\nonsense{x} $").width > 4 > typeset(r"\sqrt{x}").width


def test_adm_miqp_shows_the_equations_that_it_declares():
    solver, moves = started("adm-miqp"), 0
    rho, bound, s = solver.values["rho"], solver.given.bound, solver.scale
    for _ in range(60):
        w1, w2, was_on = s * solver.w1, s * solver.w2, solver.u.copy()
        views = watched(solver)
        v, x, switches = views["v"].series["v"], views["x"].series["x"], views["u"]
        (pressure,) = switches.series.values()
        close(v, (abs(w2) - abs(w1)) / 2)
        close(x, fitted(solver, v, 2 * rho))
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
    assert solver.z.any()
    close(solver.z * solver.scale, rule.values * (abs(rule.values) >= rule.threshold.value))
    close(views["l"].series["l"], views["l"].before[1] + (solver.x - solver.z) * solver.scale)
    close(views["mean"].series["mean"], solver.estimate())


def test_yall1_shows_the_equations_that_it_declares():
    solver = started("yall1", 5)
    views, rho, given = watched(solver), solver.values["rho"] * solver.scale, solver.given
    matrix, x = solver.given.operator.to_dense(), views["x"].before[1]
    z = views["z"].values.clip(-1, 1)
    gram = rho * matrix @ matrix.T + given.tau * np.eye(len(matrix))
    dual = matrix.T @ np.linalg.solve(gram, rho * matrix @ z + given.b - matrix @ x)
    close(views["y"].series["Fᵀy"], dual)
    close(solver.estimate(), (x - 1.618 * rho * (z - dual)).clip(-given.bound, given.bound))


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
    close(shown, solver.iterate())


def test_fista_shows_its_soft_threshold():
    solver = started("fista", 10)
    views = watched(solver)
    rule, cut = views["x"], views["x"].threshold.value
    close(views["v"].series["v"], rule.values)
    assert solver.x.any()
    close(solver.iterate(), np.sign(rule.values) * np.maximum(abs(rule.values) - cut, 0))
    assert rule.threshold.rule({"tau": 1e-4, "strength": 2}) == pytest.approx(2 * cut)


def test_iht_shows_a_threshold_that_moves_with_k():
    solver = started("iht", 2)
    rule = watched(solver)["x"]
    close(solver.estimate(), rule.values * (abs(rule.values) >= rule.threshold.value))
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
