"""Each test checks one lesson: its right answer, every claim in its text, and then the controls.

A control is a run that would refute the lesson if something other than its one change were the
cause. Those that only need to show a direction use a smaller picture.
"""

from dataclasses import fields, replace
from functools import cache

import numpy as np
import pytest
from PIL import Image

from miqp_studio.formats import sample_picture
from miqp_studio.lessons import beyond, idea, instruments, method
from miqp_studio.lessons.course import LESSONS
from miqp_studio.lessons.lesson import CEILING
from miqp_studio.lessons.sparsity import SortedCoefficients
from miqp_studio.problems.building import build_problem
from miqp_studio.problems.picture import measured_by
from miqp_studio.problems.settings import SolverSettings
from miqp_studio.runs.prediction import forecast
from miqp_studio.runs.run import Run

CHECKED = {}
FINISHED = {}
OF_SOLVER = {field.name for field in fields(SolverSettings)}
QUICK = 128


def checks(lesson, right_answer):
    """The test must bear `right_answer` out."""
    CHECKED[lesson] = right_answer
    return pytest.mark.parametrize("lesson", [lesson], ids=[""])


@cache
def built(sample, settings):
    return build_problem(sample_picture(sample), settings)


class Trial:
    """One of a lesson's runs, solved when it is first looked at."""

    def __init__(self, sample, settings, solver, rho_factor=None):
        self.sample, self.settings, self.problem = sample, settings, built(sample, settings)
        if rho_factor not in (None, 1):
            rule = solver.tau / np.abs(self.problem.target()).max()
            solver = replace(solver, parameters={"rho": float(rho_factor * rule)})
        self.solver, self.key = solver, (sample, settings, repr(solver))

    def but(self, sample=None, rho_factor=None, **changes):
        of_solver = {name: changes.pop(name) for name in OF_SOLVER & set(changes)}
        settings, solver = replace(self.settings, **changes), replace(self.solver, **of_solver)
        return Trial(sample or self.sample, settings, solver, rho_factor)

    def watched(self, watch):
        run = Run(self.problem, self.solver)
        run.loop(lambda: watch(run))  # Scoring every iteration would take a third as long again.
        run.score()
        FINISHED[self.key] = run.complete()

    def __getattr__(self, name):
        if self.key not in FINISHED:
            self.watched(lambda run: None)
        return getattr(FINISHED[self.key], name)

    @property
    def shortfall(self):
        return self.ceiling - self.psnr

    @property
    def missed(self):
        return 1 - self.support[self.problem.truth.support].mean()

    @property
    def false(self):
        return 1 - self.problem.truth.support[self.support].mean()

    @property
    def found_by_size(self):
        """For each true coefficient from the largest down, whether it is in the support."""
        truth = self.problem.truth
        return self.support[np.argsort(-np.abs(truth.k_terms()))[: truth.k]]

    @property
    def verdict(self):
        return forecast(self.problem, self.solver.method).verdict(self.solver)


def trials(lesson):
    plan = lesson.plan(sample_picture(lesson.sample))
    return [Trial(lesson.sample, run.settings, run.solver, run.rho_factor) for run in plan]


