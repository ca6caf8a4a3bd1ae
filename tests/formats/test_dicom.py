import gzip
import io

import imagecodecs
import numpy as np
import pydicom
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pydicom import Dataset, uid

from miqp_studio.errors import InputError

RAMP = np.arange(0, 1000, dtype=np.uint16).reshape(10, 100)
CODECS = {
    uid.JPEGLSLossless: lambda frame, bits: imagecodecs.jpegls_encode(frame),
    uid.JPEGLosslessSV1: lambda frame, bits: imagecodecs.jpeg8_encode(
        frame, lossless=True, predictor=1, bitspersample=bits
    ),
    uid.JPEG2000Lossless: lambda frame, bits: imagecodecs.jpeg2k_encode(
        frame, level=0, codecformat="j2k", bitspersample=bits
    ),
}


def item(**elements):
    dataset = Dataset()
    dataset.update(elements)
    return dataset


def table(entries, first, bits, kind="OW"):
    dataset = Dataset()
    dataset.add_new("LUTDescriptor", "US", [len(entries), first % 65536, bits])
    dataset.add_new("LUTData", kind, entries.tobytes() if kind == "OW" else entries.tolist())
    return [dataset]


@pytest.mark.parametrize("cut", [128, 132])
def test_no_preamble(encode, read, scene, cut):
    assert_array_equal(read(encode("dicom", scene)[cut:]).pixels, scene)


@pytest.mark.parametrize(("implicit", "little"), [(True, True), (False, True), (False, False)])
def test_no_file_header_at_all(encode, read, scene, implicit, little):
    bare = item(
        **{
            each.keyword: each.value
            for each in pydicom.dcmread(io.BytesIO(encode("dicom", scene * np.uint16(16), bits=12)))
        }
    )
    bare.PixelData = (scene * np.uint16(16)).astype("<u2" if little else ">u2").tobytes()
    del bare.SamplesPerPixel
    stream = io.BytesIO()
    bare.save_as(stream, implicit_vr=implicit, little_endian=little)
    assert_allclose(read(stream.getvalue()).pixels, scene * 16.0 / 4095 * 255, atol=1e-3)


def test_gzipped(encode, read, scene):
    assert_array_equal(read(gzip.compress(encode("dicom", scene))).pixels, scene)


@pytest.mark.parametrize("syntax", CODECS)
@pytest.mark.parametrize("offset", [0, -2000])
def test_lossless_codecs_give_the_plain_files_picture(encode, read, scene, syntax, offset):
    stack = (np.stack([scene, scene[::-1]]) * np.int16(16) + offset).astype(
        "i2" if offset else "u2"
    )
    stack = stack.clip(max=2047 if offset else 4095)
    frames = [CODECS[syntax](frame.view("u2") & 0xFFF, 12) for frame in stack]
    plain = read(encode("dicom", stack, bits=12), frame=2)
    packed = read(
        encode("dicom", np.zeros_like(stack), bits=12, syntax=syntax, frames=frames), frame=2
    )
    assert_array_equal(packed.pixels, plain.pixels)
    assert (packed.notes, packed.frames) == (plain.notes, 2)


@pytest.mark.parametrize("syntax", CODECS)
def test_lossless_colour(encode, read, colour_scene, syntax):
    frames = [CODECS[syntax](colour_scene, 8)]
    data = encode("dicom", colour_scene, photometric="RGB", syntax=syntax, frames=frames)
    assert_allclose(read(data).pixels, colour_scene @ [0.299, 0.587, 0.114], atol=1e-3)


@pytest.mark.parametrize("declared", ["RGB", "YBR_FULL"])
def test_lossy_colour_is_converted_once(encode, read, colour_scene, declared):
    frames = [encode("JPEG", colour_scene, quality=100, subsampling=0)]
    options = {"photometric": declared, "syntax": uid.JPEGBaseline8Bit}
    picture = read(encode("dicom", colour_scene, frames=frames, **options))
    assert_allclose(picture.pixels, colour_scene @ [0.299, 0.587, 0.114], atol=2)
    with pytest.raises(InputError, match="cut short"):
        read(encode("dicom", colour_scene, frames=[frames[0][:-400]], **options))


def test_12_bit_jpeg_alone_and_in_dicom(encode, read, scene):
    deep = scene * np.uint16(16)
    jpeg = imagecodecs.jpeg8_encode(deep, 100, bitspersample=12)
    inside = encode("dicom", deep, bits=12, syntax=uid.JPEGExtended12Bit, frames=[jpeg])
    for data in (jpeg, inside):
        assert_allclose(read(data).pixels, deep / 4095 * 255, atol=0.2)
    with pytest.raises(InputError, match="cut short"):
        read(jpeg[:-200])


def test_a_codestream_cannot_claim_more_than_the_limit(encode, read, scene):
    jpeg = imagecodecs.jpegls_encode(scene).replace(b"\x08\0\x25\0\x35", b"\x08\x75\x30\x75\x30")
    with pytest.raises(InputError, match="30000×30000 is over the limit"):
        read(encode("dicom", scene, syntax=uid.JPEGLSLossless, frames=[jpeg]))


def test_what_cannot_be_read_is_not_called_damaged(encode, read, scene):
    with pytest.raises(InputError, match=r"MPEG2.* is not supported"):
        read(encode("dicom", scene, syntax=uid.MPEG2MPML, frames=[b"video!"]))
    stream = io.BytesIO()
    item(SOPClassUID=uid.RTPlanStorage).save_as(stream, implicit_vr=True)
    with pytest.raises(InputError, match=r"\(RT Plan Storage\) holds no picture\.$"):
        read(stream.getvalue())


