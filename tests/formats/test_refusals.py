import io
import os
import socket
import struct
import zlib
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal
from pydicom.uid import RLELossless

from miqp_studio.errors import InputError
from miqp_studio.formats import PIXEL_LIMIT, picture_from_bytes, read_picture

FORMS = [
    ("PNG", {}),
    ("JPEG", {}),
    ("JPEG", {"progressive": True}),
    ("BMP", {}),
    ("GIF", {}),
    ("WEBP", {}),
    ("PPM", {}),
    ("TIFF", {"compression": "tiff_lzw"}),
    ("tiff", {}),
    ("tiff", {"compression": "lzw", "rowsperstrip": 8}),
    ("tiff", {"compression": "packbits", "tile": (16, 16)}),
    ("tiff", {"compression": "jpeg"}),
    ("npy", {}),
    ("JPEG2000", {}),
    ("mat", {}),
    ("mat", {"do_compression": True}),
    ("npz", {}),
    ("nifti", {}),
    ("dicom", {}),
    ("dicom", {"syntax": RLELossless}),
]


def refused(data, cause):
    with pytest.raises(InputError, match=rf"\ACannot open a\.png: .*{cause}.*\.\Z"):
        picture_from_bytes(data, "a.png")


def png(width, height, rows):
    def chunk(kind, body):
        return struct.pack(">I", len(body)) + kind + body + zlib.crc32(kind + body).to_bytes(4)

    header = chunk(b"IHDR", struct.pack(">IIB4x", width, height, 8))
    return b"\x89PNG\r\n\x1a\n" + header + chunk(b"IDAT", zlib.compress(rows)) + chunk(b"IEND", b"")


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "empty"),
        (b"BMW service notes, 12 March\n", "not a picture"),
        (b"%PDF-1.7\n", "PDF.*Export"),
        (b"\0\0\0\x18ftypheic\0\0\0\0mif1heic", "HEIC.*Export"),
        (b"\0\0\0\x18ftypmp42", "video"),
        (b'<?xml version="1.0"?>\n<svg>', "SVG.*Export"),
        (b"<!DOCTYPE html><svg>", "web page"),
        (b"II*\0\x10\0\0\0CR\x02\0", "camera raw"),
        (b"PK\x03\x04", "archive"),
        (b"PK\x03\x04" + bytes(26) + b"[Content_Types].xml", "workbook.*CSV"),
        (b"# Created by Octave 8\n# name: a\n 1 2\n 3 4", "Octave.*-v7"),
        (b"\x80\x04\x95", "pickles are never loaded"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\4CgBI" + bytes(9), "Apple.*not supported"),
        (b"\xff\xd8\xff\xc5\0\x0b\x08\0\1\0\1\1\1\x11\0\xff\xda", "hierarchical.*not supported"),
        (b"P5 0 0 255 ", "no pixels"),
        (b"P2 2 2 255 1 2 3", "cut short"),
        (b"P2 1 1 255   ", "cut short"),
    ],
)
def test_what_is_not_a_usable_picture_is_named(data, cause):
    refused(data, cause)


@pytest.mark.parametrize(
    ("array", "cause"),
    [
        (np.full((4, 4), np.nan), "NaN"),
        (np.full((4, 4), 1j), "complex"),
        (np.array([[{}]]), "not plain numbers"),
        (np.ones(9), "shape"),
        (np.ones((0, 9)), "empty"),
    ],
)
def test_unusable_npy(encode, array, cause):
    refused(encode("npy", array), cause)


def test_unusable_tiff(encode, scene, colour_scene):
    refused(encode("tiff", scene, extratags=[(50706, "B", 4, (1, 4, 0, 0))]), "camera raw")
    refused(encode("tiff", colour_scene, photometric="itulab"), "ITULAB is not supported")
    refused(encode("tiff", scene.astype(np.complex64)), "complex")


