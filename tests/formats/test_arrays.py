import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

from miqp_studio.errors import InputError
from miqp_studio.formats import picture_from_array


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("shape", [(1, 3), (1, 3, 1)])
def test_grey_floats_are_copied_as_they_are(dtype, shape):
    dark = np.array([0, 0.25, 2], dtype).reshape(shape)
    picture = picture_from_array(dark)
    dark[:] = 9
    assert_array_equal(picture.pixels, [[0, 0.25, 2]])
    assert (picture.name, picture.notes, picture.source) == ("array", (), None)
    assert picture.unit == 1
    assert not picture.pixels.flags.writeable


def test_grey_floats_out_of_range_are_kept_and_noted():
    picture = picture_from_array([[-3.0, 260.0]])
    assert_array_equal(picture.pixels, [[-3, 260]])
    assert picture.notes == ("Some values lie outside 0..255.",)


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


@pytest.mark.parametrize("values", [[0, 0.25, 1], [0.001, 0.002, 0.003], [-0.2, 0.5, 1.3]])
def test_floats_in_0_to_1_keep_their_unit(values):
    picture = picture_from_array([values])
    assert_allclose(picture.pixels, 255 * np.array([values]), rtol=1e-6)
    assert_allclose(picture.pixels * picture.unit, [values], rtol=1e-6)
    assert "scaled from 0..1" in picture.notes[0]


def test_colour_floats_in_0_to_1_keep_their_unit(colour_scene):
    floats = colour_scene / 255
    floats[0, :2] = [[-0.05], [1.08]]
    picture = picture_from_array(floats)
    assert_allclose(
        picture.pixels * picture.unit, floats.clip(0, 1) @ [0.299, 0.587, 0.114], atol=1e-6
    )
    assert picture_from_array(colour_scene * 1.0).unit == picture_from_array([[0.0]]).unit == 1


@pytest.mark.parametrize(
    "mode",
    ["P", "PA", "L", "LA", "La", "RGBa", "RGBX", "CMYK", "YCbCr", "HSV", "LAB", "I", "I;16", "F"],
)
def test_a_pillow_picture_is_read_by_its_colours(scene, mode):
    image = Image.fromarray(scene)
    if mode in ("P", "PA"):
        image = Image.fromarray(255 - scene).convert("P")
        image.putpalette(np.arange(255, -1, -1, dtype=np.uint8).repeat(3).tobytes())
    elif mode not in ("L", "I;16"):
        image = image.convert({"La": "LA", "RGBa": "RGBA"}.get(mode, "RGB"))
    assert_allclose(picture_from_array(image.convert(mode)).pixels, scene, atol=1.5)


@pytest.mark.parametrize("hole", [-9999, np.nan])
def test_masked_pixels_are_black_and_set_no_level(hole):
    picture = picture_from_array(np.ma.array([[hole, 0.5, 1]], mask=[[1, 0, 0]]))
    assert_array_equal(picture.pixels, [[0, 127.5, 255]])


def test_a_frame_of_nullable_numbers(scene):
    pandas = pytest.importorskip("pandas")
    assert_array_equal(picture_from_array(pandas.DataFrame(scene, dtype="Int64")).pixels, scene)


def test_integers_are_scaled_as_in_a_file():
    assert picture_from_array(np.array([[0, 1]], np.uint8)).pixels.tolist() == [[0, 1]]
    assert picture_from_array(np.array([[0, 4095]], np.uint16)).pixels.tolist() == [[0, 255]]
