import gzip
import io
import re
import struct
import zipfile

import h5py
import imagecodecs
import nibabel
import numpy as np
import pytest
import scipy.io
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image
from pydicom.uid import DeflatedExplicitVRLittleEndian

from miqp_studio.errors import InputError
from miqp_studio.formats import (
    FILE_PATTERNS,
    Ambiguous,
    open_mask,
    read_picture,
    refusals,
)
from miqp_studio.formats.containers import hdf5, matlab, streams

KINDS = ["npz", "mat", "packed.mat", "v4.mat", "v73.mat", "h5"]


@pytest.mark.parametrize("kind", KINDS)
def test_the_picture_is_found_or_asked_for(save, scene, kind):
    beside = {"gain": np.array([[2.0]]), "affine": np.eye(4), "mask": (scene > 9) * 1.0}
    picture = read_picture(save(kind, **beside, img=scene))
    assert_array_equal(picture.pixels, scene)
    assert picture.notes == ("It was read from the variable img.",)
    assert picture.choices == {"variable": "img"}
    path = save(kind, a=scene, b=scene.T)
    with pytest.raises(Ambiguous, match=r"a \(shape \(37, 53\)\), b \(shape \(53, 37\)\)"):
        read_picture(path)
    assert_array_equal(read_picture(path, variable="b").pixels, scene.T)


