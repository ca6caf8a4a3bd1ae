import numpy as np

from miqp_studio.solvers.plug_and_play import method_from_denoiser


def test_a_function_of_grey_levels_cleans_a_complex_picture_and_cannot_spoil_it():
    def cut_off(picture, sigma):
        assert (picture.shape, sigma) == ((20, 24), 7)
        return picture.clip(0, 255, out=picture)

    z = 100 * np.exp(1j * np.add.outer(np.linspace(0, 3, 20), np.linspace(2, 5, 24)))
    planes = np.array([z.real, z.imag, -z.imag, z.real], np.float32)
    found = method_from_denoiser("cut", cut_off).denoiser(planes, 7, planes, None)
    assert found.dtype == np.float32
    np.testing.assert_allclose(found, planes, atol=1e-3)
    real = planes[:1].copy()
    assert method_from_denoiser("cut", cut_off).denoiser(real, 7, real, None).min() == 0
    np.testing.assert_array_equal(real, planes[:1])
