import itertools

import numpy as np
import pytest

import miqp_studio as ms
from miqp_studio.formats import sample_picture
from miqp_studio.interruption import Interrupted, watching
from miqp_studio.problems.picture import picture_problem
from miqp_studio.problems.settings import PictureSettings, SolverSettings
from miqp_studio.runs.run import Run
from miqp_studio.solvers import non_local
from miqp_studio.solvers.non_local import Grouping, denoise_groups

CAMERA = ms.load_image("camera")[60:252:4, 150:342:4].astype(np.float32)


def decay(eigenvalues):
    """The polynomial that stands for exp(−g), on numbers instead of matrices."""
    bound = np.linalg.norm(eigenvalues)
    count = next((count for count in range(2, 9) if non_local.reach(count) >= bound), 9)
    value = 1 - eigenvalues / max(non_local.reach(count), bound)
    for fold in non_local.folds(count):
        value = ((1 + fold) * value - fold) ** 2
    return value


def leaders_and_windows(places, grouping, offset):
    grid = range(offset % grouping.stride, places, grouping.stride)
    leaders, length = sorted({0, *grid, places - 1}), min(grouping.window, places)
    for first in range(0, len(leaders), 3):
        tile = leaders[first : first + 3]
        start = min(max((tile[0] + tile[-1] + 1 - length) // 2, 0), places - length)
        yield from ((leader, range(start, start + length)) for leader in tile)


def plain_denoise(noisy, guide, sigma, grouping, offset):
    side = grouping.side
    total, count = np.zeros((2, *noisy.shape))

    def at(place):
        return np.s_[:, place[0] : place[0] + side, place[1] : place[1] + side]

    axes = zip(noisy.shape[1:], offset, strict=True)
    for (row, rows), (column, columns) in itertools.product(
        *(leaders_and_windows(length - side + 1, grouping, shift) for length, shift in axes)
    ):
        nearby = list(itertools.product(rows, columns))
        differences = np.array([guide[at(place)] for place in nearby]) - guide[at((row, column))]
        order = np.argsort(np.square(differences).sum(axis=(1, 2, 3)))
        places = [nearby[index] for index in order[: grouping.members]]
        group = np.array([noisy[at(place)] for place in places], float)
        means = group.mean(axis=(2, 3), keepdims=True)
        U, s, Vt = np.linalg.svd((group - means).reshape(len(group), -1), full_matrices=False)
        threshold = sigma * (np.sqrt(len(group)) + np.sqrt(group[0].size))
        cleaned = (U * s * (1 - decay((s / threshold) ** 2))) @ Vt
        for place, patch in zip(places, cleaned.reshape(group.shape) + means, strict=True):
            total[at(place)] += patch
            count[at(place)] += 1
    return total / count


@pytest.mark.parametrize(
    ("shape", "grouping", "sigma"),
    [
        ((1, 33, 45), Grouping(6, 12, 6, 18), 8.0),
        ((2, 21, 17), Grouping(4, 8, 3, 9), 9.0),
        ((1, 8, 8), Grouping(4, 32, 4, 32), 30.0),
    ],
)
def test_the_denoiser_is_the_plain_one(shape, grouping, sigma, monkeypatch):
    monkeypatch.setattr(non_local, "_TILES_PER_JOB", 2)
    clean = np.array([CAMERA, -CAMERA.T])[: shape[0], : shape[1], : shape[2]]
    noisy, guide = clean + 20 * np.random.default_rng(0).standard_normal((2, *shape), np.float32)
    expected = plain_denoise(noisy, guide, sigma, grouping, (2, 1))
    assert np.abs(expected - noisy).max() > 0.2
    found = denoise_groups(noisy, sigma, guide, grouping, (2, 1))
    np.testing.assert_allclose(found, expected, atol=0.02)


def test_the_shrinkage_is_nearly_exponential_and_spares_what_is_strong():
    values = np.geomspace(0.01, 3000, 300, dtype=np.float32)
    removed = non_local.noise_in(values.reshape(-1, 1, 1), 1.0).ravel() / values
    np.testing.assert_allclose(removed, np.exp(-np.square(values)), atol=0.08)
    assert removed[values > 4].max() < 1e-3


def test_the_number_of_threads_changes_nothing(monkeypatch):
    monkeypatch.setattr(non_local, "_TILES_PER_JOB", 2)
    pictures = []
    for threads in "13":
        monkeypatch.setenv("OMP_NUM_THREADS", threads)
        pictures.append(ms.reconstruct(CAMERA, "non-local", instrument="mri", max_iter=3).image)
    np.testing.assert_array_equal(*pictures)


@pytest.mark.parametrize(
    ("instrument", "ratio", "snr"),
    [
        ("mri", 0.6, 20),
        ("single-pixel", 0.3, 35),
        ("pixels", 0.5, None),
    ],
)
def test_it_beats_tv(instrument, ratio, snr):
    brick = ms.load_image("brick")[:96:2, :96:2]
    tv, found = (
        ms.reconstruct(brick, method, instrument=instrument, ratio=ratio, snr=snr, whole=True)
        for method in ("tv", "non-local")
    )
    assert found.psnr > tv.psnr + 1
    assert found.ending == "converged"


def test_it_uses_that_pixels_are_not_negative_only_if_they_are_not():
    phantom = ms.load_image("phantom")[::10, ::10]
    at_zero, above, below = (
        ms.reconstruct(phantom + shift, "non-local", instrument="mri", ratio=0.25).psnr
        for shift in (0, 50, -5)
    )
    assert at_zero > above + 0.5
    assert below == pytest.approx(above, abs=0.5)


def test_a_short_run_still_goes_through_the_whole_fall_of_sigma():
    problem = picture_problem(sample_picture("camera"), PictureSettings(size=16, instrument="mri"))
    runs = [Run(problem, SolverSettings("non-local", max_iter=limit)) for limit in (8, 2000)]
    assert [run.loop() for run in runs] == ["converged"] * 2
    assert [run.solver.iteration for run in runs] == [8, 25]
    assert runs[0].solver.level == pytest.approx(runs[1].solver.level)


@pytest.mark.parametrize("finished", [0, 3])
def test_a_stop_is_heard_inside_a_step_and_keeps_the_last_picture(finished):
    problem = picture_problem(sample_picture("camera"), PictureSettings(size=16, instrument="mri"))
    solver = Run(problem, SolverSettings("non-local")).solver
    for _ in range(finished):
        solver.advance()
    before = solver.estimate().copy()
    with watching(lambda: True), pytest.raises(Interrupted):
        solver.advance()
    np.testing.assert_array_equal(solver.estimate(), before)


def test_a_round_follows_its_equations():
    settings = PictureSettings(size=32, ratio=0.4, instrument="single-pixel")
    problem = picture_problem(sample_picture("brick"), settings)
    solver = Run(problem, SolverSettings("non-local")).solver
    A, b = solver.given.operator.to_dense(), solver.given.b

    def fitted(x):
        return x + A.T @ (b - A @ x)

    solver.advance()
    history, u, levels = [solver.estimate()] * 2, 0, []
    while solver.ending is None:
        solver.advance()
        earlier, d = history[-2:]
        v = 1.3 * fitted(d + 0.3 * (d - earlier) - u) - 0.3 * d + u
        np.testing.assert_allclose(solver.noisy.ravel(), v, atol=0.01)
        history.append(solver.denoised.ravel())
        u = solver.noisy.ravel() - history[-1]
        levels.append(solver.level)
    np.testing.assert_allclose(solver.estimate(), fitted(np.mean(history[-4:], axis=0)), atol=0.01)
    np.testing.assert_allclose(levels, np.geomspace(levels[0], levels[0] / 9, len(levels)))
