"""One scene, as ImageMagick writes it in many forms, always gives the same grey picture."""

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_allclose

from miqp_studio.formats import picture_from_bytes

LUMA = [0.299, 0.587, 0.114]


@pytest.fixture
def through(magick, encode, tmp_path):
    def run(array, recipe):
        *options, extension = recipe.split()
        path = tmp_path / f"scene.{extension}"
        magick("png:-", "+dither", *options, path, data=encode("PNG", array))
        return picture_from_bytes(path.read_bytes(), path.name)

    return run


@pytest.mark.parametrize(
    "recipe",
    [
        "-define png:bit-depth=16 png",
        "-define png:color-type=3 -interlace PNG png",
        "bmp",
        "pgm",
        "-depth 16 pgm",
        "-compress None pgm",
        "-compress LZW tif",
        "-compress Zip tif",
        "-compress RLE tif",
        "-depth 16 -define tiff:endian=msb -compress LZW tif",
        "-depth 32 tif",
        "-type GrayscaleAlpha tif",
        "-define tiff:tile-geometry=16x16 tif",
        "-depth 16 -define quantum:format=signed tif",
        "-depth 32 -define quantum:format=floating-point -compress Zip tif",
        "-depth 64 -define quantum:format=floating-point -compress Zip tif",
        "pfm",
    ],
)
def test_grey(through, scene, recipe):
    assert_allclose(through(scene, recipe).pixels, scene, atol=1e-3)


@pytest.mark.parametrize(
    ("recipe", "tolerance"),
    [
        ("-define png:bit-depth=16 png", 1e-3),
        ("bmp", 1e-3),
        ("-define webp:lossless=true webp", 1e-3),
        ("-depth 16 ppm", 1e-3),
        ("-compress None ppm", 1e-3),
        ("-depth 10 ppm", 0.5),
        ("-depth 12 tif", 0.1),
        ("-interlace Plane -compress LZW tif", 1e-3),
        ("-depth 16 -colorspace CMYK tif", 0.02),
        ("-colorspace YCbCr tif", 1),
        ("-compress JPEG -quality 100 tif", 3),
        ("-quality 100 -interlace JPEG jpg", 3),
        ("-quality 100 -colorspace CMYK jpg", 4),
    ],
)
def test_colour(through, colour_scene, recipe, tolerance):
    picture = through(colour_scene, recipe)
    assert_allclose(picture.pixels, colour_scene @ LUMA, atol=tolerance)
    assert "The colour was made grey." in picture.notes


@pytest.mark.parametrize(
    "recipe",
    [
        "png",
        "-define png:bit-depth=16 png",
        "bmp",
        "-define webp:lossless=true webp",
        "tif",
        "-depth 16 -define tiff:alpha=associated tif",
    ],
)
def test_transparency(through, colour_scene, scene, recipe):
    alpha = scene[::-1, ::-1]
    picture = through(np.dstack([colour_scene, alpha]), recipe)
    assert_allclose(picture.pixels, colour_scene @ LUMA * alpha / 255 + (255 - alpha), atol=0.02)
    assert "The transparent parts were laid over white." in picture.notes


@pytest.mark.parametrize("recipe", ["pbm", "-compress None pbm", "-depth 1 tif", "bmp", "png"])
def test_black_and_white(through, scene, recipe):
    assert_allclose(through(scene > 100, f"-type Bilevel {recipe}").pixels, 255 * (scene > 100))


@pytest.mark.parametrize(
    "recipe",
    [
        "-type Palette -compress RLE bmp",
        "-type Palette -compress None -define bmp:format=bmp2 bmp",
        "-interlace GIF gif",
        "-type Palette tif",
    ],
)
def test_palette(through, colour_scene, recipe):
    few_colours = colour_scene // 64 * 85  # Few enough for ImageMagick to keep them all.
    assert_allclose(through(few_colours, recipe).pixels, few_colours @ LUMA, atol=1e-3)


@pytest.mark.skipif(
    tifffile.COMPRESSION.CCITT_T6 not in tifffile.TIFF.DECOMPRESSORS, reason="no fax codec"
)
def test_fax(through, scene):
    assert_allclose(through(scene > 100, "-compress Group4 tif").pixels, 255 * (scene > 100))
