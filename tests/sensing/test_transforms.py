"""The fast transforms, against what they stand for."""

import numpy as np
import pytest
import scipy.linalg

from miqp_studio.sensing.hadamard import Hadamard
from miqp_studio.sensing.planes import PlaneTransform
from miqp_studio.sensing.wavelets import WaveletBasis


def matrix_of(n):
    transform = Hadamard(n)
    return np.array([transform.inverse(row) for row in np.eye(n, dtype=np.float32)])


def test_a_square_picture_gets_sylvesters_matrix():
    h = scipy.linalg.hadamard(16)
    np.testing.assert_allclose(matrix_of(256), np.kron(h, h) / 16, atol=1e-6)


@pytest.mark.parametrize("n", [64, 81, 99, 120, 143, 17 * 23, 600])
def test_any_length_is_orthonormal_and_starts_all_on(n):
    H = matrix_of(n)
    np.testing.assert_allclose(H @ H.T, np.eye(n), atol=1e-5)
    np.testing.assert_allclose(H[0], n**-0.5, atol=1e-6)
    x = np.random.default_rng(0).standard_normal(n).astype(np.float32)
    np.testing.assert_allclose(Hadamard(n).forward(x), H @ x, atol=1e-5)
    lit = np.abs(H[1][np.abs(H[1]) > 1e-6])
    assert len(lit) > 0.85 * n
    np.testing.assert_allclose(lit, lit[0], rtol=1e-4)


@pytest.mark.parametrize(
    ("shape", "wavelet", "levels"),
    [((64, 48), "db4", 3), ((9, 21), "coif5", 3), ((30, 44), "haar", 1), ((50, 17), "sym5", 2)],
)
def test_the_solvers_wavelet_transform_is_the_basis_and_has_its_adjoint(shape, wavelet, levels):
    basis, rng = WaveletBasis(shape, wavelet, levels), np.random.default_rng(0)
    transform = PlaneTransform(basis, planes=2)
    x = rng.standard_normal((2, basis.n)).astype(np.float32)
    y = rng.standard_normal(2 * shape[0] * shape[1]).astype(np.float32)
    pixels = transform.synthesise(x.reshape(-1))
    np.testing.assert_allclose(pixels, np.ravel([basis.synthesise(c) for c in x]), atol=1e-5)
    assert pixels @ y == pytest.approx(x.reshape(-1) @ transform.analyse(y), abs=1e-3)
