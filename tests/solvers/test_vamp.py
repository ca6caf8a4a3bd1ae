from dataclasses import replace

import numpy as np
import pytest
import scipy

from miqp_studio.api import solve
from miqp_studio.errors import InputError
from miqp_studio.formats import picture_from_array, read_picture
from miqp_studio.problems.picture import picture_problem
from miqp_studio.problems.settings import PictureSettings, SignalSettings, SolverSettings
from miqp_studio.problems.signal import SignalProblem
from miqp_studio.runs.run import Run
from miqp_studio.sensing.wavelets import WaveletBasis
from miqp_studio.solvers.base import Ending
from miqp_studio.solvers.input import SolverInput
from miqp_studio.solvers.vamp import Vamp
from miqp_studio.solvers.vamp.context import DetailContext, guess_from_neighbours
from miqp_studio.solvers.vamp.denoisers import PictureDenoiser, VectorDenoiser
from miqp_studio.solvers.vamp.linear import linear_stage


def picture(source="camera", size=256, **options):
    settings = PictureSettings(size=size, **options)
    image = read_picture(source) if isinstance(source, str) else picture_from_array(source)
    return picture_problem(image, settings)


def signal(**options):
    return SignalProblem(SignalSettings(**options))


def run(problem, method="vamp", **options):
    return Run(problem, SolverSettings(method, **options)).complete()


def finished(given):
    """Stepped without the run loop, which would silence NumPy's warnings."""
    solver = Vamp(given)
    while solver.ending is None:
        solver.advance()
    return solver


def input_of(problem, **options):
    return problem.solver_input(SolverSettings("vamp", **options))


def relative_error(estimate, x):
    return np.linalg.norm(estimate - x) / np.linalg.norm(x)


def five_spikes(n=100):
    x = np.zeros(n)
    x[[3, 20, 41, 77, 90]] = [1, -2, 3, 0.5, 1]
    return x


@pytest.mark.parametrize(
    ("name", "ratio"), [("camera", 0.2), ("camera", 0.1), ("brick", 0.1), ("text", 0.11)]
)
def test_reaches_the_ceiling_and_stops(name, ratio):
    problem = picture(name, ratio=ratio)
    outcome = run(problem)
    assert outcome.psnr == pytest.approx(problem.truth.ceiling, abs=0.01)
    assert outcome.sse < 0.002
    assert (outcome.ending, outcome.remark) == (Ending.CONVERGED, "")
    assert outcome.iterations < 60


def test_the_layout_is_what_lowers_the_limit():
    problem = picture(ratio=0.11)
    assert relative_error(finished(input_of(problem)).estimate(), problem.target()) < 1e-3
    blind = finished(replace(input_of(problem), acquisition=None))
    assert relative_error(blind.estimate(), problem.target()) > 1e-2


def test_stalls_below_its_limit_and_keeps_a_good_picture():
    outcome = run(picture(ratio=0.06))
    assert outcome.ending is Ending.STALLED
    assert "too few measurements" in outcome.remark
    assert outcome.psnr > 24
    assert outcome.mse < 1.15 * outcome.points["mse"].min()


@pytest.mark.parametrize("k", [220, 400, 1024])
def test_stalls_on_a_signal_that_is_not_sparse_enough(k):
    problem = signal(k=k, snr=None)
    solver = finished(input_of(problem))
    assert solver.ending is Ending.STALLED
    assert relative_error(solver.estimate(), problem.target()) < 1


@pytest.mark.parametrize("options", [{"snr": 30}, {"snr": 15}, {"whole": True}])
def test_a_noisy_or_whole_picture_converges_and_beats_adm_miqp(options):
    problem = picture(size=128, **options)
    outcome = run(problem)
    assert outcome.ending is Ending.CONVERGED
    assert outcome.psnr > run(problem, "adm-miqp", max_iter=1000).psnr
    assert outcome.sse < 0.7


def test_the_papers_noisy_signals_come_out_near_the_oracle():
    problems = [signal(k=80, seed=seed) for seed in range(5)]
    vamp, adm, oracle = (
        [run(problem, method) for problem in problems] for method in ("vamp", "adm-miqp", "oracle")
    )
    assert sum(o.mse for o in vamp) < 2 * sum(o.mse for o in oracle)
    assert sum(o.sse for o in vamp) < sum(o.sse for o in adm)
    assert {o.ending for o in vamp} == {Ending.CONVERGED}


