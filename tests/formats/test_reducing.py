import numpy as np
import pytest
from numpy.testing import assert_array_equal
from PIL import Image

from miqp_studio.errors import InputError
from miqp_studio.formats import reduce_to, sample_picture


@pytest.mark.parametrize("size", [0, 512, 4096])
def test_never_enlarges(size):
    pixels = sample_picture("camera").pixels
    assert reduce_to(pixels, size) is pixels


@pytest.mark.parametrize(
    ("shape", "size", "expected"),
    [((378, 504), 64, (48, 64)), ((300, 200), 100, (100, 67)), ((1, 900), 128, (1, 128))],
)
def test_shape_and_constant_value_are_kept(shape, size, expected):
    reduced = reduce_to(np.full(shape, 77.3), size)
    assert_array_equal(reduced, np.full(expected, 77.3, np.float32), strict=True)


def test_fine_stripes_do_not_alias():
    stripes = np.tile(np.float32([0, 255]), (500, 250))
    assert np.abs(reduce_to(stripes, 77)[:, 3:-3] - 127.5).max() < 0.5


def test_equals_lanczos_in_one_piece_without_the_overshoot():
    pixels = sample_picture("phantom").pixels
    whole = np.asarray(Image.fromarray(pixels).resize((200, 200), Image.Resampling.LANCZOS))
    assert whole.min() < 0
    assert_array_equal(reduce_to(pixels, 200), whole.clip(0, 255))


def test_a_negative_size_is_refused():
    with pytest.raises(InputError, match="working size"):
        reduce_to(np.ones((2, 2)), -1)
