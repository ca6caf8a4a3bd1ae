from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from miqp_studio.errors import InputError
from miqp_studio.figures.panels import run_panels
from miqp_studio.formats import sample_picture
from miqp_studio.instruments.masks import OwnMask
from miqp_studio.problems.picture import picture_problem
from miqp_studio.problems.ranges import parse_number
from miqp_studio.problems.settings import PictureSettings, SolverSettings
from miqp_studio.runs.frames import Frame, Packed
from miqp_studio.runs.plan import ProblemCache
from miqp_studio.runs.run import Run
from miqp_studio.runs.variation import Variation, varied_plan
from miqp_studio.studies import timeline
from miqp_studio.studies.file import read_study
from miqp_studio.studies.history import History
from miqp_studio.studies.recorder import Recorder
from miqp_studio.studies.timeline import Timeline

CAMERA = sample_picture("camera")
SETTINGS = PictureSettings(size=32)


def problem(**changes):
    return picture_problem(CAMERA, replace(SETTINGS, **changes))


def names(runs):
    return [record.name for record in runs.chosen]


def start(runs, *methods, vary=None, settings=SETTINGS, **solver):
    solvers = [SolverSettings(method, **solver) for method in methods or ["adm-miqp"]]
    variations = [Variation(name, values) for name, values in (vary or {}).items()]
    return runs.start(ProblemCache().prepare(varied_plan(CAMERA, settings, solvers, variations)))