@pytest.mark.parametrize("matrix", ["dct", "orthogonal", "gaussian"])
@pytest.mark.parametrize("k", [1, 20])
def test_a_noise_free_signal_is_exact(matrix, k):
    outcome = run(signal(n=256, m=90, k=k, snr=None, matrix=matrix))
    assert outcome.sse == 0
    assert outcome.mse < 1e-20


def test_learns_the_noise_even_when_everything_is_measured():
    problem = signal(m=1024, snr=20)
    assert run(problem).mse < 0.15 * problem.measurements.sigma**2


@pytest.mark.parametrize("scale", [1e-150, 1e150])
def test_the_answer_scales_with_the_data(scale):
    given = input_of(signal())
    scaled = finished(replace(given, b=given.b * scale))
    np.testing.assert_allclose(scaled.estimate() / scale, finished(given).estimate(), atol=1e-6)


def test_is_deterministic_and_ignores_tau_the_bound_and_the_seed():
    given = input_of(picture(size=64, snr=30))
    other = replace(given, tau=1e3, bound=1e-3, seed=9)
    np.testing.assert_array_equal(finished(given).estimate(), finished(other).estimate())


MATRICES = {
    "tall": lambda normal: normal((150, 100)),
    "square": lambda normal: normal((100, 100)),
    "rank-deficient": lambda normal: normal((80, 40)) @ normal((40, 100)),
    "ill-conditioned": lambda normal: np.logspace(0, -4, 50)[:, None] * normal((50, 100)),
    "far from zero-mean": lambda normal: normal((50, 100)) + 3,
    "sparse": lambda normal: scipy.sparse.csr_array(normal((50, 100)) * (normal((50, 100)) > 0)),
    "implicit": lambda normal: scipy.sparse.linalg.aslinearoperator(normal((40, 100))),
}


@pytest.mark.parametrize("kind", MATRICES)
@pytest.mark.parametrize(("noise", "accuracy"), [(0, 1e-10), (0.01, 0.03)])
def test_takes_rows_that_are_not_orthonormal(kind, noise, accuracy):
    normal = np.random.default_rng(0).standard_normal
    matrix, x = MATRICES[kind](normal), five_spikes()
    b = matrix @ x
    solution = solve(matrix, b + noise * b.std() * normal(len(b)), "vamp")
    assert relative_error(solution.x, x) < accuracy
    assert solution.ending == "converged"
    assert np.count_nonzero(solution.support != (x != 0)) <= (2 if noise else 0)


def test_refuses_an_operator_that_is_too_large_to_factorise():
    matrix = scipy.sparse.diags_array(np.linspace(1, 2, 5000))
    with pytest.raises(InputError, match="Use ADM-MIQP"):
        solve(matrix, np.ones(5000), "vamp")


@pytest.mark.parametrize("matrix", ["dct", "gaussian"])
def test_no_data_gives_zero(matrix):
    operator = signal(n=64, m=20, k=3, matrix=matrix).operator()
    solver = finished(SolverInput(operator, np.zeros(20), tau=1, bound=1))
    assert solver.ending is Ending.CONVERGED
    assert not solver.estimate().any()
    assert not solver.support().any()


def test_a_constant_picture_is_recovered():
    problem = picture(np.full((64, 64), 77.0))
    assert relative_error(finished(input_of(problem)).estimate(), problem.target()) < 1e-3


@pytest.mark.parametrize("levels", range(1, 9))
def test_recovers_at_every_depth(levels):
    problem = picture(levels=levels)
    assert relative_error(finished(input_of(problem)).estimate(), problem.target()) < 1e-3


def test_recovers_with_odd_band_shapes():
    problem = picture(read_picture("camera").pixels[100:172, 150:270])
    assert problem.truth.basis.bands[0].shape == (9, 15)
    assert relative_error(finished(input_of(problem)).estimate(), problem.target()) < 1e-3


def assert_stays_bounded(problem, tol):
    solver = finished(input_of(problem, tol=tol, max_iter=100))
    assert (solver.ending is Ending.ITERATION_LIMIT) == (tol == 0)
    assert np.isfinite(solver.iterate()).all()
    assert solver.estimate().dtype == problem.target().dtype
    sizes = np.linalg.norm(problem.target()) + np.linalg.norm(problem.measurements.b) * np.sqrt(
        len(problem.target())
    )
    assert np.linalg.norm(solver.estimate()) < 3 * sizes


