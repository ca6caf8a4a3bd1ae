from dataclasses import replace

import numpy as np
import pytest

from miqp_studio.errors import InputError
from miqp_studio.formats import sample_picture
from miqp_studio.problems.picture import picture_problem
from miqp_studio.problems.ranges import parse_number
from miqp_studio.problems.settings import PictureSettings, SolverSettings
from miqp_studio.runs.frames import Frame, Packed
from miqp_studio.studies import timeline
from miqp_studio.studies.history import History
from miqp_studio.studies.timeline import Timeline

CAMERA = sample_picture("camera")
SETTINGS = PictureSettings(size=32)


def problem(**changes):
    return picture_problem(CAMERA, replace(SETTINGS, **changes))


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
    assert runs.differences() == ["m/n 0.2, τ auto", "m/n 0.2, τ auto", "m/n 0.3, τ 2", "m/n 0.2"]
    assert [record.name for record in runs.records] == ["ADM-MIQP", "MDAL", "ADM-MIQP 2", "VAMP"]
    assert len({record.colour for record in runs.records}) == 4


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
