import numpy as np
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image, ImageOps

from miqp_studio.formats import read_picture


def test_pngsuite_agrees_with_imagemagick(outside_data, magick):
    paths = sorted((outside_data / "pngsuite").glob("*.png"))
    assert len(paths) > 150
    raw = magick(*paths, "-set", "colorspace", "sRGB", "-depth", 16, "-endian", "MSB", "rgba:-")
    remaining = np.frombuffer(raw, ">u2").reshape(-1, 4) / 65535
    for path in paths:
        pixels = read_picture(path).pixels
        rgba, remaining = np.split(remaining, [pixels.size])
        expected = rgba[:, :3] @ [0.299, 0.587, 0.114] * rgba[:, 3] + 1 - rgba[:, 3]
        assert_allclose(pixels.ravel(), 255 * expected, atol=1e-3, err_msg=path.name)
    assert remaining.size == 0


def test_turned_and_mirrored_photographs_come_out_upright(outside_data):
    paths = [outside_data / "exif-orientation" / f"Portrait_{n}.jpg" for n in (1, 6, 7)]
    upright = read_picture(paths[0]).pixels
    for path in paths[1:]:
        picture = read_picture(path)
        assert np.abs(picture.pixels - upright).mean() < 3
        assert "turned upright" in picture.notes[-1]
        with Image.open(path) as image:
            expected = np.asarray(ImageOps.exif_transpose(image).convert("F"))
        assert np.abs(picture.pixels - expected).max() < 1e-3


def test_the_papers_pictures_are_read_unchanged(outside_data):
    for name in ("airplane", "cameraman", "lena"):
        path = outside_data / "paper-images" / f"{name}.tif"
        assert_array_equal(read_picture(path).pixels, np.atleast_3d(tifffile.imread(path))[..., 0])


@pytest.mark.parametrize(
    "name", ["testfax4", "deflate-last-strip-extra-data", "ojpeg_chewey_subsamp21_multi_strip"]
)
def test_awkward_tiffs_agree_with_pillow(outside_data, name):
    path = outside_data / "real-files" / f"{name}.tiff"
    with Image.open(path) as image:
        assert np.abs(read_picture(path).pixels - np.asarray(image.convert("L"))).max() < 0.51


def test_an_enhanced_ct_has_its_window(outside_data):
    picture = read_picture(outside_data / "real-files" / "eCT_Supplemental.dcm", frame=2)
    assert picture.notes == ("The DICOM window -2..99 was applied.", "This is frame 2 of 2.")
