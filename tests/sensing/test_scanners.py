"""The operators of coils, trajectories and projections, and what is estimated for them."""

import numpy as np
import pytest

from miqp_studio.sensing import nufft, radon
from miqp_studio.sensing.calibration import outer_noise
from miqp_studio.sensing.coils import Cartesian, CoilOperator
from miqp_studio.sensing.nufft import Nufft
from miqp_studio.sensing.radon import Radon

SHAPE = (9, 12)


def complex_noise(*shape, seed=0):
    return np.random.default_rng(seed).standard_normal((*shape, 2), np.float32).view("c8")[..., 0]


def scattered(count=150):
    return np.random.default_rng(1).uniform(-0.5, 0.5, (count, 2)).astype(np.float32)


def unit_maps(sets):
    vectors = np.linalg.qr(3 + complex_noise(3, sets) + complex_noise(*SHAPE, 3, sets) / 4).Q
    return np.ascontiguousarray(vectors.transpose(3, 2, 0, 1))


def error(found, wanted):
    return np.linalg.norm(found - wanted) / np.linalg.norm(wanted)


POINTS = np.random.default_rng(2).random(SHAPE) < 0.5
OPERATORS = {
    "points": lambda: CoilOperator(Cartesian(POINTS), unit_maps(1)),
    "rows": lambda: CoilOperator(Cartesian(np.repeat(POINTS[:, :1], 12, 1)), unit_maps(2)),
    "columns": lambda: CoilOperator(Cartesian(np.repeat(POINTS[:1], 9, 0)), unit_maps(1), True),
    "off the grid": lambda: CoilOperator(Nufft(scattered(), SHAPE), unit_maps(1)),
    "projections": lambda: Radon(SHAPE, np.array([-90, -45, -20, 0, 20, 70.0])),
    "projections of a square": lambda: Radon((9, 9), np.arange(-90, 90, 22.5)),
}


@pytest.mark.parametrize("name", OPERATORS)
def test_an_operator_and_its_balanced_form_are_consistent(name):
    plain = OPERATORS[name]()
    x = np.random.default_rng(3).standard_normal(plain.shape[1], np.float32)
    balanced, b = plain.balanced(plain.matvec(x))
    assert error(balanced.matvec(x), b) < 1e-5
    for operator in {plain, balanced}:
        matrix = operator.to_dense()
        assert operator.matvec(x).dtype == operator.normal(x).dtype == np.float32
        assert error(operator.matvec(x), matrix @ x) < 1e-5
        assert error(operator.normal(x), matrix.T @ matrix @ x) < 1e-3
        assert 0.99 < operator.norm / np.linalg.norm(matrix, 2) < 1.25


@pytest.mark.parametrize("shape", [(16, 16), (13, 10)])
def test_the_non_uniform_transform_is_the_direct_sum(shape, monkeypatch):
    monkeypatch.setattr(nufft, "_BLOCK", 64)
    trajectory, picture = scattered(), complex_noise(*shape)
    places = np.indices(shape).reshape(2, -1) - np.array(shape)[:, None] // 2
    matrix = np.exp(-2j * np.pi * trajectory @ places) / np.sqrt(picture.size)
    transform, samples = Nufft(trajectory, shape), matrix @ picture.reshape(-1)
    assert error(transform.forward(picture), samples) < 2e-4
    assert error(transform.adjoint(samples).reshape(-1), matrix.conj().T @ samples) < 2e-4


@pytest.mark.parametrize("height", [20, 21])
def test_a_point_casts_its_shadow_where_geometry_says(height, monkeypatch):
    monkeypatch.setattr(radon, "_BLOCK_ENTRIES", 1)
    monkeypatch.setattr(radon, "_KEPT_ENTRIES", 500)
    angles = np.array([-90, -60, -30, 0, 30, 60.0])
    for row, column in ((3, 17), (10, 2), (18, 5)):
        picture = np.zeros((height, 20), np.float32)
        picture[row, column] = 1
        views = Radon(picture.shape, angles).matvec(picture.reshape(-1)).reshape(6, -1)
        found = views @ (np.arange(30) - 14.5) / views.sum(axis=1)
        turn = np.radians(angles)
        wanted = (column - 9.5) * np.cos(turn) + ((height - 1) / 2 - row) * np.sin(turn)
        assert found == pytest.approx(wanted, abs=0.15)


def test_a_flat_picture_casts_no_ripple_and_the_ramp_evens_out_the_spectrum():
    projector = Radon((24, 24), np.arange(-90, 90, 7.5))
    diagonal = projector.matvec(np.ones(576, np.float32)).reshape(24, -1)[6]
    assert np.diff(diagonal[3:15]) == pytest.approx([2] * 11, abs=0.01)
    balanced, _ = projector.balanced(np.zeros(projector.shape[0], np.float32))
    assert balanced.norm / balanced.row_length < 0.5 * projector.norm / projector.row_length


def test_noise_is_told_from_signal_that_the_coils_share():
    signal = complex_noise(5, 1) * complex_noise(4000, seed=1) * 30
    samples = signal + 2 * complex_noise(5, 4000, seed=2)
    frequencies = np.linspace(0, 0.5, 4000)
    samples[:, frequencies < 0.3] *= 10
    assert outer_noise(samples, frequencies) == pytest.approx(2, rel=0.1)
