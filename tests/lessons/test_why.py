import numpy as np
import pytest

from miqp_studio.formats import Picture, sample_picture
from miqp_studio.lessons.sparsity import SortedCoefficients
from miqp_studio.lessons.two_unknowns import TwoUnknowns, l1_norm
from miqp_studio.problems.picture import picture_problem
from miqp_studio.problems.settings import PictureSettings


def test_keeping_k_coefficients_gives_the_problems_own_ceiling():
    problem = picture_problem(sample_picture("camera"), PictureSettings(size=64))
    curve, truth = SortedCoefficients(problem), problem.truth
    kept = curve.keep(truth.k)
    assert np.array_equal(kept.picture, truth.k_term_picture())
    assert kept.psnr == truth.ceiling
    assert kept.energy_share == pytest.approx(
        (kept.picture**2).sum() / (truth.original**2).sum(), 1e-5
    )
    assert (curve.ranks[0], curve.ranks[-1]) == (1, problem.n)
    assert np.array_equal(curve.sizes, np.sort(abs(truth.coefficients))[::-1][curve.ranks - 1])
    assert (curve.keep(0).k, curve.keep(10**9).k) == (1, problem.n)


def test_a_black_picture_loses_nothing():
    black = Picture(np.zeros((16, 16), np.float32), "black")
    assert SortedCoefficients(picture_problem(black, PictureSettings())).keep(3).energy_share == 1


@pytest.mark.parametrize("truth", [(1.0, 0.0), (0.0, -0.7), (0.6, 0.9), (0.0, 0.0)])
def test_each_answer_is_the_best_point_on_the_line(truth):
    for angle in range(-90, 90, 15):
        case = TwoUnknowns(truth, angle)
        line = truth + np.outer(np.linspace(-6, 6, 2401), (-case.f[1], case.f[0]))
        for point in (case.least_l2(), *case.least_l1(), *case.least_l0()):
            assert np.dot(case.f, point) == pytest.approx(case.b, abs=1e-9)
        assert np.hypot(*case.least_l2()) <= np.hypot(*line.T).min() + 1e-9
        assert max(map(l1_norm, case.least_l1())) <= abs(line).sum(axis=1).min() + 1e-9
        assert all(0 in point for point in case.least_l0())


@pytest.mark.parametrize(
    ("case", "l2", "l1", "l0"),
    [
        (TwoUnknowns(), "misses", "It is the true x", "one is the true x"),
        (TwoUnknowns(angle=60), "misses", "other corner", "one is the true x"),
        (TwoUnknowns(angle=45), "misses", "cannot choose", "one is the true x"),
        (TwoUnknowns(angle=0), "luck", "It is the true x", "Only one point"),
        (TwoUnknowns(angle=-90), "misses", "not the true x", "does not see"),
        (TwoUnknowns((0.5, 0.9)), "misses", "not the true x", "is not sparse"),
    ],
)
def test_the_verdicts_fit_the_case(case, l2, l1, l0):
    for verdict, words in zip(case.verdicts().values(), (l2, l1, l0), strict=True):
        assert words in verdict


def test_the_line_turns_about_the_true_x_to_follow_a_point():
    for point in ((0.0, 1.0), (2.0, -1.0)):
        assert TwoUnknowns().through(point) == TwoUnknowns((1.0, 0.0), 45)
