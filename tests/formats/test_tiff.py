import io
import struct
import zlib

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

from miqp_studio.errors import InputError


def by_hand(shape, strip, tags):
    """A TIFF of one strip, which starts at byte 8."""
    tags = {256: shape[1], 257: shape[0], 258: 8, 262: 1, 273: 8, 279: len(strip)} | tags
    entries = b"".join(struct.pack("<HHII", tag, 4, 1, tags[tag]) for tag in sorted(tags))
    directory = struct.pack("<H", len(tags)) + entries + bytes(4)
    return b"II*\0" + struct.pack("<I", 8 + len(strip)) + strip + directory


@pytest.mark.parametrize(
    ("dtype", "fill", "text"),
    [
        ("f4", -9999, "-9999"),
        ("f4", -9999.9, "-9999.9"),
        ("f4", np.finfo("f4").min, "-3.40282e+38"),
        ("f8", np.finfo("f8").min, "-1.7976931348623157e+308"),
        ("i2", -32768, "-32768"),
        ("u2", 65535, "65535"),
    ],
)
def test_no_data_is_black_and_sets_no_level(encode, read, dtype, fill, text):
    heights = np.array([[400, fill, 300, 800]], dtype)
    picture = read(encode("tiff", heights, extratags=[(42113, "s", 0, text)]))
    assert_allclose(picture.pixels, [[51, 0, 0, 255]], atol=1e-3)
    assert picture.notes == (
        "The values were stretched from 300..800 to 0..255.",
        "The pixels with no data were made black.",
    )


def test_no_data_in_8_bits_is_a_colour(encode, read, scene):
    assert_array_equal(
        read(encode("tiff", scene, extratags=[(42113, "s", 0, "255")])).pixels, scene
    )


@pytest.mark.parametrize("codec", ["group3", "group4", "tiff_ccitt"])
def test_a_fax_does_not_rely_on_the_codec_that_stops_early(encode, read, scene, monkeypatch, codec):
    monkeypatch.setattr(tifffile.TiffPage, "asarray", lambda page, **_: np.zeros(page.shape, bool))
    assert_array_equal(
        read(encode("TIFF", scene > 99, compression=codec)).pixels, 255 * (scene > 99)
    )


def test_old_style_jpeg_with_its_tables_apart(encode, read, colour_scene):
    jpeg = encode("JPEG", colour_scene, quality=100)
    scan = jpeg.index(b"\xff\xda") + 14
    tags = {259: 6, 262: 6, 273: 8 + scan, 277: 3, 279: len(jpeg) - scan, 512: 1, 513: 8, 514: scan}
    picture = read(by_hand(colour_scene.shape, jpeg, tags))
    luma = colour_scene @ [0.299, 0.587, 0.114]
    assert np.abs(picture.pixels - luma).mean() < 1


def test_a_strip_with_data_to_spare_is_read_but_a_wrong_checksum_is_not(read, scene):
    strip = zlib.compress(scene.tobytes() + bytes(5000))
    picture = read(by_hand(scene.shape, strip, {259: 8}))
    assert_array_equal(picture.pixels, scene)
    assert "second decoder" in picture.notes[0]
    with pytest.raises(InputError, match="damaged"):
        read(by_hand(scene.shape, strip[:-4] + bytes(4), {259: 8}))


def test_an_overstated_strip(read, scene):
    assert_array_equal(read(by_hand(scene.shape, scene.tobytes(), {279: 10**8})).pixels, scene)


def test_an_unknown_codec_is_not_damage(read, scene):
    with pytest.raises(InputError, match="compression JBIG is not supported"):
        read(by_hand(scene.shape, bytes(100), {259: 34661}))


def test_pillow_reads_what_tifffile_cannot_parse(encode, read, scene, monkeypatch):
    data = encode("tiff", scene)
    monkeypatch.setattr(tifffile, "TiffFile", lambda _: 1 / 0)
    assert_array_equal(read(data).pixels, scene)


@pytest.mark.parametrize("orientation", range(1, 9))
def test_lab_comes_out_upright(encode, read, scene, orientation):
    lab = np.asarray(Image.fromarray(scene).convert("RGB").convert("LAB"))
    turn = [(274, "H", 1, orientation)]
    found = read(encode("tiff", lab, photometric="cielab", extratags=turn)).pixels
    expected = read(encode("tiff", scene, extratags=turn)).pixels
    assert np.corrcoef(found.ravel(), expected.ravel())[0, 1] > 0.99


@pytest.mark.parametrize("ome", [True, False])
def test_signed_8_bit(encode, read, scene, ome):
    truly_signed = (scene.astype(int) - 128).astype(np.int8)
    for stored in (truly_signed, scene.view(np.int8)):
        assert_array_equal(read(encode("tiff", stored, ome=ome)).pixels, scene)
    narrow = np.array([[-10, -2, -1, 0, 41]], np.int8)
    assert_allclose(read(encode("tiff", narrow, ome=ome)).pixels, (narrow + 10.0) * 5, atol=1e-3)


def test_white_lettering_in_mislabelled_ome(encode, read, scene):
    lettered = np.where(scene > 200, 255, scene // 8).astype(np.uint8)
    assert_array_equal(read(encode("tiff", lettered.view(np.int8), ome=True)).pixels, lettered)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"imagej": True, "truncate": True},
        {"volumetric": True, "tile": (16, 16)},
        {"planarconfig": "separate", "photometric": "minisblack"},
    ],
)
def test_any_page_can_be_chosen(encode, read, scene, options):
    stack = np.stack([scene // n for n in range(1, 7)])
    picture = read(encode("tiff", stack, **options), frame=5)
    assert_array_equal(picture.pixels, stack[4])
    assert (picture.frames, picture.choices) == (6, {"frame": 5})


@pytest.mark.parametrize("options", [{}, {"planarconfig": "contig", "photometric": "minisblack"}])
def test_frames_on_the_last_axis(encode, read, scene, options):
    stack = np.dstack([scene // n for n in range(1, 7)])
    assert_array_equal(read(encode("tiff", stack, **options), frame=2).pixels, scene // 2)


def test_a_thumbnail_is_no_page(read, scene):
    stream = io.BytesIO()
    with tifffile.TiffWriter(stream) as tiff:
        tiff.write(scene)
        tiff.write(scene[::4, ::4], subfiletype=1)
        tiff.write(scene.T)
    assert_array_equal(read(stream.getvalue(), frame=2).pixels, scene.T)


@pytest.mark.parametrize("planes", ["separate", "contig"])
def test_libtiff_stands_in_for_colour(encode, read, colour_scene, monkeypatch, planes):
    stored = np.moveaxis(colour_scene, 2, 0) if planes == "separate" else colour_scene
    data = encode("tiff", stored, photometric="rgb", planarconfig=planes, compression="lzw")
    monkeypatch.setattr(tifffile.TiffPage, "asarray", lambda *_, **__: 1 / 0)
    assert_allclose(read(data).pixels, colour_scene @ [0.299, 0.587, 0.114], atol=1e-3)


def test_many_small_white_is_zero_pages_stay_pages(encode, read, scene):
    stack = np.stack([255 - scene[:, :9]] * 40)
    assert_array_equal(read(encode("tiff", stack, photometric="miniswhite")).pixels, scene[:, :9])
