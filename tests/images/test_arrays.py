import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from miqp_studio.errors import InputError
from miqp_studio.images import picture_from_array


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("shape", [(1, 3), (1, 3, 1)])
def test_grey_floats_are_copied_as_they_are(dtype, shape):
    dark = np.array([0, 0.25, 1], dtype).reshape(shape)
    picture = picture_from_array(dark)
    dark[:] = 9
    assert_array_equal(picture.pixels, [[0, 0.25, 1]])
    assert (picture.name, picture.notes, picture.source) == ("array", (), None)
    assert not picture.pixels.flags.writeable


def test_grey_floats_out_of_range_are_kept_and_noted():
    picture = picture_from_array([[-3.0, 260.0]])
    assert_array_equal(picture.pixels, [[-3, 260]])
    assert picture.notes == ("values outside 0..255",)


@pytest.mark.parametrize(
    ("pixel", "expected"),
    [
        (7, 7),
        ([100, 51], 224),
        ([255, 0, 0], 76.245),
        ([0.0, 1.0, 0.0], 149.685),
        ([0, 0, 255, 255], 29.07),
        ([0.0, 0.0, 0.0, 0.5], 127.5),
    ],
)
def test_channels(pixel, expected):
    assert_allclose(picture_from_array([[pixel]]).pixels, [[expected]], atol=1e-4)


@pytest.mark.parametrize(
    ("array", "cause"),
    [
        ([[1j]], "complex"),
        ([[1, np.nan]], "NaN"),
        ([[np.inf]], "infinite"),
        ([[1e300]], "too large"),
        ([[]], "empty"),
        ([1, 2], r"shape is \(2,\)"),
        (np.ones((2, 2, 5)), "shape"),
        ([[1, 2], [3]], "differ in length"),
        (None, "not plain numbers"),
    ],
)
def test_refusals(array, cause):
    with pytest.raises(InputError, match=f"Cannot use scan: .*{cause}"):
        picture_from_array(array, "scan")
