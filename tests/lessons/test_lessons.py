"""Each test checks one lesson: its right answer, and every claim that its text makes."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from miqp_studio.formats import sample_picture
from miqp_studio.lessons import beyond, idea, instruments, method
from miqp_studio.lessons.course import LESSONS
from miqp_studio.lessons.lesson import CEILING, LessonRun
from miqp_studio.lessons.sparsity import SortedCoefficients
from miqp_studio.problems.picture import picture_problem
from miqp_studio.runs.levelling import has_levelled_off
from miqp_studio.runs.run import Run

CHECKED = {}
FINISHED = {}


def checks(lesson, right_answer):
    """The test must bear `right_answer` out."""
    CHECKED[lesson] = right_answer
    return pytest.mark.parametrize("lesson", [lesson], ids=[""])


@cache
def built(sample, settings):
    return picture_problem(sample_picture(sample), settings)


def problem_of(lesson, **changes):
    return built(lesson.sample, replace(lesson.trial_settings or lesson.settings, **changes))


def outcome_of(lesson, run):
    key = lesson.sample, repr(run[:2])
    if key not in FINISHED:
        started = Run(built(lesson.sample, run.settings), run.solver)
        started.loop()  # Scoring every iteration would take a third as long again.
        started.score()
        FINISHED[key] = started.complete()
    return FINISHED[key]


def outcomes(lesson):
    return [outcome_of(lesson, run) for run in lesson.runs]


def tried(lesson, name=None, **changes):
    """What Run gives after these changes to the controls."""
    solver = next(each for each in lesson.solvers if name in (None, each.method))
    return outcome_of(lesson, LessonRun(problem_of(lesson, **changes).settings, solver))


def shortfall(outcome):
    return outcome.ceiling - outcome.psnr


def missed(problem, support):
    return 1 - support[problem.truth.support].mean()


def false_share(problem, support):
    return 1 - problem.truth.support[support].mean()


def psnr_of(problem, vector):
    return problem.truth.psnr(problem.basis.synthesise(problem.ordering().undo(vector)))


@checks(idea.SPARSITY, "nearly the same picture")
def test_sparsity(lesson):
    assert lesson.settings.sparsity == 0.5
    truth, coefficients = problem_of(lesson).truth, SortedCoefficients(problem_of(lesson))
    n = coefficients.n
    assert truth.k / n == pytest.approx(0.05, abs=1e-4)
    assert coefficients.keep(truth.k).energy_share > 0.99
    assert truth.ceiling > 30
    assert (coefficients.keep(n // 100).picture < 2).mean() > 0.1 > (truth.original < 2).mean()
    assert coefficients.keep(n // 5).psnr > 39
    edges = np.hypot(*np.gradient(truth.original))[::2, ::2]
    kept = np.any([band.of(truth.support) for band in truth.basis.bands[-3:]], axis=0)
    assert edges[kept].mean() > 2 * edges.mean()


@checks(idea.RECOVERY, "all of it")
def test_recovery(lesson):
    zero_fill, (settings, solver, _) = lesson.runs
    problem = built(lesson.sample, settings)
    run, waited, lead = Run(problem, solver), np.zeros(problem.n), {}

    def watch():
        np.add(waited, ~run.solver.support(), out=waited)
        if run.solver.iteration % 20 == 0:
            fitted, raw = run.solver.estimate(), run.solver.iterate()
            lead[run.solver.iteration] = psnr_of(problem, fitted) - psnr_of(problem, raw)

    outcome = FINISHED[lesson.sample, repr((settings, solver))] = run.complete(watch)
    assert problem.n / problem.m == pytest.approx(5, abs=0.01)
    assert outcome_of(lesson, zero_fill).psnr < 10
    by_size = waited[np.argsort(-np.abs(problem.target()))[: problem.k]]
    assert by_size[-300:].mean() > 5 * by_size[:300].mean()
    assert shortfall(outcome) < 0.01
    assert lead[outcome.iterations // 40 * 20] > 10


@checks(idea.PHASE_TRANSITION, "it stays perfect, then collapses")
def test_phase_transition(lesson):
    assert [run.settings.ratio for run in lesson.runs] == [0.3, 0.2, 0.13]
    plenty, enough, scarce = outcomes(lesson)
    assert max(shortfall(enough), shortfall(plenty)) < 0.01
    assert plenty.iterations < enough.iterations
    assert shortfall(scarce) > 5
    assert false_share(problem_of(lesson), scarce.support) == pytest.approx(1 / 3, abs=0.07)
    assert lesson.settings.ratio == 0.13
    assert shortfall(tried(lesson, sparsity=0.03)) < 0.01


@checks(method.MIQP, "the whole picture is ruined")
def test_miqp(lesson):
    problem, (enough, small) = problem_of(lesson), outcomes(lesson)
    assert round(np.abs(problem.target()).max()) == round(enough.used["bound"]) == 1960
    assert small.used["bound"] == 1000
    dark = problem.truth.original < 60
    error = problem.basis.synthesise(small.x) - problem.truth.original
    assert small.psnr < 12
    assert error[dark].std() > 40
    assert shortfall(enough) < 0.01
    assert missed(problem, enough.support) < 0.01 > false_share(problem, enough.support)
    assert small.support.sum() > 2 * enough.support.sum()
    assert false_share(problem, small.support) > 0.5
    large = outcome_of(lesson, LessonRun(lesson.settings, replace(lesson.solvers[0], bound=20_000)))
    assert false_share(problem, large.support) < 0.02
    assert (large.ending, missed(problem, large.support) > 0.3) == ("iteration limit", True)


@checks(method.ONE_ITERATION, "none")
def test_one_iteration(lesson):
    ((settings, solver, _),) = lesson.runs
    problem = built(lesson.sample, settings)
    run = Run(problem, solver)
    assert (problem.k, lesson.steps) == (3276, 1)
    assert run.method.explanation.equations[3 - 1].shows == "u"
    pressures = []
    while not run.solver.support().any():
        run.solver.advance()
        pressures.append((np.abs(run.solver.w1) + np.abs(run.solver.w2)).max())
    assert run.solver.iteration == 6
    assert pressures[:5] == sorted(pressures[:5])
    sizes = np.abs(problem.target())
    assert sizes[run.solver.support()].min() > np.quantile(sizes[sizes > 0], 0.75)


@checks(method.TAU_AND_RHO, "the paper's ρ")
def test_tau_and_rho(lesson):
    small, rule, large = outcomes(lesson)
    assert rule.used["rho"] == pytest.approx(1 / rule.used["bound"])
    assert small.used["rho"] / rule.used["rho"] == pytest.approx(0.1, rel=0.02)
    assert large.used["rho"] / rule.used["rho"] == pytest.approx(100, rel=0.02)
    assert shortfall(rule) < 0.01
    truth = problem_of(lesson).truth
    by_size = np.argsort(-np.abs(truth.k_terms()))[: truth.k]
    assert small.support[by_size[:500]].mean() < 0.8
    assert large.support[by_size[:500]].all()
    assert not large.support[by_size[-500:]].any()
    assert min(shortfall(small), shortfall(large)) > 8


@checks(method.NOISE, "make it better")
def test_noise(lesson):
    rule, lower, oracle = outcomes(lesson)
    assert lesson.settings.snr == 30
    assert lower.used["tau"] == 4 < rule.used["tau"]
    assert missed(problem_of(lesson), rule.support) > 0.5
    assert lower.psnr > rule.psnr + 3
    assert shortfall(oracle) < 1
    assert shortfall(tried(lesson, snr=50)) < 0.05


def ended_both_ways(problem, solver):
    """(shortfall, missed share) where the window would end the run, and where a script does."""
    run, ends, due = Run(problem, solver), [], []

    def look():
        estimate = run.solver.estimate()
        support = run.ordering.undo_mask(run.support(estimate))
        ends.append((problem.truth.ceiling - psnr_of(problem, estimate), missed(problem, support)))

    def watch():
        if due and not ends:
            look()
        if not due and has_levelled_off(run.method, solver.tol, run.curves.points):
            due.append(True)

    run.complete(watch)
    look()
    return ends


@checks(method.MDAL, "ADM-MIQP")
def test_against_mdal(lesson):
    adm, mdal = lesson.runs
    assert adm.settings == mdal.settings
    assert shortfall(outcome_of(lesson, adm)) < 0.01
    early, late = ended_both_ways(problem_of(lesson), mdal.solver)
    assert min(early[0], late[0]) > 2
    assert min(early[1], late[1]) > 1 / 3
    for short, _ in ended_both_ways(problem_of(lesson, ratio=0.3), mdal.solver):
        assert short < 0.05


@checks(instruments.RANDOM, "copies that overlap")
def test_random_against_regular(lesson):
    random, regular = outcomes(lesson)
    problem = problem_of(lesson)
    assert built(lesson.sample, lesson.settings).m == pytest.approx(problem.m, rel=0.02)
    assert problem.m == problem.n / 4
    head = problem.truth.original.astype(np.float32)
    copies = [np.roll(head, quarter * len(head) // 4, axis=0) for quarter in range(4)]
    assert (regular.x.reshape(head.shape) - np.mean(copies, axis=0)).std() < 2
    measure = problem.instrument.on_pixels().matvec
    assert np.abs(measure(copies[1].ravel()) - measure(head.ravel())).max() < 0.05
    assert random.psnr > regular.psnr + 15
    assert tried(lesson, mask="uniform").psnr < random.psnr - 10
    power = np.abs(np.fft.fftshift(np.fft.fft2(head))) ** 2
    assert power[112:144, 112:144].sum() > 0.9 * power.sum()


@checks(instruments.MRI, "yes, the error nearly halves")
def test_mri(lesson):
    problem, (zero_fill, tv) = problem_of(lesson), outcomes(lesson)
    assert problem.n / problem.m == pytest.approx(5, rel=0.02)
    assert 4 < tv.psnr - zero_fill.psnr < 6

    def variation(picture):
        return np.hypot(np.diff(picture, axis=0)[:, 1:], np.diff(picture, axis=1)[1:]).sum()

    smoothed = variation(tv.x.reshape(problem.truth.original.shape))
    assert smoothed < min(variation(problem.zero_filled()), variation(problem.truth.original))
    assert tried(lesson, ratio=0.1).psnr < tv.psnr - 5


@checks(instruments.SINGLE_PIXEL, "the whole scene, clearly")
def test_single_pixel(lesson):
    problem, (zero_fill, tv) = problem_of(lesson), outcomes(lesson)
    assert problem.m == problem.n / 4
    mirrors = problem.instrument.show_pattern(problem.measurements.b, 1).values
    assert (mirrors == 1).mean() == (mirrors == -1).mean() == 0.5
    assert zero_fill.psnr < 15
    assert tv.psnr > 30
    assert tried(lesson, ratio=0.05).psnr > 23


@checks(beyond.VAMP, "another finds it, and quickly")
def test_vamp(lesson):
    adm, vamp = outcomes(lesson)
    assert lesson.settings.ratio == 0.12
    assert shortfall(adm) > 5
    assert not {"tau", "rho", "bound", "k"} & set(vamp.used)
    assert shortfall(vamp) < 0.01
    assert vamp.iterations < 50
    assert shortfall(tried(lesson, "vamp", ratio=0.05)) > 3


@checks(beyond.NORMS, "ℓ0, by ADM-MIQP")
def test_norms(lesson):
    l0, l1, tv = outcomes(lesson)
    assert problem_of(lesson).whole
    assert l0.psnr < min(l1.psnr, tv.psnr) - 3
    assert false_share(problem_of(lesson), l0.support) > 0.1
    l0, l1, tv = (tried(lesson, run.solver.method, whole=False) for run in lesson.runs)
    assert max(l0.mse, l1.mse) < 0.01
    assert tv.mse > 1


def test_every_lesson_is_checked_with_the_answer_that_it_calls_right():
    assert {lesson: lesson.answers[lesson.right] for lesson in LESSONS} == CHECKED


def test_the_ceiling_is_explained_wherever_it_is_named():
    for lesson in LESSONS:
        for text in (lesson.question, lesson.watch, lesson.explanation, lesson.try_next):
            assert text.count("ceiling") == text.count(CEILING), lesson.title