@checks(idea.SPARSITY, "nearly the same picture")
def test_sparsity(lesson):
    assert lesson.settings.sparsity == 0.5
    problem = built(lesson.sample, lesson.trial_settings)
    truth, coefficients, n = problem.truth, SortedCoefficients(problem), problem.n
    assert truth.k / n == pytest.approx(0.05, abs=1e-4)
    assert coefficients.keep(truth.k).psnr == pytest.approx(truth.ceiling, abs=1e-3)
    assert truth.ceiling > 30
    halfway = (truth.original + truth.k_term_picture()) / 2
    assert truth.psnr(halfway) - truth.ceiling == pytest.approx(6, abs=0.03)
    assert (coefficients.keep(n // 100).picture < 2).mean() > 0.1 > (truth.original < 2).mean()
    assert coefficients.keep(n // 5).psnr > 39

    shuffled = np.random.default_rng(0).permutation(truth.original.ravel()).reshape(problem.shape)
    picture = replace(sample_picture(lesson.sample), pixels=shuffled)
    assert build_problem(picture, lesson.trial_settings).truth.ceiling < 15


@checks(idea.RECOVERY, "all of it")
def test_recovery(lesson):
    adm, zero_fill = trials(lesson)
    problem, waited = adm.problem, np.zeros(adm.problem.n)
    adm.watched(lambda run: np.add(waited, ~run.solver.support(), out=waited))
    assert problem.n / problem.m == pytest.approx(5, abs=0.01)
    assert zero_fill.psnr < 10
    by_size = waited[np.argsort(-np.abs(problem.target()))[: problem.k]]
    assert by_size[-300:].mean() > 5 * by_size[:300].mean()
    assert adm.mse < 0.01

    # Zero fill fits the readings as well, so it is the sparsity that does the work.
    fitted = problem.operator(zero_fill.domain).matvec(zero_fill.x)
    assert np.abs(fitted - problem.measurements.b).max() < 0.01
    assert adm.but(sparsity=0.15, size=64).shortfall > 5


@checks(idea.PHASE_TRANSITION, "it stays perfect, then breaks")
def test_phase_transition(lesson):
    plenty, enough, short, scarce = runs = trials(lesson)
    errors = []
    short.watched(
        lambda run: (
            run.solver.iteration == 500 and errors.append(run.scorer.mse(run.solver.estimate()))
        )
    )
    assert [run.settings.ratio for run in runs] == [0.3, 0.17, 0.15, 0.13]
    assert enough.problem.m < 0.6 * plenty.problem.m
    assert max(plenty.shortfall, enough.shortfall) < 0.01
    assert plenty.iterations < enough.iterations
    assert short.mse > 1000 * enough.mse
    assert lesson.settings == scarce.settings
    assert scarce.but(sparsity=0.03, size=QUICK).shortfall < 0.01

    # An equal step on the far side changes little, and the error had stopped falling by the limit.
    assert scarce.mse < 3 * short.mse
    assert short.mse > errors[0]


@checks(method.MIQP, "the whole picture is ruined")
def test_miqp(lesson):
    enough, small = trials(lesson)
    problem = enough.problem
    assert round(np.abs(problem.target()).max()) == round(enough.used["bound"]) == 1960
    assert small.used["bound"] == 1000
    error = problem.basis.synthesise(small.x) - problem.truth.original
    assert small.psnr < 12
    assert error[problem.truth.original < 60].std() > 40
    assert max(enough.shortfall, enough.missed, enough.false) < 0.01
    assert small.support.sum() > 2 * enough.support.sum()
    assert small.false > 0.5
    large = enough.but(bound=20_000)
    assert (large.ending, large.missed > 0.3, large.false < 0.02) == ("iteration limit", True, True)

    # ρ follows M by its rule, and is not the cause. A large M does get there in the end.
    held = {"rho": enough.used["rho"]}
    assert small.but(size=QUICK, parameters=held, max_iter=300).shortfall > 10
    assert large.but(size=32, ratio=0.4, max_iter=3000).shortfall < 0.05


@checks(method.ONE_ITERATION, "none")
def test_one_iteration(lesson):
    (trial,) = trials(lesson)
    run = Run(trial.problem, trial.solver)
    assert (trial.problem.k, lesson.steps) == (3276, 1)
    assert run.method.explanation.equations[3 - 1].shows == "u"
    pressures = []
    while not run.solver.support().any():
        run.solver.advance()
        pressures.append((np.abs(run.solver.w1) + np.abs(run.solver.w2)).max())
    assert run.solver.iteration == 6
    assert pressures[:5] == sorted(pressures[:5])
    sizes = np.abs(trial.problem.target())
    assert sizes[run.solver.support()].min() > np.quantile(sizes[sizes > 0], 0.75)

    # With no readings to pull on x, no pressure builds.
    given = run.solver.given
    idle = run.method(replace(given, b=np.zeros_like(given.b)))
    for _ in range(12):
        idle.advance()
    assert not idle.support().any()


@checks(method.TAU, "fine detail goes first")
def test_tau(lesson):
    low, one, ten, hundred = runs = trials(lesson)
    assert [run.used["tau"] for run in runs] == [0.1, 1, 10, 100]
    assert hundred.used["rho"] == pytest.approx(1000 * low.used["rho"])
    assert max(low.shortfall, low.missed, one.shortfall, one.missed) < 0.01
    assert [run.verdict.fails for run in runs] == [False, False, True, True]
    assert ten.verdict.line.startswith("leaves out entries below")
    assert ten.found_by_size[:1000].mean() > 0.95 > 0.1 > ten.found_by_size[-500:].mean()
    assert ten.shortfall > 3
    basis, truth = ten.problem.basis, ten.problem.truth
    coarse, fine = basis.bands[0].span, slice(basis.bands[-3].span.start, None)

    def share(run, span):
        return run.support[span][truth.support[span]].mean()

    assert share(ten, coarse) > 0.9 > 0.5 > share(ten, fine)
    assert share(hundred, coarse) > 0.6 > 0.01 > share(hundred, slice(coarse.stop, None))

    # ρ rose too, but it is the price that is to blame: every other ρ fails as well.
    lowest, highest = forecast(ten.problem, "adm-miqp").rho_range(ten.solver)
    assert lowest > highest
    assert ten.but(rho_factor=0.5).shortfall > 2  # the best ρ, just above the flicker


@checks(method.RHO, "at both ends")
def test_rho(lesson):
    small, rule, large, largest = runs = trials(lesson)
    late, ended = [], set()
    largest.watched(lambda run: ended.add(run.solver))
    small.watched(
        lambda run: run.solver.iteration > 600 and late.append(run.solver.support().copy())
    )
    assert [run.used["rho"] * run.used["bound"] for run in runs] == pytest.approx([0.1, 1, 10, 100])
    assert {run.used["tau"] for run in runs} == {1}
    assert rule.shortfall < 0.01
    assert min(small.shortfall, large.shortfall, largest.shortfall) > 2
    assert [run.verdict.fails for run in runs] == [True, False, True, True]
    assert np.any(late, axis=0).sum() > 1000
    assert np.all(late, axis=0).sum() < 10
    assert largest.found_by_size[:500].all()
    assert not largest.found_by_size[-500:].any()
    predicted = forecast(rule.problem, "adm-miqp")
    assert np.diff(predicted.rho_range(rule.solver)) > 0
    assert np.diff(predicted.rho_range(rule.but(tau=10).solver)) < 0

    # A switch that is off settles at the pressure |g|/ρ, which a large ρ lowers without limit.
    (solver,) = ended
    operator, b = solver.given.operator, solver.given.b
    pull = np.abs(operator.rmatvec(b - operator.matvec(solver.iterate())))
    hardest = np.argsort(pull)[-100:]
    pressure = (np.abs(solver.w1) + np.abs(solver.w2))[hardest] * solver.scale
    assert np.median(pressure / pull[hardest]) == pytest.approx(1 / largest.used["rho"], rel=0.05)
    # Nor is either end merely slow.
    assert largest.ending == "converged"
    assert small.but(size=32, ratio=0.4, rho_factor=0.1, max_iter=2000).shortfall > 5


@checks(method.NOISE, "τ = 4")
def test_noise(lesson):
    rule, middle, low, oracle = trials(lesson)
    assert lesson.settings.snr == 30
    assert [run.used["tau"] for run in (rule, middle, low)] == [pytest.approx(22, abs=0.5), 4, 0.4]
    assert rule.missed > 0.5
    assert middle.psnr > max(rule.psnr + 3, low.psnr)
    assert low.false > 0.25
    assert oracle.shortfall < 1

    # Without the noise the lowest price lets nothing false in.
    assert low.but(snr=None, size=64).false < 0.05


def as_the_window_ends_it(trial):
    run = Run(trial.problem, trial.solver)
    FINISHED[trial.key] = run.complete(run.end_if_levelled_off)
    return trial


@checks(method.MDAL, "most of it")
def test_against_mdal(lesson):
    adm, paper, best = trials(lesson)
    assert adm.problem is paper.problem is best.problem
    assert adm.solver.max_iter == paper.solver.max_iter == best.solver.max_iter
    assert (paper.solver.tau, dict(paper.solver.parameters)) == (None, {})
    assert (adm.solver.tau, dict(adm.solver.parameters)) == (None, {})
    adm = adm.but(max_iter=700)  # as other lessons run it
    assert (adm.ending, adm.shortfall < 0.01) == ("converged", True)
    assert as_the_window_ends_it(paper).shortfall > 3
    assert as_the_window_ends_it(best).shortfall < 1
    assert adm.iterations < best.iterations / 2


@checks(instruments.RANDOM, "the ghosts fade")
def test_random_against_regular(lesson):
    random, regular = trials(lesson)
    rows, other = (run.settings.mask.points(run.problem.shape)[:, 0] for run in (regular, random))
    assert regular.problem.m == random.problem.m
    assert rows[124:133].all()
    assert other[124:133].all()
    assert set(np.diff(np.flatnonzero(rows[132:]))) == {4}
    assert random.psnr > regular.psnr + 5

    def ghost(run):
        """How alike the error is to itself half the picture further down."""
        error = run.problem.zero_filled() - run.problem.truth.original
        return abs(np.corrcoef(error.ravel(), np.roll(error, len(error) // 2, 0).ravel())[0, 1])

    assert ghost(regular) > 0.25 > ghost(random)

    # TV has not stopped short on the regular rows, the draw is not a lucky one, and the random rows
    # are no nearer the centre. A real brain gains little.
    assert regular.but(tol=0).psnr < regular.psnr + 1
    assert random.but(mask=instruments.random_rows(1)).psnr > regular.psnr + 5
    distances = np.abs(np.arange(256) - 128)
    assert distances[other].mean() > 0.9 * distances[rows].mean()
    assert abs(random.but("brain").psnr - regular.but("brain").psnr) < 2


@checks(instruments.MRI, "only both together")
def test_mri(lesson):
    plain, spread, method_alone, both = trials(lesson)
    for run in (plain, spread):
        assert run.problem.n / run.problem.m == pytest.approx(5, rel=0.01)
    assert (plain.settings.mask, plain.solver.method) == ("centre", "zero-fill")
    assert (method_alone.problem, both.problem) == (plain.problem, spread.problem)
    assert spread.psnr < plain.psnr - 5
    assert method_alone.psnr < plain.psnr + 2
    assert both.psnr > plain.psnr + 5
    assert max(run.but(method="tv").psnr for run in (plain, spread)) < plain.psnr


@checks(instruments.COILS, "yes")
def test_coils(lesson):
    one, two, four = runs = trials(lesson)
    assert [run.settings.coils for run in runs] == [1, 2, 4]
    assert {run.problem.m for run in runs} == {one.problem.n / 4}
    head = one.problem.truth.original
    folded = np.mean([np.roll(head, quarter * len(head) // 4, 0) for quarter in range(4)], axis=0)
    assert np.abs(one.x.reshape(head.shape) - folded).max() < 0.1
    assert one.psnr < two.psnr < 50 < four.psnr
    assert four.but(snr=40).psnr < 30

    # Sparsity does not unfold one coil, and nor do four times the readings through one map.
    assert one.but(method="tv").psnr < one.psnr + 0.5
    mri, alike = four.problem.instrument, np.full((4, *head.shape), 0.5, np.complex64)
    twins = type(mri)(mri.basis, {**mri.pattern, "maps": alike})
    run = Run(measured_by(twins, four.problem.truth, four.settings), four.solver)
    assert run.complete().psnr == pytest.approx(one.psnr, abs=0.1)


@checks(instruments.CT, "preferring flat areas")
def test_ct(lesson):
    back_projection, least_squares, tv = trials(lesson)
    problem = tv.problem
    assert (problem.instrument.views, round(problem.n / problem.m)) == (20, 9)
    assert back_projection.psnr < least_squares.psnr < 22
    assert tv.psnr > 40
    assert tv.but(arc=90, size=QUICK, ratio=0.22).psnr < 25

    # It is not the fit that clears the streaks, and a picture that is not flat gains less.
    radon, b = problem.instrument.on_pixels(), problem.measurements.b
    misfits = [np.linalg.norm(radon.matvec(run.x) - b) for run in (least_squares, tv)]
    assert misfits[0] <= misfits[1] < 0.01 * np.linalg.norm(b)
    assert tv.but("brain").psnr < 30


@checks(instruments.SINGLE_PIXEL, "the whole scene, clearly")
def test_single_pixel(lesson):
    zero_fill, tv = trials(lesson)
    problem = tv.problem
    assert problem.m == problem.n / 4
    mirrors = problem.instrument.readouts()[0].show(problem.measurements.b, 1)
    assert (mirrors.values == 1).mean() == (mirrors.values == -1).mean() == 0.5
    assert (mirrors.black, mirrors.white) == (-1, 1)
    scene = problem.truth.original.astype(float)
    difference = scene[mirrors.values == 1].sum() - scene[mirrors.values == -1].sum()
    assert problem.measurements.b[1] * 256 == pytest.approx(difference, abs=2)
    assert zero_fill.psnr < 15
    assert tv.psnr > 31

    # The same number of plain pixels: evenly spaced and enlarged, or scattered and filled by TV.
    binned = Image.fromarray(scene.reshape(128, 2, 128, 2).mean(axis=(1, 3), dtype=np.float32))
    enlarged = np.asarray(binned.resize(problem.shape, Image.Resampling.LANCZOS))
    assert tv.psnr > problem.truth.psnr(enlarged) + 2
    assert tv.psnr > tv.but(instrument="pixels").psnr + 5


@checks(beyond.VAMP, "another finds it, and quickly")
def test_vamp(lesson):
    adm, vamp = trials(lesson)
    assert lesson.settings.ratio == 0.13
    assert adm.shortfall > 5
    assert vamp.shortfall < 0.01
    assert vamp.iterations < 50
    assert vamp.but(ratio=0.05).shortfall > 3

    # VAMP is told nothing more, and ADM-MIQP's best price does not save it.
    assert not {"tau", "rho", "bound", "k"} & set(vamp.used)
    assert adm.but(tau=3).shortfall > 5


@checks(beyond.NORMS, "TV")
def test_norms(lesson):
    l0, l1, tv = trials(lesson)
    assert l0.problem.whole
    assert l1.used["shifts"] == 0
    assert abs(l0.psnr - l1.psnr) < 2
    assert tv.psnr > max(l0.psnr, l1.psnr) + 3
    assert l1.but(parameters={}).psnr > l1.psnr + 2

    # Without the small coefficients the order is reversed, so they are the cause.
    l0, l1, tv = (run.but(whole=False, size=64, ratio=0.3) for run in (l0, l1, tv))
    assert max(l0.mse, l1.mse) < 0.01 < 1 < tv.mse


def test_every_lesson_is_checked_with_the_answer_that_it_calls_right():
    assert {lesson: lesson.answers[lesson.right] for lesson in LESSONS} == CHECKED


@pytest.mark.parametrize("lesson", LESSONS, ids=lambda lesson: lesson.title)
def test_a_lesson_explains_the_ceiling_and_varies_one_setting_at_most(lesson):
    for text in (lesson.question, lesson.watch, lesson.explanation, lesson.try_next):
        assert text.count("ceiling") == text.count(CEILING)
    plan = lesson.plan(sample_picture(lesson.sample))
    settings = [vars(run.settings) | {"limit": run.solver.max_iter} for run in plan]
    differing = {name for each in settings for name in each if each[name] != settings[0][name]}
    assert len(differing | {variation.name for variation in lesson.variations}) <= 1
