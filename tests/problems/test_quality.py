import numpy as np
import pytest
from skimage.metrics import structural_similarity

import miqp_studio as ms
from miqp_studio.problems.quality import ssim


@pytest.mark.parametrize("sample", ["coins", "text", "phantom"])
@pytest.mark.parametrize("noise", [0, 2, 40])
def test_ssim_is_scikit_images(sample, noise):
    original = ms.load_image(sample)[:300]
    noisy = (original + np.random.default_rng(0).normal(0, noise, original.shape)).astype("f4")
    expected = structural_similarity(
        *(each.astype(float) for each in (noisy, original)),
        data_range=255,
        gaussian_weights=True,
        use_sample_covariance=False,
    )
    assert ssim(noisy, original) == pytest.approx(expected, abs=2e-4)


def test_the_smallest_picture_has_an_ssim():
    original = ms.load_image("camera")[::64, ::64]
    assert ssim(original, original) == pytest.approx(1)
    assert ssim(original.T, original) < 0.5
