import io
import weakref

import imagecodecs
import numpy as np
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image, ImageOps
from PIL.PngImagePlugin import PngInfo
from pydicom.uid import DeflatedExplicitVRLittleEndian, RLELossless

from miqp_studio.formats import picture_from_bytes, read_picture


def check(data, expected, *notes, tolerance=1e-3):
    picture = picture_from_bytes(bytes(data), "scene")
    assert_allclose(picture.pixels, expected, atol=tolerance)
    assert len(picture.notes) == len(notes)
    for said, words in zip(picture.notes, notes, strict=True):
        assert words in said
        assert said[0].isupper()
        assert said.endswith(".")


def at_depth(scene, bits):
    return np.rint(scene / 255 * (2**bits - 1)).astype(np.uint16)


@pytest.mark.parametrize("name", ["a.png", "A.JPG", "no extension", "żółw 写真.tif", "a.zip"])
def test_the_name_changes_nothing(tmp_path, monkeypatch, encode, scene, name):
    monkeypatch.chdir(tmp_path)
    (tmp_path / name).write_bytes(encode("PNG", scene))
    picture = read_picture(name)
    assert_array_equal(picture.pixels, scene)
    assert (picture.name, picture.notes, picture.source) == (name, (), str(tmp_path / name))


def test_a_picture_is_frozen_and_known_by_identity(encode, scene):
    first, second = (picture_from_bytes(encode("PNG", scene), "pasted") for _ in range(2))
    assert len(weakref.WeakSet([first, second])) == 2
    assert first.source is None
    assert first.pixels.dtype == np.float32
    assert first.pixels.flags.c_contiguous
    assert not first.pixels.flags.writeable


@pytest.mark.parametrize("kind", ["PNG", "JPEG", "BMP", "GIF", "PPM", "tiff", "npy", "dicom"])
@pytest.mark.parametrize("shape", [(1, 1), (1, 3), (3, 1), (400, 400)])
def test_any_size(encode, kind, shape):
    pixels = np.full(shape, 128, np.uint8)
    check(encode(kind, pixels), pixels)


def test_avif(encode, scene):
    pytest.importorskip("PIL._avif")
    check(encode("AVIF", scene, quality=100), scene, tolerance=2)


@pytest.mark.parametrize("orientation", range(1, 9))
@pytest.mark.parametrize("kind", ["PNG", "WEBP", "JPEG", "tiff"])
def test_orientation(encode, scene, kind, orientation):
    image = Image.fromarray(scene)
    image.getexif()[274] = orientation
    if kind == "tiff":
        data = encode(kind, scene, extratags=[(274, "H", 1, orientation)])
    else:
        data = encode(kind, scene, exif=image.getexif(), quality=100, lossless=True, method=0)
    notes = ["turned upright"] * (orientation > 1)
    check(data, np.asarray(ImageOps.exif_transpose(image)), *notes, tolerance=2)


@pytest.mark.parametrize("kind", ["PNG", "JPEG"])
def test_damaged_exif_is_ignored(encode, scene, kind):
    check(encode(kind, scene, exif=b"Exif\0\0nonsense", quality=100), scene, tolerance=2)


