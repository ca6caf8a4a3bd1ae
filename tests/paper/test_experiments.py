"""Each experiment's own measurement, on a few of its conditions."""

import math
from dataclasses import replace

import numpy as np
import pytest
import scipy.fft

from miqp_studio.experiments.paper import Replication
from miqp_studio.experiments.paper.conditions import Condition, Observation, Quantity, Trial
from miqp_studio.experiments.paper.images import PREVIEW_SIDE, flat_problem
from miqp_studio.experiments.paper.phase import RATIOS, midpoint, reach
from miqp_studio.experiments.paper.scaling import fitted_order
from miqp_studio.experiments.paper.trials import random_problem
from miqp_studio.formats import Picture, reduce_to, sample_picture
from miqp_studio.problems.settings import SolverSettings
from miqp_studio.runs.run import Run


def measured(name, condition, **options):
    replication = Replication(name, **options)
    (observation,) = replication.experiment.measure(
        [Trial(condition, 0, seed=1)], replication.scope
    )
    return dict(zip(replication.experiment.measures, observation.values, strict=True))


def test_problems_follow_the_authors_conventions():
    problem = random_problem(Trial(Condition("mdal", 1024, 307, 40, 35), 0, seed=1))
    assert np.linalg.norm(problem.target()) == pytest.approx(10)
    assert problem.default_input("adm-miqp").tau == pytest.approx(
        problem.measurements.sigma * math.sqrt(math.log(2048))
    )
    assert (
        random_problem(Trial(Condition("mdal", 64, 20, 4), 0, seed=1)).default_input("mdal").tau
        == 1e-4
    )


def test_convergence_scores_what_a_run_of_that_length_answers():
    condition = Condition("adm-miqp", 128, 50, 6, 45, stop_rule=False)
    values = measured("convergence", condition)
    for iteration in (15, 250):
        settings = SolverSettings(max_iter=iteration, tol=0)
        outcome = Run(random_problem(Trial(condition, 0, seed=1)), settings).complete()
        assert values[Quantity("sse", iteration)] == outcome.sse
        assert values[Quantity("mse", iteration)] == pytest.approx(outcome.mse)
        assert values[Quantity("relative_error", iteration)] == pytest.approx(outcome.mse * 1.28)


@pytest.mark.parametrize("method", ["adm-miqp", "mdal", "yall1", "oracle"])
def test_sparsity_scores_as_a_single_run_does(method):
    condition = Condition(method, 128, 50, 14, 35)
    values = {measure.name: value for measure, value in measured("sparsity", condition).items()}
    outcome = Run(random_problem(Trial(condition, 0, seed=1)), SolverSettings(method)).complete()
    assert (values["mse"], values["sse"]) == (outcome.mse, outcome.sse)
    assert values["false"] + values["missed"] == round(outcome.sse * 14)
    assert values["few_errors"] == (round(outcome.sse * 14) <= 6)


def test_phase_tells_success_from_failure():
    assert measured("phase", Condition("yall1", 256, 128, 12))[Quantity("success")]
    assert not measured("phase", Condition("yall1", 256, 38, 19))[Quantity("success")]


def test_a_phase_line_ends_at_the_first_shortfall():
    rates = np.array([1, 0.99, 0.98, 1, 0.5, 0.4] + [np.nan] * 9)
    assert (reach(rates, 0.99), reach(rates, 0.5)) == (RATIOS[1], RATIOS[4])
    assert math.isnan(reach(rates[2:], 0.99))
    assert midpoint(np.array([1, 0, 1, 1, 0.6, 0.4, np.nan])) == RATIOS[3]


def test_phase_lines_read_the_quoted_cuts():
    replication = Replication("phase", trials=1)
    replication.results.add(
        (c, 0, Observation([c.k / c.m <= c.m / c.n + 0.01])) for c in replication.conditions
    )
    up, down = replication.report().lines()[:2]
    assert "up to k/m: ADM-MIQP 0.3 (paper 0.325)" in up
    assert "YALL1 0.25 (paper 0.325)" in down
    replication.results.add(
        (condition, 0, Observation([0])) for condition in replication.conditions
    )
    assert "ADM-MIQP nowhere (paper 0.325)" in replication.report().lines()[0]


def test_scaling_runs_every_iteration_and_fits_the_order():
    values = measured("scaling", Condition("yall1", 64, 19, 5, 45, stop_rule=False))
    assert values[Quantity("iterations")] == 1000
    replication = Replication("scaling")
    replication.results.add(
        (condition, 0, Observation([3 * condition.n**1.25, 0, 0]))
        for condition in replication.conditions
    )
    assert fitted_order(replication.report(), "mdal") == pytest.approx(1.25)


def test_optimality_finds_no_method_below_a_proved_optimum():
    pytest.importorskip("pyscipopt")
    values = measured("optimality", Condition("exact", 24, 14, 2))
    assert values[Quantity("proved", method="exact")]
    least = values[Quantity("objective", method="exact")]
    assert values[Quantity("objective", method="adm-miqp")] == pytest.approx(least)
    assert values[Quantity("normalised_mse", method="adm-miqp")] < 1e-12


def test_a_stopped_exact_run_is_not_counted_as_proved():
    pytest.importorskip("pyscipopt")
    assert measured("exact", Condition("exact", 20, 6, 1, 45))[Quantity("proved")]
    assert not measured("exact", Condition("exact", 224, 67, 13, 45), time_limit=0.1)[
        Quantity("proved")
    ]


def test_pictures_are_measured_by_the_flat_dct():
    picture = Picture(reduce_to(sample_picture("camera").pixels, 32), "camera")
    problem = flat_problem(picture, seed=3)
    expected = scipy.fft.dct(problem.target().astype(float), norm="ortho")[problem.operator().rows]
    assert len(expected) == int(0.15 * 32 * 32)
    np.testing.assert_allclose(problem.measurements.b, expected, atol=1e-3)


def test_images_take_any_shape_and_repeated_names(in_process):
    wide = Picture(sample_picture("camera").pixels[200:216, 200:240], "lena.png")
    replication = Replication("images", 1, pictures=[wide, replace(wide, pixels=np.zeros((8, 8)))])
    replication.run()
    report = replication.report()
    assert len(report.scope.pictures) == 2
    assert {each.shape for each in report.previews.values()} == {(2, PREVIEW_SIDE, PREVIEW_SIDE)}
    assert all(np.isfinite(row.mean) and row.published is None for row in report.rows)
