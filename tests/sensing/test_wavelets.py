import numpy as np
import pytest
import pywt
from hypothesis import given
from hypothesis import strategies as st

from miqp_studio.instruments.scrambled import Scrambled
from miqp_studio.sensing.wavelets import WAVELETS, WaveletBasis


def noise(*shape):
    return np.random.default_rng(0).standard_normal(shape)


def test_every_offered_wavelet_is_orthonormal():
    pixels, coefficients = noise(16, 24), noise(16 * 24)
    for wavelet in WAVELETS:
        basis = WaveletBasis((16, 24), wavelet, 3)
        analysed = basis.analyse(pixels)
        assert np.linalg.norm(analysed) == pytest.approx(np.linalg.norm(pixels)), wavelet
        adjoint = np.sum(pixels * basis.synthesise(coefficients))
        assert analysed @ coefficients == pytest.approx(adjoint), wavelet


@given(st.integers(8, 70), st.integers(8, 70), st.integers(1, 3))
def test_any_shape_comes_back_whole(height, width, levels):
    basis, pixels = WaveletBasis((height, width), "db4", levels), noise(height, width)
    coefficients = basis.analyse(pixels)
    assert len(coefficients) == basis.n == basis.bands[-1].span.stop
    np.testing.assert_allclose(basis.synthesise(coefficients), pixels, atol=1e-9)


@pytest.mark.parametrize(
    ("shape", "padded"), [((383, 509), (384, 512)), ((303, 384), (320, 384)), ((8, 9), (8, 16))]
)
def test_awkward_sizes_are_padded_to_fast_ones(shape, padded):
    assert WaveletBasis(shape, "db4", 3).shape == padded


def test_the_mosaic_holds_the_bands_of_pywavelets():
    pixels, basis = noise(32, 64), WaveletBasis((32, 64), "haar", 2)
    coarse, *_, (horizontal, vertical, diagonal) = pywt.wavedec2(pixels, "haar", "periodization", 2)
    mosaic = basis.mosaic(basis.analyse(pixels))
    np.testing.assert_allclose(mosaic[:8, :16], coarse)
    np.testing.assert_allclose(mosaic[16:], np.hstack([horizontal, diagonal]))
    np.testing.assert_allclose(mosaic[:16, 32:], vertical)


def test_scrambling_permutes_flips_signs_and_is_undone():
    scramble = Scrambled.draw(WaveletBasis((20, 50), "haar", 1), 0.2, None, 0).ordering
    natural = np.arange(1.0, 1001)
    scrambled = scramble.apply(natural)
    assert 400 < np.count_nonzero(scrambled < 0) < 600
    assert np.count_nonzero(np.abs(scrambled) == natural) < 10
    np.testing.assert_array_equal(scramble.undo(scrambled), natural)