def frame(iteration, n=1000):
    packed = Packed.of(np.ones(n))
    return Frame(iteration, packed, packed, np.zeros(n // 8, np.uint8))


def test_only_the_settings_that_differ_are_listed():
    runs = History()
    runs.add(problem(), SolverSettings())
    runs.add(problem(), SolverSettings("mdal"))
    assert runs.differences() == ["", ""]
    runs.add(problem(ratio=0.3), SolverSettings(tau=2))
    runs.add(problem(), SolverSettings("vamp"))
    assert runs.differences() == ["m/n 0.2, τ auto", "m/n 0.2, τ auto", "m/n 0.3, τ = 2", "m/n 0.2"]
    assert names(runs)[2:] == ["ADM-MIQP, m/n 0.3, τ = 2", "VAMP, m/n 0.2"]
    assert len({record.colour for record in runs.records}) == 4


def test_runs_made_one_at_a_time_are_named_by_what_differs():
    runs = History()
    (first,) = start(runs, tau=1)
    assert (names(runs), "τ = 1" in runs.caption()) == (["ADM-MIQP"], True)
    runs.pin(first)
    start(runs, tau=10)
    start(runs, tau=100)
    assert names(runs) == ["τ = 1", "τ = 100"]
    assert [name for name, _ in runs.legend()] == ["τ = 1", "τ = 100", "τ = 10"]
    assert runs.caption()[:2] == ["ADM-MIQP", "camera"]
    assert not any("τ" in text or "auto" in text for text in runs.caption())
    runs.rename(first, "best")
    assert (first.name, runs.made_with(first)) == ("best", ("τ = 1",))
    runs.rename(first, " ")
    assert first.name == "τ = 1"


def test_the_caption_says_whose_a_setting_is_unless_every_run_has_it():
    runs = History()
    start(runs, "mdal", "tv", tau=2, vary={"instrument": ("mri", "scrambled")})
    partial = [text for text in runs.caption() if "(" in text]
    assert {text.partition(" (")[2] for text in partial} == {"MRI)", "MDAL)"}


def test_curves_stay_only_beside_runs_on_the_same_measurements():
    runs = History()
    for tau in range(1, 13):
        start(runs, tau=tau)
    assert len({record.colour for record in runs.visible}) == len(runs.visible) == 8
    start(runs, tau=12)
    assert [record.solver.tau for record in runs.visible].count(12) == 1
    assert start(runs, settings=replace(SETTINGS, seed=1)) == runs.visible
    assert len({record.name for record in runs.records}) == 14


def test_pinned_runs_keep_their_places_and_the_first_is_the_reference():
    runs = History()
    _, second, third = start(runs, vary={"tau": (1, 2, 3)})
    runs.pin(third)
    runs.pin(second)
    start(runs, vary={"tau": (4, 5)})
    assert (names(runs), len(runs.rows)) == (["τ = 4", "τ = 2", "τ = 3", "τ = 5"], 1)
    assert runs.reference is third
    runs.set_hidden([third], True)
    assert (runs.reference, third.pinned) == (second, False)
    start(runs, "adm-miqp", "mdal", "tv", vary={"rho_factor": (1, 10)})
    assert [record.row for record in runs.chosen] == [0, 0, 1, 1, 2, 2]
    assert runs.headings()[runs.chosen[-1]] == ("MDAL, τ auto", "ρ = 10× rule")
    assert len({record.colour for record in runs.chosen}) == 6


def test_only_a_later_change_of_the_controls_makes_a_run_stale():
    runs, adm = History(), SolverSettings()
    runs.drift.follow(problem(), [adm])
    varied = start(runs, vary={"seed": (0, 1)})
    assert [runs.staleness(record) for record in varied] == ["", ""]
    runs.drift.follow(problem(), [adm, SolverSettings("mdal", tau=3)])
    assert runs.staleness(varied[0]) == ""
    runs.drift.follow(problem(ratio=0.3), [replace(adm, tau=3)])
    assert runs.staleness(varied[1]) == "Earlier settings: m/n 0.2, τ auto"
    varied = start(runs, vary={"ratio": (0.4, 0.5)}, tau=3)
    assert [runs.staleness(record) for record in varied] == ["", ""]


def test_a_new_painting_leaves_runs_behind_though_no_setting_reads_differently():
    masks = [OwnMask.of(np.eye(32, k=k, dtype=bool), True, "Painted") for k in (1, -1)]
    first, second = (replace(SETTINGS, instrument="pixels", mask=mask) for mask in masks)
    runs = History()
    runs.drift.follow(picture_problem(CAMERA, first), [])
    (record,) = start(runs, settings=first)
    runs.drift.follow(picture_problem(CAMERA, second), [])
    assert runs.staleness(record) == "Earlier measurements"


def test_another_picture_clears_all_but_the_pins_and_has_no_difference_from_them():
    runs = History()
    pinned, _ = start(runs, "adm-miqp", "mdal", max_iter=1)
    Recorder.keep_result(pinned, Run(pinned.problem, pinned.solver).complete())
    runs.pin(pinned)
    assert [panel.against is not None for panel in run_panels(runs)] == [False, True]
    runs.clear_stage()
    assert runs.visible == [pinned]
    start(runs, settings=replace(SETTINGS, size=48))
    assert [panel.against for panel in run_panels(runs)] == [None, None]


def test_a_study_of_release_1_1_keeps_its_names_and_says_what_differs():
    study = read_study(Path(__file__).parents[1] / "data" / "version-2-three-taus.miqp")
    runs = History(study.records)
    assert names(runs) == ["ADM-MIQP 2", "ADM-MIQP 3", "My best"]
    assert [runs.made_with(record)[0] for record in runs.chosen] == ["τ = 1", "τ = 10", "τ auto"]


def test_runs_that_start_together_share_the_memory_for_frames(monkeypatch):
    monkeypatch.setattr(timeline, "HISTORY_BUDGET", 100 * frame(1).nbytes)
    frames = Timeline(runs=25)
    for iteration in range(1, 20):
        frames.add(frame(iteration))
    assert len(frames.frames) == 4


def test_runs_share_a_mark_just_when_they_share_measurements():
    problems = [
        problem(),
        problem(sparsity=51),
        problem(seed=1),
        problem(snr=30),
        problem(whole=True),
    ]
    runs = History()
    for each in problems:
        runs.add(each, SolverSettings())
    assert runs.problem_marks() == ["A", "A", "B", "C", "D"]
    same = [np.array_equal(each.measurements.b, problems[0].measurements.b) for each in problems]
    assert same == [True, True, False, False, False]


def test_a_picture_opened_twice_is_one_problem():
    assert picture_problem(sample_picture("camera"), SETTINGS).key == problem().key
    assert picture_problem(sample_picture("brick"), SETTINGS).key != problem().key


def test_undo_puts_runs_back_in_their_places():
    runs = History()
    first, second, third = (runs.add(problem(), SolverSettings()) for _ in range(3))
    runs.delete([first, third])
    assert runs.records == [second]
    runs.undo()
    assert runs.records == [first, second, third]
    assert not runs.can_undo


def test_a_long_run_stays_within_its_budget_and_keeps_its_spread(monkeypatch):
    monkeypatch.setattr(timeline, "RUN_BUDGET", 30 * frame(1).nbytes)
    frames = Timeline()
    for iteration in range(1, 200_001):
        if frames.wants(iteration):
            frames.add(frame(iteration))
    assert frames.nbytes <= timeline.RUN_BUDGET
    places = np.sqrt([each.iteration for each in frames.frames])
    assert (len(places), places[0]) == (30, 1)
    assert np.diff(places).max() < 2 * np.sqrt(200_000) / 29


def test_all_the_runs_together_stay_within_theirs(monkeypatch):
    monkeypatch.setattr(timeline, "HISTORY_BUDGET", 64 * frame(1).nbytes)
    runs = History()
    for _ in range(30):
        record = runs.add(problem(), SolverSettings())
        record.timeline, record.outcome = Timeline(tuple(map(frame, range(1, 21)))), "finished"
        runs.keep_within_budget()
        assert sum(each.timeline.nbytes for each in runs.records) <= timeline.HISTORY_BUDGET
    assert len(record.timeline.frames) >= 4


def test_packing_loses_nothing_visible():
    vector = np.random.default_rng(0).uniform(-2000, 2000, 1000).astype(np.float32)
    np.testing.assert_allclose(Packed.of(vector).unpack(), vector, atol=0.04)


def test_warnings_are_in_words():
    assert problem().warnings() == []
    assert "is not below m" in problem(sparsity=0.2).warnings()[0]
    assert "coarsest band (16 coefficients)" in problem(sparsity=15).warnings()[0]


@pytest.mark.parametrize(
    ("text", "value"),
    [("1e-4", 1e-4), (" 0,25 ", 0.25), ("2,5E-3", 0.0025), ("−3", -3), ("1,250", 1.25)],
)
def test_typed_numbers(text, value):
    assert parse_number(text) == value


@pytest.mark.parametrize("text", ["", "abc", "nan", "inf", "1e999", "1,2,3", "2,000"])
def test_what_is_no_number_or_could_be_two_is_refused(text):
    with pytest.raises(InputError):
        parse_number(text)