@pytest.mark.parametrize("kind", ["PNG", "GIF", "WEBP"])
def test_an_animation_gives_its_first_frame(encode, scene, kind):
    later = [Image.fromarray(255 - scene), Image.fromarray(scene // 2)]
    data = encode(kind, scene, save_all=True, append_images=later, lossless=True)
    check(data, scene, "frame 1 of 3")


@pytest.mark.parametrize("order", "CF")
def test_an_npy_stack_gives_its_first_frame(encode, scene, order):
    check(encode("npy", np.array([scene, 255 - scene], order=order)), scene, "frame 1 of 2")


def test_tiff_pages_are_counted_without_thumbnails(scene):
    stream = io.BytesIO()
    with tifffile.TiffWriter(stream, bigtiff=True) as tiff:
        tiff.write(scene[::4, ::4], subfiletype=1)
        for page in range(5):
            tiff.write(at_depth(scene, 12) >> page)
    check(stream.getvalue(), scene, "12-bit, judged", "page 1 of 5", tolerance=0.04)


def test_signed_tiff(encode, scene):
    dark = scene // 2
    check(encode("tiff", (dark.astype(int) * 257 - 32768).astype(np.int16)), dark, "16-bit")
    check(encode("tiff", scene.astype(np.int16) * 8 - 1000), scene, "stretched from -1000..1040")


def test_tiff_white_is_zero(encode, scene):
    check(encode("tiff", 255 - scene, photometric="miniswhite"), scene)
    check(encode("tiff", at_depth(255 - scene, 16), photometric="miniswhite"), scene, "16-bit")


def test_a_tiff_channel_of_unknown_meaning_is_not_alpha(encode, scene):
    data = encode(
        "tiff", np.dstack([scene, scene // 2]), photometric="minisblack", extrasamples=[0]
    )
    check(data, scene, "channel 1 of 2")


@pytest.mark.parametrize("kind", ["PNG", "GIF"])
def test_a_transparent_colour_becomes_white(encode, scene, kind):
    data = encode(kind, scene, transparency=0)
    check(data, np.where(scene == 0, 255, scene), "laid over white")


@pytest.mark.parametrize("channels", [1, 2, 3, 4])
def test_16_bit_png_keeps_every_level(channels):
    ramp = np.arange(65536, dtype=np.uint16).reshape(256, 256)
    samples = np.dstack([ramp] * channels)
    if channels in (2, 4):
        samples[..., -1] = 65535
    check(imagecodecs.png_encode(samples.squeeze()), ramp / 257, "16-bit", tolerance=1e-4)


@pytest.mark.parametrize("kind", ["PNG", "PPM", "tiff", "npy", "dicom"])
@pytest.mark.parametrize("bits", [8, 10, 12, 14])
def test_camera_data_in_a_16_bit_file(encode, scene, kind, bits):
    stored = at_depth(scene, bits)
    check(encode(kind, stored), stored / (2**bits - 1) * 255, f"{bits}-bit, judged")


def test_a_dark_picture_widened_to_16_bits_stays_dark(encode, scene):
    check(encode("PNG", at_depth(scene // 20, 16)), scene // 20, "16-bit")


def test_a_declared_depth_beats_the_guess(encode, scene):
    dark = scene.astype(np.uint16) * 3
    expected = dark / 4095 * 255
    pgm = b"P5 # a comment\n53 37\n4095\n" + dark.astype(">u2").tobytes()
    check(pgm, expected, "12-bit")
    check(encode("tiff", dark, extratags=[(281, "H", 1, 4095)]), expected, "12-bit")
    check(encode("dicom", dark, bits=12), expected, "12-bit")


@pytest.mark.parametrize(("declared", "peak", "bits"), [(12, 99, 12), (12, 9000, 16), (16, 99, 16)])
def test_png_significant_bits(encode, declared, peak, bits):
    chunks = PngInfo()
    chunks.add(b"sBIT", bytes([declared]))
    data = encode("PNG", np.array([[peak]], np.uint16), pnginfo=chunks)
    check(data, [[peak / (2**bits - 1) * 255]], f"{bits}-bit")


def test_pgm_with_any_maxval():
    check(b"P2\n3 1\n100\n0 # black\n50 100", [[0, 127.5, 255]], "101 levels")
    check(b"P5 2 1 255\n\n ", [[10, 32]])


@pytest.mark.parametrize(
    ("values", "expected", "notes"),
    [
        ([0, 0.2, 0.5], [0, 51, 127.5], ["scaled from 0..1"]),
        ([-1e-7, 1 + 1e-7], [0, 255], ["scaled from 0..1"]),
        ([10, 20.5, 200], [10, 20.5, 200], []),
        ([-1.0, 0, 1], [0, 127.5, 255], ["stretched from -1..1"]),
        ([0, 0.6, 1.2], [0, 127.5, 255], ["stretched from 0..1.2"]),
        ([0, 1e-320], [0, 255], ["stretched from 0..9.99989e-321"]),
        ([-1e308, 0, 1e308], [0, 127.5, 255], ["stretched from -1e+308..1e+308"]),
        ([0.0, 0.0], [0, 0], []),
        ([900.0, 900.0], [255, 255], ["constant 900 was clipped"]),
        ([np.nan, -np.inf, 9, np.inf], [0, 0, 9, 255], ["NaN or infinite values were replaced"]),
        ([-1000, 0, 3000], [0, 63.75, 255], ["stretched from -1000..3000"]),
        ([0, 100_000], [0, 255], ["stretched from 0..100000"]),
        ([False, True], [0, 255], []),
    ],
)
def test_ranges(encode, values, expected, notes):
    check(encode("npy", np.array([values])), [expected], *notes)


@pytest.mark.parametrize(
    "dtype", ["u1", ">u2", "i2", ">i4", "u4", "i8", "u8", "f2", ">f4", "f8", "longdouble"]
)
def test_0_to_255_in_any_type(encode, scene, dtype):
    data = encode("npy", np.asfortranarray(scene, dtype))
    assert_array_equal(picture_from_bytes(data, "scene").pixels, scene)


@pytest.mark.parametrize("syntax", [None, DeflatedExplicitVRLittleEndian, RLELossless])
def test_dicom_frames(encode, scene, syntax):
    check(encode("dicom", np.stack([scene, 255 - scene]), syntax=syntax), scene, "frame 1 of 2")


def test_dicom_monochrome1_and_colour(encode, scene, colour_scene):
    check(encode("dicom", 255 - scene, photometric="MONOCHROME1"), scene)
    luma = colour_scene @ [0.299, 0.587, 0.114]
    check(encode("dicom", colour_scene, photometric="RGB"), luma, "made grey")


@pytest.mark.parametrize(("slope", "expected"), [(2, [0, 51, 255]), (-2, [255, 204, 0])])
def test_dicom_rescale(encode, slope, expected):
    stored = np.array([[100, 200, 600]], np.int16)
    data = encode("dicom", stored, RescaleSlope=slope, RescaleIntercept=-1024)
    check(data, [expected], "stretched from 100..600")


def test_dicom_window_follows_the_standard(encode):
    stored = np.arange(0, 1000, dtype=np.uint16).reshape(10, 100)
    window = {"WindowCenter": [40, 300], "WindowWidth": [400, 1500]}
    data = encode("dicom", stored, RescaleSlope=2, RescaleIntercept=-1024, **window)
    expected = 255 * np.clip((2.0 * stored - 1024 - 39.5) / 399 + 0.5, 0, 1)
    check(data, expected, "DICOM window -160..239")
