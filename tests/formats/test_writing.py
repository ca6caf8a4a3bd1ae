import numpy as np
import pytest
from numpy.testing import assert_array_equal
from PIL import Image

from miqp_studio.errors import InputError
from miqp_studio.formats import write_png


def test_floats_are_clipped_and_rounded(tmp_path):
    write_png(tmp_path / "a.zip", np.array([[-5, 0.4, 0.6, 254.6, 300, np.nan]]))
    with Image.open(tmp_path / "a.zip") as image:
        assert (image.format, image.mode) == ("PNG", "L")
        assert_array_equal(image, [[0, 0, 1, 255, 255, 0]])


@pytest.mark.parametrize("shape", [(1, 1), (5, 3), (3, 4), (3, 3, 3), (1, 1, 3)])
def test_png_of_any_shape(tmp_path, shape):
    pixels = np.random.default_rng(0).integers(256, size=shape, dtype=np.uint8)
    write_png(tmp_path / "a.png", pixels)
    with Image.open(tmp_path / "a.png") as image:
        assert_array_equal(np.asarray(image), pixels, strict=True)


def test_failures_write_nothing(tmp_path, colour_scene):
    with pytest.raises(InputError, match="no such folder"):
        write_png(tmp_path / "absent" / "a.png", colour_scene)
    assert not list(tmp_path.iterdir())