@pytest.mark.parametrize("tol", [0, 1e-4])
@pytest.mark.parametrize("matrix", ["dct", "gaussian"])
@pytest.mark.parametrize(
    ("n", "m", "k", "snr"),
    [
        (2, 1, 1, None),
        (2, 2, 2, None),
        (64, 1, 5, None),
        (64, 64, 64, None),
        (64, 20, 40, None),
        (64, 20, 3, -20),
        (64, 20, 3, 200),
    ],
)
def test_extreme_signals_stay_bounded(n, m, k, snr, matrix, tol):
    assert_stays_bounded(signal(n=n, m=m, k=k, snr=snr, matrix=matrix), tol)


@pytest.mark.parametrize("tol", [0, 1e-4])
@pytest.mark.parametrize(
    "options",
    [
        {"size": 8},
        {"size": 32, "ratio": 1e-9},
        {"size": 32, "ratio": 1, "whole": True},
        {"size": 32, "sparsity": 1},
        {"size": 32, "sparsity": 1024},
        {"size": 32, "snr": -20},
        {"size": 32, "snr": 200},
    ],
    ids=str,
)
def test_extreme_pictures_stay_bounded(options, tol):
    assert_stays_bounded(picture(**options), tol)


def test_running_on_keeps_the_exact_answer():
    outcome = run(picture(size=64), tol=0, max_iter=200)
    assert outcome.iterations == 200
    assert outcome.sse == 0
    assert outcome.mse < 1e-6


def test_the_iterate_is_x_plus_gaussian_noise():
    problem = picture(ratio=0.15)
    solver = finished(input_of(problem, max_iter=5))
    noise = solver.iterate() - problem.target()
    standard = noise / noise.std()
    assert np.mean(standard**4) == pytest.approx(3, abs=0.15)
    assert noise[problem.true_support()].std() == pytest.approx(noise.std(), rel=0.1)
    assert np.std(solver.estimate() - problem.target()) < 0.5 * noise.std()


@pytest.mark.parametrize("matrix", ["dct", "gaussian"])
def test_the_linear_stage_knows_the_variance_of_its_output(matrix):
    problem = signal(n=600, m=300, k=30, snr=20, matrix=matrix)
    error = problem.measurements.sigma**2
    h = problem.target() + np.random.default_rng(1).normal(0, problem.measurements.sigma, 600)
    r, v, _ = linear_stage(problem.operator(), problem.measurements.b)(h, error)
    assert v == pytest.approx(np.var(r - problem.target()), rel=0.2)


@pytest.mark.parametrize("with_layout", [False, True])
def test_the_slope_is_the_response_to_the_noise(with_layout):
    """Stein's identity: E[x̂·w] = σ²·E[∂x̂/∂r], on which the Onsager term rests."""
    problem, deviation = picture(size=512), 12.0
    noise = np.random.default_rng(0).normal(0, deviation, len(problem.target())).astype(np.float32)
    layout = problem.basis, problem.ordering()
    denoise = PictureDenoiser(*layout) if with_layout else VectorDenoiser(len(noise))
    x, slope = denoise(problem.target() + noise, deviation)
    assert slope == pytest.approx(np.mean((x - problem.target()) * noise) / deviation**2, rel=0.05)


def test_a_detail_coefficient_is_left_out_of_its_own_context():
    basis = WaveletBasis((128, 128), "db4", 3)
    context, rng = DetailContext(basis.bands[1:]), np.random.default_rng(0)
    squares = rng.standard_normal(basis.n, np.float32) ** 2
    # Unrelated spikes: only a context that included them could tell where they are.
    spikes = rng.random(basis.n) < 0.1
    squares[spikes] = 100
    classes = np.zeros(basis.n, np.uint8)
    context.classify(squares, out=classes)
    for band in basis.bands[-3:]:
        ranks, at = band.of(classes), band.of(spikes)
        assert ranks[at].mean() == pytest.approx(ranks[~at].mean(), abs=0.3)


def test_an_approximation_coefficient_is_left_out_of_its_own_guess():
    z = np.random.default_rng(0).normal(20, 3, (9, 12))
    guess, classes = guess_from_neighbours(z)
    for index in range(z.size):
        changed = z.copy()
        changed.flat[index] = -500
        new_guess, new_classes = guess_from_neighbours(changed)
        assert (new_guess[index], new_classes[index]) == (guess[index], classes[index])