@pytest.mark.parametrize(("kind", "options"), FORMS)
def test_a_cut_file_is_refused_unless_every_pixel_is_there(encode, scene, kind, options):
    data = encode(kind, scene, **options)
    whole = picture_from_bytes(data, "a.png").pixels
    refused(data[: len(data) // 2], "cut short")
    for length in [*range(1, len(data), 67), *range(len(data) - 16, len(data))]:
        with suppress(InputError):
            assert_array_equal(picture_from_bytes(data[:length], "a.png").pixels, whole)


@pytest.mark.parametrize(("kind", "options"), FORMS)
def test_random_damage_gives_a_picture_or_one_line(encode, scene, kind, options, recwarn, caplog):
    data = np.frombuffer(encode(kind, scene, **options), np.uint8)
    random = np.random.default_rng(0)
    for _ in range(30):
        damaged = data.copy()
        damaged[random.integers(min(len(data), 500), size=2)] = random.integers(256, size=2)
        try:
            pixels = picture_from_bytes(damaged.tobytes(), "a.png").pixels
        except InputError as error:
            assert len(str(error).splitlines()) == 1
        else:
            assert 0 <= pixels.min() <= pixels.max() <= 255
    assert not recwarn.list
    assert not caplog.records


@pytest.mark.parametrize("options", [{}, {"restart_marker_rows": 1}])
def test_a_cut_jpeg_with_an_end_marker_is_not_filled_with_grey(encode, colour_scene, options):
    data = encode("JPEG", colour_scene, **options)
    refused(data[:-400] + b"\xff\xd9", "cut short")


@pytest.mark.parametrize("kind", ["JPEG", "PNG"])
def test_an_unfinished_download_padded_with_zeros(encode, scene, kind):
    refused(encode(kind, scene)[:-200] + bytes(5000), "cut short")


def test_a_png_with_too_few_rows():
    assert picture_from_bytes(png(4, 4, bytes(20)), "a.png").pixels.shape == (4, 4)
    refused(png(4, 4, bytes(10)), "cut short")


def test_huge_sizes_are_refused_from_the_header(encode, scene):
    side = 30_000
    assert 150e6 <= PIXEL_LIMIT < side**2
    jpeg, bmp = encode("JPEG", scene), encode("BMP", scene)
    npy, tiff = io.BytesIO(), io.BytesIO(encode("tiff", scene))
    np.lib.format.write_array_header_1_0(
        npy, {"descr": "<f8", "fortran_order": False, "shape": (side, side)}
    )
    with tifffile.TiffFile(tiff) as file:
        for tag in ("ImageWidth", "ImageLength"):
            file.pages.first.tags[tag].overwrite(side)
    gif = encode("GIF", scene)
    for data in (
        png(side, side, b""),
        jpeg.replace(struct.pack(">HH", *scene.shape), struct.pack(">HH", side, side), 1),
        bmp[:18] + struct.pack("<II", side, side) + bmp[26:],
        gif[:6] + struct.pack("<HH", side, side) + gif[10:],
        b"P5 30000 30000 255 ",
        *(
            encode(kind, scene).replace(struct.pack(form, *lengths), struct.pack(form, side, side))
            for kind, form, lengths in (
                ("JPEG2000", ">II", scene.shape[::-1]),
                ("mat", "<II", scene.shape),
                ("nifti", "<HH", scene.shape),
            )
        ),
        npy.getvalue(),
        tiff.getvalue(),
        encode("dicom", scene, Rows=side, Columns=side),
    ):
        refused(data, "30000×30000 is over the limit of 250 megapixels")


@pytest.mark.parametrize(
    ("path", "cause"),
    [
        (".", "it is a folder"),
        ("absent.png", "no such file"),
        ("camra", "nor such a sample .camera, "),
        ("imageio:chelsea.png", "no such file"),
        ("pictures.zip/a.png", "no such file"),
        ("two\nlines\0.png", r"two\\nlines.*no such file"),
        ("https://example.invalid/a.png", "URL"),
        (Path("https://example.invalid/a.png"), "URL"),
    ],
)
def test_paths_that_are_not_files(tmp_path, monkeypatch, path, cause):
    monkeypatch.chdir(tmp_path)
    for name in ("socket", "getaddrinfo"):
        monkeypatch.setattr(socket, name, lambda *_, **__: pytest.fail("used the network"))
    with pytest.raises(InputError, match=cause):
        read_picture(path)


@pytest.mark.skipif(os.name != "posix", reason="needs a named pipe")
def test_a_pipe_is_refused_and_not_waited_for(tmp_path):
    os.mkfifo(tmp_path / "pipe.png")
    with pytest.raises(InputError, match="it is a pipe"):
        read_picture(tmp_path / "pipe.png")
