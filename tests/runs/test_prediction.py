import pytest

from miqp_studio.formats import sample_picture
from miqp_studio.problems.building import build_problem
from miqp_studio.problems.settings import PictureSettings, SignalSettings, SolverSettings
from miqp_studio.runs.prediction import forecast
from miqp_studio.runs.run import Run


def camera(**settings):
    settings = PictureSettings(**{"size": 64, "ratio": 0.3} | settings)
    return build_problem(sample_picture("camera"), settings)


@pytest.mark.parametrize(
    "problem",
    [
        lambda: camera(snr=45),
        lambda: camera(instrument="single-pixel", whole=False),
        lambda: build_problem(None, SignalSettings(k=20)),
    ],
)
def test_a_run_ends_as_predicted_on_both_sides_of_both_edges(problem):
    problem = problem()
    foreseen = forecast(problem, "adm-miqp")
    tau = problem.default_input("adm-miqp").bound / 5000
    low, high = foreseen.rho_range(SolverSettings(tau=tau))
    for rho, fails in (
        (0.75 * low, True),
        (1.3 * low, False),
        (high / 2, False),
        (1.6 * high, True),
    ):
        settings = SolverSettings(tau=tau, max_iter=600, parameters={"rho": rho})
        verdict, outcome = foreseen.verdict(settings), Run(problem, settings).complete()
        assert verdict.fails == bool(outcome.diagnosis) == fails
        cause = outcome.diagnosis.partition(": ")[0].lower()
        assert verdict.line.startswith(cause or "should ")


def test_too_few_iterations_and_too_small_a_bound_are_foreseen():
    problem = camera()
    verdict = forecast(problem, "adm-miqp").verdict
    for settings in (SolverSettings(max_iter=50), SolverSettings(bound=900, max_iter=300)):
        assert verdict(settings).fails
        assert Run(problem, settings).complete().diagnosis
    enough = int(verdict(SolverSettings(max_iter=50)).line.split()[2])
    assert Run(problem, SolverSettings(max_iter=enough)).complete().diagnosis == ""
    assert verdict(SolverSettings(tol=0.01)) == (False, "")


@pytest.mark.parametrize(
    "settings",
    [
        {"ratio": 0.15},
        {"sparsity": 0.01, "ratio": 0.07},
        {"snr": 25},
        {"whole": True},
        *({"instrument": each, "whole": False} for each in ("mri", "pixels", "ct")),
    ],
)
def test_there_is_no_forecast_where_it_does_not_hold(settings):
    assert forecast(camera(**settings), "adm-miqp") is None


def test_there_is_none_for_other_methods():
    assert [forecast(camera(), each) for each in ("mdal", "multi-start", "tv")] == [None] * 3
