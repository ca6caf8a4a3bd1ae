import pickle

import numpy as np
import pytest

from miqp_studio.formats import sample_picture
from miqp_studio.formats.scan import Scan
from miqp_studio.problems.picture import picture_problem
from miqp_studio.problems.scan import scan_problem
from miqp_studio.problems.settings import (
    PictureSettings,
    ScanSettings,
    SignalSettings,
    SolverSettings,
)
from miqp_studio.problems.signal import SignalProblem
from miqp_studio.runs.frames import Frame
from miqp_studio.runs.inside.lens import Lens
from miqp_studio.runs.inside.probe import Probe
from miqp_studio.runs.inside.replay import replay
from miqp_studio.runs.inside.snapshot import HEAD_SHARE, Dots, Pictures
from miqp_studio.runs.run import Run
from miqp_studio.solvers.base import Ending, Solver
from miqp_studio.solvers.mdal import Mdal
from miqp_studio.solvers.registry import METHODS

SIGNAL = SignalProblem(SignalSettings(n=128, m=48, k=6))


def picture(size=64, **settings):
    return picture_problem(sample_picture("camera"), PictureSettings(size=size, **settings))


def scan():
    pixels = picture(32).truth.original
    kspace = np.fft.fftshift(np.fft.fft2(np.fft.ifftshift(pixels), norm="ortho"))
    return scan_problem(
        Scan(np.array([0.1 * kspace, 1j * kspace])), ScanSettings(mask="radial", ratio=0.4)
    )


def snapshot(problem, method, iteration, **settings):
    return dict(replay(problem, SolverSettings(method, **settings), {iteration}))[iteration]


def solver_at(problem, method, iteration):
    run = Run(problem, SolverSettings(method, max_iter=iteration))
    run.loop()
    return run.solver


@pytest.mark.parametrize("method", [name for name in METHODS if name != "exact"])
def test_every_method_has_the_views_that_its_equations_name(method):
    problems = (SIGNAL, picture(32), picture(32, instrument="single-pixel"), scan())
    problems = problems[: 1 if method == "taic" else None]
    suited = [problem for problem in problems if not problem.objection(method)]
    explanation = METHODS[method].explanation
    assert suited
    for problem in suited:
        views = snapshot(problem, method, 1).views
        assert views
        assert {each.shows for each in (explanation.problem, *explanation.equations)} <= set(views)


def test_dots_are_a_true_sample_lined_up_by_size_with_whole_counts():
    problem = picture()
    before, solver = (solver_at(problem, "adm-miqp", each) for each in (39, 40))
    dots = snapshot(problem, "adm-miqp", 40).views["u"]
    joined = solver.u & ~before.u
    assert dots.counts == {
        "on": solver.u.sum(),
        "joined": joined.sum(),
        "left": (before.u & ~solver.u).sum(),
    }
    assert 0 < joined.sum() == dots.sample.marks["joined"].sum()
    assert (dots.lineup.head, dots.lineup.by_truth) == (problem.k, True)
    assert dots.sample.on[dots.places.argmin()]
    assert np.count_nonzero(dots.places < HEAD_SHARE) >= 130
    (pressure,) = dots.sample.series.values()
    assert np.array_equal(dots.sample.on, pressure > dots.threshold.value)


def test_histograms_count_exactly_at_every_scale():
    solver = solver_at(picture(), "mdal", 30)
    shown, values = (
        snapshot(picture(), "mdal", 30).views["z"],
        (solver.z + solver.multiplier) * solver.scale,
    )
    assert (shown.beyond, shown.total) == (np.count_nonzero(solver.z), len(values))
    assert shown.reaches[0] < shown.threshold.value / 1e3 < shown.reaches[-1] / 1e6
    for reach, counts in zip(shown.reaches, shown.counts, strict=True):
        expected, _ = np.histogram(values, len(counts), (-reach, reach))
        assert np.abs(counts - expected).sum() <= 2


@pytest.mark.parametrize("method", ["adm-miqp", "mdal", "zero-fill"])
def test_a_snapshot_holds_no_whole_vector_and_no_solver(method):
    problem = picture(512)
    assert len(pickle.dumps(snapshot(problem, method, 1))) < (
        problem.n if method == "zero-fill" else 50_000
    )