@pytest.mark.parametrize("kind", ["npy", "npz", "mat", "v73.mat", "h5"])
@pytest.mark.parametrize("layout", ["nhw", "hwn", "hw1n", "n1hw", "nhwc", "hwcn", "nchw"])
def test_stacks(save, scene, colour_scene, kind, layout):
    frame = colour_scene if "c" in layout else scene[..., None]
    stack = np.stack([frame // n for n in range(1, 11)])
    order = ["nhwc".index(axis) for axis in layout.replace("1", "c")]
    path = save(
        kind, a=stack.transpose(order) if len(order) == 4 else stack[..., 0].transpose(order)
    )
    weights = [0.299, 0.587, 0.114] if "c" in layout else [1]
    for asked, number in ((None, 1), (3, 3)):
        picture = read_picture(path, frame=asked)
        assert_allclose(picture.pixels, stack[number - 1] @ weights, atol=1e-3)
        assert (picture.frames, picture.choices) == (10, {"frame": number})
        assert f"This is frame {number} of 10." in picture.notes
    with pytest.raises(InputError, match=r"no frame 11\. Choose from 1 to 10"):
        read_picture(path, frame=11)


@pytest.mark.parametrize(
    ("kind", "shape", "expected"),
    [
        ("npy", (20, 20, 90), (20, 20)),
        ("npy", (90, 20, 20), (20, 20)),
        ("npy", (60, 40, 50), (40, 50)),
        ("mat", (60, 40, 50), (60, 40)),
        ("npy", (90, 100, 40), (90, 100)),
    ],
)
def test_which_axis_holds_the_frames(save, kind, shape, expected):
    assert read_picture(save(kind, a=np.zeros(shape, np.uint8))).pixels.shape == expected


def test_a_few_frames_last_are_not_colours_in_matlab_or_when_one_is_chosen(save, scene):
    stack = np.dstack([scene, scene // 2])
    assert_array_equal(read_picture(save("mat", a=stack)).pixels, scene)
    assert_array_equal(read_picture(save("npy", a=stack), frame=2).pixels, scene // 2)


@pytest.mark.parametrize("block", [1, 200, 4000])
def test_reading_in_blocks(save, scene, monkeypatch, block):
    monkeypatch.setattr(streams, "_READ_BYTES", block)
    path = save("npy", a=np.dstack([scene[:9, :20] // n for n in range(1, 7)]))
    assert_array_equal(read_picture(path, frame=4).pixels, scene[:9, :20] // 4)


@pytest.mark.parametrize("kind", ["GIF", "WEBP", "PNG"])
def test_any_frame_of_an_animation(encode, read, scene, kind):
    later = [Image.fromarray(255 - scene), Image.fromarray(scene // 2)]
    data = encode(kind, scene, save_all=True, append_images=later, lossless=True)
    picture = read(data, frame=3)
    assert_array_equal(picture.pixels, scene // 2)
    assert (picture.frames, picture.notes) == (3, ("This is frame 3 of 3.",))


@pytest.mark.parametrize(
    "kind", ["PNG", "JPEG", "PPM", "JPEG2000", "tiff", "dicom", "npy", "nifti"]
)
def test_a_choice_that_the_file_does_not_offer(encode, read, scene, kind):
    assert read(encode(kind, scene), frame=1).choices == {}
    with pytest.raises(InputError, match="only one"):
        read(encode(kind, scene), frame=2)
    with pytest.raises(InputError, match="no named variables"):
        read(encode(kind, scene), variable="a")


@pytest.mark.parametrize("first", [np.uint8(0), 1.0])
def test_matlabs_indexed_picture(save, scene, first):
    colours = np.linspace(1, 0, 256)[:, None].repeat(3, 1)
    picture = read_picture(save("mat", X=255 - scene + first, map=colours))
    assert_allclose(picture.pixels, scene, atol=1e-3)


def test_structs_cells_and_sparse_matrices_in_v73(save, scene):
    path, mask = save("v73.mat", **{"s/img": scene, "#refs#/a": scene.T}), scene > 200
    matrix = scipy.sparse.csc_array(mask * 1.0)
    with h5py.File(path, "r+") as file:
        file["c"] = np.array([[file["#refs#/a"].ref]], h5py.ref_dtype)
        group = file.create_group("m")
        group.update(data=matrix.data, ir=matrix.indices, jc=matrix.indptr)
        group.attrs["MATLAB_sparse"] = len(mask)
    assert_array_equal(read_picture(path, variable="s.img").pixels, scene)
    assert_array_equal(read_picture(path, variable="c{1}").pixels, scene.T)
    assert_array_equal(open_mask(path)[0], mask)


def test_a_mat_type_code_that_scipy_would_trust(encode, read, scene):
    tag = struct.pack("<II", 2, scene.size)
    with pytest.raises(InputError, match="damaged") as caught:
        read(encode("mat", scene).replace(tag, struct.pack("<II", 8, scene.size)))
    assert "unknown type" in str(caught.value.__cause__)


def test_a_pickle_in_an_npz_is_never_loaded(save, scene):
    class Explosive:
        def __reduce__(self):
            return pytest.fail, ("unpickled",)

    path = save("npz", notes=np.full((9, 9), Explosive()), img=scene)
    assert_array_equal(read_picture(path).pixels, scene)
    with pytest.raises(InputError, match="never loaded"):
        read_picture(path, variable="notes")


def test_an_unknown_hdf5_codec_is_not_damage(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        options = {"chunks": (9, 9), "compression": 32001, "allow_unknown_filter": True}
        file.create_dataset("a", (9, 9), "u1", **options).id.write_direct_chunk((0, 0), b"blosc")
    with pytest.raises(InputError, match="compression 32001 is not supported"):
        read_picture(tmp_path / "a.h5")


@pytest.mark.parametrize("kind", ["npz", "mat", "h5", "npy.gz", "nii.gz", "csv.gz", "dicom"])
def test_the_limit_on_what_is_unpacked(encode, read, monkeypatch, kind):
    stack = np.zeros((300, 64, 64), np.uint8)
    chunked = io.BytesIO()
    with h5py.File(chunked, "w") as file:
        file.create_dataset("a", data=stack, chunks=stack.shape, compression=1)
    data = {
        "npz": lambda: encode("npz", stack),
        "mat": lambda: encode("mat", stack, do_compression=True),
        "h5": chunked.getvalue,
        "npy.gz": lambda: gzip.compress(encode("npy", stack)),
        "nii.gz": lambda: gzip.compress(encode("nifti", stack.T)),
        "csv.gz": lambda: gzip.compress((b"0,0,0,0" + b" " * 4000 + b"\n") * 300),
        "dicom": lambda: encode("dicom", stack, syntax=DeflatedExplicitVRLittleEndian),
    }[kind]()
    frame = None if kind == "csv.gz" else 300
    assert not read(data, frame=frame).pixels.any()
    monkeypatch.setattr(refusals, "UNPACKED_LIMIT", 1_100_000)
    with pytest.raises(InputError, match="unpacks to more than the limit"):
        read(data, frame=frame)


def test_huge_arrays_are_refused_from_the_header(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("a", (30000, 30000), "f8", chunks=(9, 9))
    with zipfile.ZipFile(tmp_path / "a.npz", "w") as archive, archive.open("a.npy", "w") as member:
        header = {"descr": "<f8", "fortran_order": False, "shape": (30000, 30000)}
        np.lib.format.write_array_header_1_0(member, header)
    for name in ("a.h5", "a.npz"):
        for reader in (read_picture, open_mask):
            with pytest.raises(InputError, match="30000×30000 is over the limit"):
                reader(tmp_path / name)


def test_gzip_in_several_parts_or_cut_or_round_something_else(encode, read, scene):
    data = encode("npy", scene)
    assert_array_equal(read(gzip.compress(data[:700]) + gzip.compress(data[700:])).pixels, scene)
    with pytest.raises(InputError, match="cut short"):
        read(gzip.compress(data)[:-9])
    with pytest.raises(InputError, match="archive"):
        read(gzip.compress(encode("PNG", scene)))


@pytest.mark.parametrize(
    ("kind", "name", "opened"),
    [
        (nibabel.Nifti1Image, "a.nii", "a.nii"),
        (nibabel.Nifti2Image, "a.nii.gz", "a.nii.gz"),
        (nibabel.Nifti1Pair, "a.img", "a.img"),
        (nibabel.AnalyzeImage, "a.img", "a.hdr"),
        (nibabel.Nifti1Pair, "a.img.gz", "a.hdr.gz"),
        (nibabel.Nifti2Pair, "a.img.gz", "a.img.gz"),
    ],
)
@pytest.mark.parametrize("order", "<>")
def test_nifti_slices_count_before_volumes(tmp_path, scene, kind, name, opened, order):
    series = np.dstack([scene // n for n in range(1, 7)]).reshape(*scene.shape, 3, 2, order="F")
    header = kind.header_class(endianness=order)
    header.set_data_dtype("i2")
    kind(series.astype("i2"), np.eye(4), header).to_filename(tmp_path / name)
    picture = read_picture(tmp_path / opened, frame=5)
    assert_array_equal(picture.pixels, scene // 5)
    assert picture.notes[-1] == "This is slice 5 of 6."


@pytest.mark.parametrize("swap", [[0, 1], [1, 0]])
@pytest.mark.parametrize("signs", [(1, 1), (1, -1), (-1, 1), (-1, -1)])
def test_nifti_is_turned_upright(read, scene, swap, signs):
    ras = nibabel.Nifti1Image(scene[::-1].T[..., None], np.diag([2, 2, 2, 1]))
    stored = ras.as_reoriented(np.array([*zip(swap, signs, strict=True), (2, 1)]))
    assert_array_equal(read(stored.to_bytes()).pixels, scene)


def test_nifti_scaling_colour_and_complex(encode, read, scene, colour_scene):
    scaled = nibabel.Nifti1Image(scene * 0.5 + 20, None, dtype="i2")
    assert_allclose(read(scaled.to_bytes()).pixels, scene * 0.5 + 20, atol=0.01)
    assert_allclose(read(encode("nifti", scene * np.int16(5))).pixels, scene, atol=1e-3)
    rgb = colour_scene.view([(band, "u1") for band in "RGB"])
    assert_allclose(
        read(encode("nifti", rgb)).pixels, colour_scene @ [0.299, 0.587, 0.114], atol=1e-3
    )
    assert_allclose(read(encode("nifti", scene * np.complex64(-1j))).pixels, scene, atol=1e-3)


@pytest.mark.parametrize("form", ["jp2", "j2k"])
@pytest.mark.parametrize("bits", [8, 12, 16])
def test_jpeg_2000_keeps_its_depth(read, colour_scene, form, bits):
    top = 2**bits - 1
    stored = (colour_scene / 255 * top).astype(np.min_scalar_type(top)) // (1 + (bits == 12) * 7)
    data = imagecodecs.jpeg2k_encode(stored, level=0, codecformat=form, bitspersample=bits)
    assert_allclose(read(data).pixels, stored @ [0.299, 0.587, 0.114] / top * 255, atol=1e-3)


def test_the_open_dialog_offers_the_formats():
    assert {"*.mat", "*.npz", "*.h5", "*.cfl", "*.nii.gz", "*.jp2", "*.csv"} < {*FILE_PATTERNS}


def test_a_map_that_does_not_fit_is_left_alone(save, scene):
    assert_array_equal(read_picture(save("mat", X=scene, map=np.ones((9, 3)))).pixels, scene)
    blurred = scene / 2 + 2
    assert_array_equal(read_picture(save("mat", X=blurred, map=np.ones((256, 3)))).pixels, blurred)


def test_a_frame_keeps_the_colours_of_a_stack_of_one(save, colour_scene):
    assert (
        "The colour was made grey."
        in read_picture(save("npy", a=colour_scene[None]), frame=1).notes
    )


def test_a_long_list_of_arrays_is_cut_in_the_message_only(save, scene):
    with pytest.raises(Ambiguous, match="and 3 more") as caught:
        read_picture(save("npz", **{f"a{n}": scene for n in range(15)}))
    assert len(caught.value.options) == 15


def test_an_npz_in_a_packing_that_cannot_be_bounded(tmp_path, encode, scene):
    with zipfile.ZipFile(tmp_path / "a.npz", "w", zipfile.ZIP_BZIP2) as archive:
        archive.writestr("a.npy", encode("npy", scene))
    with pytest.raises(InputError, match="Unpack it first"):
        read_picture(tmp_path / "a.npz")


def test_gzip_with_a_header_longer_than_one_read(encode, read, scene):
    packed = gzip.compress(encode("npy", scene))
    named = packed[:3] + b"\x08" + packed[4:10] + b"n" * 70_000 + b"\0" + packed[10:]
    assert_array_equal(read(named).pixels, scene)


def test_jpeg_2000_in_cmyk_or_with_a_long_box(read, encode, scene):
    inks = np.dstack([0 * scene] * 3 + [255 - scene])
    data = imagecodecs.jpeg2k_encode(inks, level=0, colorspace="CMYK")
    data = re.sub(rb"(?s)(colr\x01..\0\0\0).", lambda found: found[1] + b"\x0c", data, count=1)
    assert_allclose(read(data).pixels, scene, atol=1e-3)
    head, body = encode("JPEG2000", scene).split(b"jp2c")
    long = head[:-4] + struct.pack(">I4sQ", 1, b"jp2c", 16 + len(body)) + body
    assert_array_equal(read(long).pixels, scene)


def test_an_npz_may_hold_other_files(save, scene):
    path = save("npz", img=scene)
    with zipfile.ZipFile(path, "a") as archive:
        archive.writestr("notes.txt", "no array")
        archive.writestr("__MACOSX/._img.npy", "no array")
    assert_array_equal(read_picture(path).pixels, scene)


def test_a_negative_length_is_damage(encode, read, scene):
    with pytest.raises(InputError, match="damaged"):
        read(encode("npy", scene).replace(b"(37,", b"(-7,"))


def test_a_jpeg_2000_picture_far_from_its_origin(encode, read, scene):
    far = (20_000, 20_000)
    data = encode("JPEG2000", scene, offset=far, tile_offset=far, tile_size=(64, 64))
    assert_array_equal(read(data).pixels, scene)


@pytest.mark.parametrize("packed", [(), (".hdr",), (".img",), (".hdr", ".img")])
def test_either_file_of_a_pair_stands_for_both(tmp_path, scene, packed):
    nibabel.Nifti1Pair(scene, np.eye(4)).to_filename(tmp_path / "a.img")
    for plain in (tmp_path / f"a{suffix}" for suffix in packed):
        plain.with_name(f"{plain.name}.gz").write_bytes(gzip.compress(plain.read_bytes()))
        plain.unlink()
    header, values = sorted(tmp_path.iterdir())
    for half in (header, values):
        assert_array_equal(read_picture(half).pixels, scene)
        assert read_picture(half).source == str(header)


@pytest.mark.parametrize(
    "fields",
    [{"pixdim": [0, 2, 2, 2] * 2}, {"pixdim": [0.5, -2, 2, 0] * 2}, {"sform_code": 1, "srow_x": 0}],
)
def test_a_careless_nifti_header_is_still_turned_upright(read, scene, fields):
    image = nibabel.Nifti1Image(scene[::-1].T, None)
    image.set_qform(np.diag([2, 2, 2, 1.0]), 1)
    data = image.to_bytes()
    header = nibabel.Nifti1Header(data[:348])
    for name, value in {"sform_code": 0, "srow_y": 0, "srow_z": 0, **fields}.items():
        header[name] = value
    assert_array_equal(read(header.binaryblock + data[348:]).pixels, scene)
    header["quatern_b"] = 3
    assert "orientation is not valid" in read(header.binaryblock + data[348:]).notes[0]


def test_both_kinds_of_mat_file_name_their_arrays_alike(tmp_path, save, scene, monkeypatch):
    cells = np.empty((2, 130), object)
    cells.ravel()[:] = [np.ones((1, 1))] * 259 + [scene]
    structs = np.array([[(scene // 2,), (scene // 3,)]], [("k", object)])
    scipy.io.savemat(tmp_path / "5.mat", {"c": cells, "s": structs})
    newer = save("v73.mat", one=np.ones((1, 1)))
    with h5py.File(newer, "r+") as file:
        for number in (1, 2, 3):
            file[f"#refs#/{number}"] = (scene // number).T
        references = [file["one"].ref] * 259 + [file[f"#refs#/{n}"].ref for n in (1, 2, 3)]
        file["c"] = np.array(references[:260], h5py.ref_dtype).reshape(130, 2)
        file["c"].attrs["MATLAB_class"] = np.bytes_("cell")
        file["s/k"] = np.array(references[260:], h5py.ref_dtype)[:, None]
    for path in (tmp_path / "5.mat", newer):
        with pytest.raises(Ambiguous) as caught:
            read_picture(path)
        assert [name for name, _ in caught.value.options] == ["c{260}", "s(1).k", "s(2).k"]
        for name, divisor in {"c{260}": 1, "s(2).k": 3, "s.k{1}": 2}.items():
            assert_array_equal(read_picture(path, variable=name).pixels, scene // divisor)
    for path, module in ((tmp_path / "5.mat", matlab), (newer, hdf5)):
        monkeypatch.setattr(module, "MOST_CELLS", 9)
        with pytest.raises(InputError, match=r"c has more than \d+ elements"):
            read_picture(path, variable="c{260}")
