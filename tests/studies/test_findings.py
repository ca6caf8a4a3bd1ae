from dataclasses import replace

import numpy as np
import pytest

from miqp_studio.formats import sample_picture
from miqp_studio.problems.picture import picture_problem
from miqp_studio.problems.settings import PictureSettings, SignalSettings, SolverSettings
from miqp_studio.problems.signal import SignalProblem
from miqp_studio.runs.curves import point_type
from miqp_studio.runs.levelling import has_levelled_off
from miqp_studio.runs.run import Run
from miqp_studio.solvers.registry import METHODS
from miqp_studio.studies.findings import findings
from miqp_studio.studies.history import History


def finished(*methods, **settings):
    problem = picture_problem(sample_picture("camera"), PictureSettings(size=32, **settings))
    history = History()
    for method in methods:
        solver = SolverSettings(method, max_iter=60)
        history.add(problem, solver).outcome = Run(problem, solver).complete()
    return history.records


def test_one_cause_is_said_once():
    found = findings(finished("mdal", "tv", "zero-fill", instrument="mri", mask="every-nth"))
    assert found.text.startswith("MDAL, TV and Zero fill: The mask is at fault")
    assert (found.is_warning, found.text.count("\n")) == (True, 0)


@pytest.mark.parametrize(("tau", "is_warning"), [(None, False), (5, True)])
def test_losing_to_a_neighbour_is_a_warning_only_with_settings_of_ones_own(tau, is_warning):
    problem, history = SignalProblem(SignalSettings()), History()
    for solver in (SolverSettings(), SolverSettings("mdal", tau)):
        history.add(problem, solver).outcome = Run(problem, solver).complete()
    found = findings(history.records)
    first, second = (record.name for record in history.records)
    assert found.text.startswith(f"{first} found the signal.\n{second}: ")
    assert found.is_warning == is_warning


def test_a_vary_of_many_runs_takes_two_lines():
    (record,) = finished("adm-miqp", ratio=0.9)
    assert findings([record]).text.startswith("ADM-MIQP reached the ceiling: the best that 51 ")
    poor = [
        replace(
            record,
            name=f"τ = {tau}",
            outcome=replace(record.outcome, psnr=9.0, diagnosis=f"Cause {min(tau, 17)}: do this."),
        )
        for tau in range(20)
    ]
    assert findings([*(replace(record) for _ in range(5)), *poor]).text.splitlines() == [
        "5 of the 25 runs reached the ceiling: the best that 51 coefficients can do.",
        "20 of the 25 runs fell short. For τ = 17: Cause 17: do this.",
    ]
    assert findings(poor[:2]).text == "τ = 0: Cause 0: do this.\nτ = 1: Cause 1: do this."


def test_good_runs_are_ranked_once_all_have_ended():
    zero, tv = finished("zero-fill", "tv", instrument="single-pixel")
    lead = tv.outcome.psnr - zero.outcome.psnr
    expected = f"TV came closest to the original, {lead:.1f} dB ahead of Zero fill."
    assert findings([zero, tv]) == (expected, False)
    assert findings([zero, tv, replace(tv, outcome=None)]).text == ""
    other = picture_problem(sample_picture("coins"), zero.problem.settings)
    assert findings([replace(zero, problem=other), tv]).text == ""


@pytest.mark.parametrize(
    ("method", "tol", "count", "fall", "expected"),
    [
        ("mdal", 1e-4, 299, 1.05, True),
        ("mdal", 1e-4, 299, 1.07, False),
        ("mdal", 1e-4, 274, 1, False),
        ("mdal", 0, 299, 1, False),
        ("adm-miqp", 1e-4, 299, 1, False),
        ("tv", 1e-4, 299, 1, False),
    ],
)
def test_what_counts_as_levelled_off(method, tol, count, fall, expected):
    points = np.ones(count, point_type(("mse",)))
    points["mse"][: count // 2] = 1000
    points["mse"][count // 2] = fall
    assert has_levelled_off(METHODS[method], tol, points) == expected