def test_frames_of_single_bits(encode, read, scene):
    stack = np.stack([scene > 50, scene > 150])
    packed = np.packbits(stack, bitorder="little").tobytes()
    data = encode("dicom", stack.view("u1"), BitsAllocated=1, BitsStored=1, PixelData=packed)
    assert_array_equal(read(data, frame=2).pixels, 255 * stack[1])


def test_functional_groups_own_before_shared(encode, read):
    def window(centre):
        return {"FrameVOILUTSequence": [item(WindowCenter=centre, WindowWidth=401)]}

    rescale = [item(RescaleSlope=2, RescaleIntercept=-1000)]
    data = encode(
        "dicom",
        np.stack([RAMP, RAMP]),
        SharedFunctionalGroupsSequence=[
            item(PixelValueTransformationSequence=rescale, **window(0))
        ],
        PerFrameFunctionalGroupsSequence=[item(), item(**window(300))],
    )
    for frame, centre in ((1, 0), (2, 300)):
        expected = np.clip((2.0 * RAMP - 1000 - (centre - 0.5)) / 400 + 0.5, 0, 1)
        assert_allclose(read(data, frame=frame).pixels, 255 * expected, atol=1e-3)


@pytest.mark.parametrize(
    ("function", "share"),
    [
        ("LINEAR_EXACT", lambda x: np.clip((x - 0.5) / 0.4 + 0.5, 0, 1)),
        ("SIGMOID", lambda x: 1 / (1 + np.exp(-4 * (x - 0.5) / 0.4))),
    ],
)
def test_window_functions(encode, read, function, share):
    window = {"WindowCenter": 0.5, "WindowWidth": 0.4, "VOILUTFunction": function}
    data = encode("dicom", RAMP, RescaleSlope=0.001, RescaleIntercept=0, **window)
    assert_allclose(read(data).pixels, 255 * share(RAMP / 1000), atol=1e-3)


def test_linear_exact_is_one_level_wider(encode, read):
    data = encode("dicom", RAMP, WindowCenter=5, WindowWidth=4, VOILUTFunction="LINEAR_EXACT")
    assert_allclose(read(data).pixels[0, 3:8], np.linspace(0, 255, 5))


@pytest.mark.parametrize(
    ("bits", "dtype", "kind"), [(12, "<u2", "OW"), (16, "<u2", "US"), (8, "u1", "OW")]
)
def test_a_voi_table_follows_the_rescale(encode, read, bits, dtype, kind):
    entries = (np.linspace(0, 0.9, 300) ** 2 * (2**bits - 1)).astype(dtype)
    lut = table(entries, -100, bits, kind)
    data = encode("dicom", RAMP, RescaleSlope=1, RescaleIntercept=-500, VOILUTSequence=lut)
    expected = entries[np.clip(RAMP.astype(int) - 400, 0, 299)] / (2**bits - 1) * 255
    assert_allclose(read(data).pixels, expected, atol=1e-3)


def test_a_modality_table(encode, read):
    data = encode("dicom", RAMP, ModalityLUTSequence=table(RAMP.ravel()[::-1], 0, 16))
    assert_allclose(read(data).pixels, 255 - RAMP / 999 * 255, atol=1e-3)


@pytest.mark.parametrize("photometric", ["MONOCHROME1", "MONOCHROME2"])
def test_an_inverse_presentation_inverts_once(encode, read, scene, photometric):
    data = encode("dicom", 255 - scene, photometric=photometric, PresentationLUTShape="INVERSE")
    assert_array_equal(read(data).pixels, scene)


@pytest.mark.parametrize(
    ("fill", "elements"),
    [
        ([-2000, -2000], [("PixelPaddingValue", "SS", -2000)]),
        ([-2000, -2000], [("PixelPaddingValue", "US", 63536)]),
        ([9000, 9500], [("PixelPaddingValue", "SS", 9500), ("PixelPaddingRangeLimit", "SS", 9000)]),
    ],
)
@pytest.mark.parametrize("photometric", ["MONOCHROME1", "MONOCHROME2"])
def test_padding_is_black_and_sets_no_level(encode, read, fill, elements, photometric):
    padding = {name: pydicom.DataElement(name, kind, value) for name, kind, value in elements}
    stored = np.array([[*fill, 100, 200, 600]], np.int16)
    pixels = read(encode("dicom", stored, photometric=photometric, **padding)).pixels
    expected = [0, 51, 255] if photometric == "MONOCHROME2" else [255, 204, 0]
    assert_allclose(pixels, [[0, 0, *expected]], atol=1e-3)


def test_colour_ignores_a_window(encode, read, colour_scene):
    data = encode("dicom", colour_scene, photometric="RGB", WindowCenter=50, WindowWidth=20)
    assert_allclose(read(data).pixels, colour_scene @ [0.299, 0.587, 0.114], atol=1e-3)


def test_float_pixels_with_padding(encode, read):
    dataset = pydicom.dcmread(io.BytesIO(encode("dicom", np.zeros((1, 3), np.uint8))))
    for keyword in ("PixelData", "BitsStored", "HighBit", "PixelRepresentation"):
        del dataset[keyword]
    dataset.BitsAllocated, dataset.FloatPixelPaddingValue = 32, -999
    dataset.FloatPixelData = np.array([-999, 0.5, 1], "<f4").tobytes()
    stream = io.BytesIO()
    dataset.save_as(stream)
    assert_array_equal(read(stream.getvalue()).pixels, [[0, 127.5, 255]])
