import pytest

from miqp_studio.errors import InputError
from miqp_studio.formats import sample_picture, scan_from_array
from miqp_studio.problems.building import build_problem
from miqp_studio.problems.settings import (
    PictureSettings,
    ScanSettings,
    SignalSettings,
    SolverSettings,
)
from miqp_studio.runs.plan import ProblemCache
from miqp_studio.runs.prediction import forecast
from miqp_studio.runs.proposals import propose, variable_settings
from miqp_studio.runs.variation import Variation, read_variation, varied_plan

CAMERA, SMALL = sample_picture("camera"), PictureSettings(size=32)
ADM, MDAL, TV = map(SolverSettings, ("adm-miqp", "mdal", "tv"))


def plan(solvers, **values):
    variations = [read_variation(name, text) for name, text in values.items()]
    return varied_plan(CAMERA, SMALL, solvers, variations)


def test_each_method_gets_a_row_and_one_that_lacks_the_setting_runs_once():
    runs = [
        (run.solver.method, run.solver.tau, run.row) for run in plan([ADM, TV, MDAL], tau="1,2")
    ]
    assert runs == [
        *(("adm-miqp", 1, 1), ("adm-miqp", 2, 1), ("tv", None, 0), ("mdal", 1, 2), ("mdal", 2, 2))
    ]


def test_two_settings_make_a_grid_and_the_first_goes_slowest():
    runs = plan([ADM, TV], seed="3,4", tau="1,2")
    assert [(run.settings.seed, run.solver.tau, run.row) for run in runs] == [
        *((3, 1, 1), (3, 2, 1), (4, 1, 2), (4, 2, 2), (3, None, 0), (4, None, 0))
    ]


def test_a_hundred_runs_are_allowed_and_a_mask_follows_the_instrument_that_takes_it():
    ten = ",".join(map(str, range(1, 11)))
    assert len(plan([ADM], tau=ten, seed=ten)) == 100
    runs = plan([TV], mask="uniform", instrument="mri,pixels")
    assert [run.settings.mask for run in runs] == ["uniform"] * 2


def test_runs_share_measurements_unless_the_setting_changes_them():
    ready = ProblemCache().prepare(plan([ADM, MDAL], ratio="0.3,0.4", tau="1,2"))
    by_ratio = {(run.planned.settings.ratio, id(run.problem)) for run in ready}
    assert (len(ready), len(by_ratio), len({key for _, key in by_ratio})) == (8, 2, 2)


def test_the_rho_factor_multiplies_each_methods_own_rule_at_its_own_tau():
    ready = ProblemCache().prepare(plan([ADM, MDAL], tau="2", **{"rho-factor": "1,3"}))
    given = ready[0].problem.default_input("mdal")
    adm, mdal = 2 / given.bound, 10 * 2 / given.scale
    found = [run.planned.solver.parameters["rho"] for run in ready]
    assert found == pytest.approx([adm, 3 * adm, mdal, 3 * mdal])


@pytest.mark.parametrize(
    ("name", "text", "values"),
    [
        ("--max-iter", "10, 1e2, 10", (10, 100)),
        ("tau", "0,5; auto", (0.5, None)),
        ("snr", "none,20", (None, 20)),
        ("mask", "radial, lines", ("radial", "lines")),
        ("whole", "yes,no", (True, False)),
    ],
)
def test_values_are_read_and_written_back(name, text, values):
    variation = read_variation(name, text)
    assert variation.values == values
    assert read_variation(name, variation.text) == variation


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ({"tau": ",".join(map(str, range(1, 12))), "seed": "0,1,2,3,4"}, "110 runs.*sweep"),
        ({"strength": "1,2"}, "strength is not a setting.*rho-factor"),
        ({"tau": "1,-2"}, "τ must be"),
        ({"tau": "1,lots"}, "not a number"),
        ({"tau": " , "}, "Give the values"),
        ({"rho": "1", "rho-factor": "2"}, "varied twice"),
        ({"tau": "1", "seed": "1", "ratio": "0.5"}, "two for a grid"),
    ],
)
def test_refusals_name_the_cause(values, cause):
    with pytest.raises(InputError, match=cause):
        plan([ADM, MDAL], **values)


@pytest.mark.parametrize("kind", ["scrambled", "mri", "ct", "scan", "signal"])
def test_every_setting_on_offer_has_proposals_that_can_run(kind, make_kspace):
    if kind == "scan":
        source, settings = scan_from_array(make_kspace()), ScanSettings()
    elif kind == "signal":
        source, settings = None, SignalSettings(128, 60, 6)
    else:
        source, settings = CAMERA, PictureSettings(size=32, instrument=kind)
    solvers = [ADM] if source is None else [ADM, TV]
    problem = build_problem(source, settings)
    offered = variable_settings(settings, solvers, problem)
    assert {"tau", "rho_factor", "bound", "seed"} <= offered.keys()
    assert ("mask" in offered) == (kind in ("mri", "scan"))
    defaults = {"adm-miqp": problem.default_input("adm-miqp")}
    for name in offered:
        variation = propose(name, problem, solvers, defaults, {})
        assert 2 + (name != "coils") <= len(variation.values) <= 5, name
        for run in varied_plan(
            source, settings, solvers[:1] if name != "strength" else solvers, [variation]
        ):
            build_problem(source, run.settings)


@pytest.mark.parametrize(
    ("name", "fails"), [("tau", [False, False, True, True]), ("rho_factor", [True, False, True])]
)
def test_the_proposed_tau_and_rho_reach_from_success_to_failure(name, fails):
    settings = PictureSettings(size=128)
    problem = build_problem(CAMERA, settings)
    foreseen = forecast(problem, ADM.method)
    defaults = {ADM.method: problem.default_input(ADM.method)}
    variation = propose(name, problem, [ADM], defaults, {ADM.method: foreseen})
    values = variation.values if name == "tau" else [variation.values[i] for i in (0, 1, -1)]
    runs = ProblemCache().prepare(varied_plan(CAMERA, settings, [ADM], [Variation(name, values)]))
    assert [foreseen.verdict(run.planned.solver).fails for run in runs] == fails
