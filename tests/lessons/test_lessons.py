"""Each test checks the claims of one lesson's text, in the order in which it makes them."""

from dataclasses import replace

import numpy as np
import pytest

from miqp_studio.images import sample_picture
from miqp_studio.lessons.course import LESSONS
from miqp_studio.problems.picture import picture_problem
from miqp_studio.problems.settings import SolverSettings
from miqp_studio.runs.run import Run

CHECKED = set()


def lesson_test(title):
    CHECKED.add(title)
    return pytest.mark.parametrize(
        "lesson", [each for each in LESSONS if each.title == title], ids=[""]
    )


def problem_of(lesson, **changes):
    return picture_problem(sample_picture(lesson.sample), replace(lesson.settings, **changes))


def outcomes(lesson):
    picture = sample_picture(lesson.sample)
    return [
        Run(picture_problem(picture, run.settings), run.solver).complete()
        for run in lesson.plan(picture)
    ]


def tried(lesson, method="adm-miqp", **changes):
    return Run(problem_of(lesson, **changes), SolverSettings(method)).complete()


def shortfall(outcome):
    return outcome.ceiling - outcome.psnr


def missed(lesson, outcome):
    truth = problem_of(lesson).truth.support
    return np.count_nonzero(truth & ~outcome.support) / np.count_nonzero(truth)


@lesson_test("What sparsity is")
def test_sparsity(lesson):
    scene = problem_of(lesson).truth
    assert scene.k / scene.basis.n == pytest.approx(0.05, abs=1e-4)
    assert scene.ceiling > 30
    starved = problem_of(lesson, sparsity=0.01).truth
    black = starved.basis.synthesise(starved.k_terms()) < 2
    assert black.mean() > 0.1 > (scene.original < 2).mean()
    assert problem_of(lesson, sparsity=0.2).truth.ceiling > 39
    edges = np.hypot(*np.gradient(scene.original))[::2, ::2]
    kept = np.any([band.of(scene.support) for band in scene.basis.bands[-3:]], axis=0)
    assert edges[kept].mean() > 2 * edges.mean()


@lesson_test("Recovery from 20% of the data")
def test_recovery(lesson):
    ((_, settings, solver),) = lesson.runs
    problem = picture_problem(sample_picture(lesson.sample), settings)
    scene, problem = problem.truth, problem

    def psnr(vector):
        return scene.psnr(scene.basis.synthesise(problem.ordering().undo(vector)))

    run, joined, halfway = Run(problem, solver), np.zeros(problem.n), {}

    def watch():
        np.add(joined, ~run.solver.support(), out=joined)
        if run.solver.iteration % 20 == 0:
            halfway[run.solver.iteration] = psnr(run.solver.estimate()) - psnr(run.solver.iterate())

    outcome = run.complete(watch)
    assert problem.n / problem.m == pytest.approx(5, abs=0.01)
    assert psnr(problem.operator().rmatvec(problem.measurements.b)) < 10
    by_size = joined[problem.true_support()][
        np.argsort(np.abs(problem.target()[problem.true_support()]))
    ]
    assert by_size[:1000].mean() > 5 * by_size[-1000:].mean()
    assert shortfall(outcome) < 0.01
    assert halfway[outcome.iterations // 40 * 20] > 10


@lesson_test("ADM-MIQP against MDAL")
def test_against_mdal(lesson):
    adm, mdal = outcomes(lesson)
    assert lesson.runs[0][1] == lesson.runs[1][1]
    assert shortfall(adm) < 0.01
    assert shortfall(mdal) > 2
    assert missed(lesson, mdal) > 1 / 3
    assert shortfall(tried(lesson, "mdal", ratio=0.3)) < 0.05


@lesson_test("τ and ρ")
def test_tau_and_rho(lesson):
    small, rule, large = outcomes(lesson)
    assert small.used["rho"] / rule.used["rho"] == pytest.approx(0.1, rel=0.02)
    assert large.used["rho"] / rule.used["rho"] == pytest.approx(100, rel=0.02)
    assert shortfall(rule) < 0.01
    scene = problem_of(lesson).truth
    by_size = np.argsort(-np.abs(scene.k_terms()))[: scene.k]
    assert small.support[by_size[:500]].mean() < 0.8
    assert large.support[by_size[:500]].all()
    assert not large.support[by_size[-500:]].any()
    assert min(shortfall(small), shortfall(large)) > 8


@lesson_test("The phase transition")
def test_phase_transition(lesson):
    scarce, enough, plenty = outcomes(lesson)
    assert max(shortfall(enough), shortfall(plenty)) < 0.01
    assert plenty.iterations < enough.iterations
    assert shortfall(scarce) > 5
    assert (~problem_of(lesson).truth.support)[scarce.support].mean() > 0.4
    assert shortfall(tried(lesson, sparsity=0.03)) < 0.01


@lesson_test("Noise")
def test_noise(lesson):
    rule, lower, oracle = outcomes(lesson)
    assert missed(lesson, rule) > 0.5
    assert lower.psnr > rule.psnr + 3
    assert shortfall(oracle) < 1
    assert shortfall(tried(lesson, snr=50)) < 0.05


@lesson_test("Beyond the paper: VAMP")
def test_vamp(lesson):
    adm, vamp = outcomes(lesson)
    assert shortfall(adm) > 5
    assert shortfall(vamp) < 0.01
    assert vamp.iterations < 50
    assert shortfall(tried(lesson, "vamp", ratio=0.05)) > 3


def test_no_lesson_goes_unchecked():
    assert {lesson.title for lesson in LESSONS} == CHECKED