def test_pictures_are_those_of_the_run_in_either_domain(monkeypatch):
    monkeypatch.setattr(Mdal, "watch", Solver.watch)
    problem = picture()
    solver = solver_at(problem, "mdal", 5)
    expected = problem.basis.synthesise(problem.ordering().undo(solver.iterate()))
    shown = snapshot(problem, "mdal", 5).views["x"].pictures
    np.testing.assert_allclose(shown["after"], expected.clip(0, 255), atol=0.51)
    assert np.array_equal(
        shown["before"], snapshot(problem, "mdal", 4).views["x"].pictures["after"]
    )
    *_, change = shown.values()
    brighter = shown["after"].astype(int) - shown["before"] > 2
    assert brighter.any() and (change[brighter] > 128).all()
    assert isinstance(snapshot(SIGNAL, "mdal", 5).views["x"], Dots)

    problem = picture(instrument="mri")
    shown = snapshot(problem, "zero-fill", 1).views["x"].pictures["x"]
    np.testing.assert_allclose(shown, problem.zero_filled().clip(0, 255), atol=0.51)


def test_a_scan_shows_its_strongest_coil_the_right_way_up():
    problem = scan()
    shown = snapshot(problem, "zero-fill", 1).views["x"]
    assert isinstance(shown, Pictures)
    assert np.corrcoef(shown.pictures["x"].ravel(), problem.zero_filled().ravel())[0, 1] > 0.99
    assert snapshot(problem, "mdal", 1).numbers["M"] > 255


def test_a_replay_shows_what_the_run_showed():
    run, probe, settings = (
        Run(SIGNAL, SolverSettings("adm-miqp")),
        Probe(),
        SolverSettings("adm-miqp"),
    )
    probe.before(run, insist=True)
    run.loop(lambda: (probe.after(), probe.before(run, insist=True)))
    live = probe.collect()
    assert [each.iteration for each in live] == list(range(1, run.solver.iteration + 1))
    stops = {1, 17, run.solver.iteration}
    again = dict(replay(SIGNAL, settings, stops))
    assert set(again) == stops
    for stop, shown in again.items():
        assert np.array_equal(
            shown.views["x"].sample.series["x"], live[stop - 1].views["x"].sample.series["x"]
        )


def test_a_probe_makes_no_more_snapshots_than_are_collected():
    run, probe = Run(SIGNAL, SolverSettings("mdal", tol=0)), Probe()
    run.loop(lambda: (probe.after(), probe.before(run)))
    assert len(probe.collect()) == 1
    probe.before(run, insist=True)
    assert not probe.after(), "a solver that has ended, as a scan's strongest coil may"


def test_a_fault_in_a_view_does_not_end_the_run(monkeypatch):
    monkeypatch.setattr(Mdal, "watch", lambda _: lambda: 1 / 0)
    run, probe = Run(SIGNAL, SolverSettings("mdal", max_iter=5)), Probe()
    assert run.loop(lambda: (probe.after(), probe.before(run, True))) is Ending.ITERATION_LIMIT
    assert isinstance(probe.failure, ZeroDivisionError)


def test_a_replay_can_be_interrupted_and_serves_stops_beyond_its_end():
    made = []
    for stop, _ in replay(SIGNAL, SolverSettings("mdal"), {1, 2, 90}, lambda: len(made) == 2):
        made.append(stop)
    assert made == [1, 2]
    beyond = dict(replay(SIGNAL, SolverSettings("mdal", max_iter=7), {3, 20}))
    assert {stop: each.iteration for stop, each in beyond.items()} == {3: 3, 20: 7}


def test_a_diverged_state_can_still_be_drawn():
    solver = SIGNAL.starter(SolverSettings("mdal"))()
    solver.multiplier[:3] = np.nan, np.inf, -np.inf
    views = Lens(SIGNAL, solver).open()().views
    assert np.isfinite(views["l"].sample.series["l"]).all()


def test_a_falling_tau_is_shown_as_it_is_at_that_iteration():
    early, late = (snapshot(SIGNAL, "fista", each) for each in (1, 30))
    assert early.numbers["τ"] > 1.5 * late.numbers["τ"]
    assert late.numbers["τ"] / late.numbers["L"] == pytest.approx(late.views["x"].threshold.value)


@pytest.mark.parametrize("problem", [picture(32), scan()], ids=["picture", "scan"])
def test_a_frame_has_a_picture_before_the_first_refit(problem):
    run, frames = Run(problem, SolverSettings(max_iter=41)), []
    run.complete(lambda: frames.append(Frame.of(run)))
    first, last = frames[0], frames[-1]
    assert all(frame.shown().any() for frame in frames)
    assert "raw iterate" in first.stand_in and not first.estimate().any()
    shown = problem.picture(first.shown(), first.domain)
    np.testing.assert_allclose(shown, problem.zero_filled(), rtol=0.01, atol=0.1)
    assert not last.stand_in and np.array_equal(last.shown(), last.estimate())


def test_only_coils_that_go_one_by_one_have_a_strongest():
    assert snapshot(scan(), "mdal", 1).of_one_coil
    assert not snapshot(picture(32), "mdal", 1).of_one_coil
