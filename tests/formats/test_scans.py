import pickle
import re

import h5py
import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_allclose, assert_array_equal

from miqp_studio.errors import InputError
from miqp_studio.formats import (
    Ambiguous,
    Picture,
    Scan,
    open_file,
    read_picture,
    read_scan,
    sample_picture,
    scan_from_array,
)

PLANE = (-2, -1)


def centred_fft(picture, axes=PLANE):
    return np.fft.fftshift(
        np.fft.fftn(np.fft.ifftshift(picture, axes), axes=axes, norm="ortho"), axes
    )


def coil_pictures(coils=4, height=37, width=52):
    picture = sample_picture("camera").pixels[: 6 * height : 6, 100 : 100 + 6 * width : 6]
    down, across = np.mgrid[0 : 1 : height * 1j, 0 : 1 : width * 1j]
    angles = 2 * np.pi * np.arange(coils)[:, None, None] / coils + 0.3
    return picture * np.exp(
        1j * (angles + down) + (np.cos(angles) * down + np.sin(angles) * across) / 3
    )


def kspace(*shape):
    return centred_fft(coil_pictures(*shape))


def same(scan, expected):
    expected = expected.reshape(-1, *expected.shape[-2:])
    assert scan.kspace.shape == expected.shape
    assert_allclose(scan.kspace, expected / scan.scale, atol=1e-6 * abs(scan.kspace).max())


def asked(read, *arguments, **keywords):
    with pytest.raises(Ambiguous) as caught:
        read(*arguments, **keywords)
    assert "\n" not in str(caught.value)
    assert caught.value.question.endswith("?")
    return caught.value.key, [value for value, _ in caught.value.options]


@pytest.mark.parametrize("factor", [1e-200, 1e-30, 1, 1e30, 1e200])
def test_any_scale_gives_a_peak_of_255(factor):
    scan = scan_from_array(kspace() * factor)
    same(scan, kspace() * factor)
    squares = abs(np.fft.ifft2(scan.kspace, norm="ortho")) ** 2
    assert np.sqrt(squares.sum(0).max()) == pytest.approx(255, rel=1e-5)
    assert (scan.kspace.dtype, scan.kspace.flags.writeable) == (np.complex64, False)
    assert (scan.notes, scan.warnings) == (("The scan has 4 coils.",), ())
    assert (scan.was_centred, scan.frames, scan.choices) == (True, 1, {})


@pytest.mark.parametrize("shape", [(37, 53), (36, 52)])
@pytest.mark.parametrize(
    ("axes", "place"), [(PLANE, "corner"), (-2, "first row"), (-1, "first column")]
)
def test_dc_is_brought_to_the_centre(shape, axes, place):
    data = kspace(1, *shape)[0]
    scan = scan_from_array(np.fft.ifftshift(data, axes))
    same(scan, data)
    assert not scan.was_centred
    assert scan.notes == (f"DC was in the {place}, and was moved to the centre.",)


@pytest.mark.parametrize(("shift", "is_far"), [(-2, False), (-11, True)])
def test_an_echo_off_centre_stays(shift, is_far):
    data = np.roll(kspace(1)[0], shift, axis=0)
    scan = scan_from_array(data)
    same(scan, data)
    assert scan.was_centred
    assert ["far from the centre" in each for each in scan.warnings] == [True] * is_far


def test_noise_is_never_moved():
    for seed in range(20):
        noise = np.random.default_rng(seed).standard_normal((16, 32)).view(complex)
        assert scan_from_array(noise).was_centred


@pytest.mark.parametrize("shape", [(2, 37, 52), (16, 16, 16), (32, 40, 12)])
@pytest.mark.parametrize("axis", [0, 1, 2])
def test_the_coil_axis_is_found(shape, axis):
    same(scan_from_array(np.moveaxis(kspace(*shape), 0, axis)[None, ..., None]), kspace(*shape))


def test_an_unclear_coil_axis_is_asked_for():
    noise = np.random.default_rng(0).standard_normal((12, 16, 28)).view(complex)
    assert asked(scan_from_array, noise) == ("coil_axis", [0, 2])
    same(scan_from_array(noise, coil_axis=0), noise)
    for last in (2, -1, "last"):
        scan = scan_from_array(noise, coil_axis=last)
        same(scan, np.moveaxis(noise, 2, 0))
        assert scan.choices == {"coil_axis": 2}
    same(scan_from_array(np.tile(noise, (1, 2, 2))), np.tile(noise, (1, 2, 2)))


def test_a_stack_of_coils_asks_twice():
    stack = np.stack([kspace(), 2 * kspace(), 3j * kspace()], axis=1)
    assert asked(scan_from_array, stack) == ("coil_axis", [0, 1])
    assert asked(scan_from_array, stack, coil_axis=0) == ("frame", [1, 2, 3])
    scan = scan_from_array(stack, coil_axis=0, frame=3)
    same(scan, stack[:, 2])
    assert (scan.notes, scan.frames) == (("The scan has 4 coils.", "This is slice 3 of 3."), 3)


def test_a_frame_makes_the_third_axis_slices():
    same(scan_from_array(kspace(), frame=2), kspace()[1])
    assert asked(scan_from_array, kspace(130, 8, 8))[0] == "frame"


def test_zeros_and_masked_entries_are_not_measured():
    data = kspace()
    data[:, ::3] = data[0, 1] = 0
    sampled = np.ones(data.shape[1:], bool)
    sampled[::3] = False
    assert_array_equal(scan_from_array(data).sampled, sampled)
    masked = np.ma.masked_invalid(np.where(data == 0, np.nan, data))
    assert scan_from_array(masked).digest == scan_from_array(data).digest
    assert scan_from_array(2 * data).digest != scan_from_array(data).digest


def test_a_trailing_axis_of_real_and_imaginary_parts():
    same(scan_from_array(np.stack([kspace().real, kspace().imag], -1)), kspace())


@pytest.mark.parametrize("name", ["camera", "phantom", "text", "cell"])
def test_a_complex_picture_is_noted_and_its_transform_is_not(name):
    picture = sample_picture(name).pixels[::6, ::6] * (1 + 1j)
    assert "complex picture" in scan_from_array(picture).warnings[0]
    assert scan_from_array(centred_fft(picture)).warnings == ()


def test_two_real_layers_open_as_a_picture(save, scene):
    for layers in (np.dstack([scene, scene]) - 50.0, np.ones((3, 4, 4, 2))):
        assert isinstance(open_file(save("npy", a=layers)), Picture)


@pytest.mark.parametrize(
    ("array", "keywords", "cause"),
    [
        (abs(coil_pictures(1)), {}, "real, so it is a picture"),
        (abs(coil_pictures(1)) + 0j, {}, "real, so it is a picture"),
        (np.moveaxis(abs(coil_pictures(2)), 0, 2), {}, "real, so it is a picture"),
        (kspace() * np.nan, {}, "NaN"),
        (np.full((16, 16, 16), complex(np.inf, 0)), {"coil_axis": 0}, "infinite"),
        (np.zeros((9, 9), complex), {}, "only zeros"),
        (np.ones((7, 90), complex), {}, "at least 8×8"),
        (np.ones(90, complex), {}, "at least 8×8"),
        (np.ones((0, 9), complex), {}, "empty"),
        (np.broadcast_to(1j, (2, 6000, 6000)), {}, "6000×6000 .* with 2 coils is over the limit"),
        (kspace() * 1e-320, {}, "range of float64"),
        ([["a"]], {}, "not plain numbers"),
        (kspace(), {"coil_axis": 3}, "no axis 3"),
        (kspace(), {"coil_axis": 1}, "leave no plane"),
        (kspace(), {"frame": 5}, "no slice 5. Choose from 1 to 4"),
        (kspace(), {"frame": 0}, "no slice 0"),
        (kspace(), {"frame": 1.5}, "whole number"),
    ],
)
def test_refusals(array, keywords, cause):
    with pytest.raises(InputError, match=f"Cannot use k-space: .*{cause}"):
        scan_from_array(array, **keywords)


@pytest.mark.parametrize("kind", ["npy", "npz", "mat", "packed.mat", "v73.mat", "h5"])
def test_formats(save, kind):
    data = np.moveaxis(kspace(), 0, 2)
    path = save(kind, raw=data)
    scan = open_file(path)
    same(scan, kspace())
    assert (scan.name, scan.source, scan.choices) == (path.name, str(path), {})
    with pytest.raises(InputError, match="complex"):
        read_picture(path)


@pytest.mark.parametrize("kind", ["npz", "mat", "packed.mat", "v73.mat", "h5"])
def test_the_variable_is_found_or_asked_for(save, kind, scene):
    beside = {"mask": scene > 99, "te": np.array([[3.0]]), "shift": np.eye(3) * 1j}
    path = save(kind, **beside, raw=kspace())
    assert open_file(path).choices == {"variable": "raw"}
    path = save(kind, **beside, one=kspace(), photo=scene, two=kspace(1))
    assert asked(read_scan, path) == ("variable", ["one", "two"])
    assert asked(open_file, path) == ("variable", ["one", "photo", "two"])
    assert isinstance(open_file(path, variable="photo"), Picture)
    scan = read_scan(path, variable="two")
    same(scan, kspace(1))
    assert scan.notes == ("It was read from the variable two.",)
    assert read_scan(path, **scan.choices).digest == scan.digest
    with pytest.raises(InputError, match=r"no array called 'x'.*one \(complex, shape \(4, 37"):
        read_scan(path, variable="x")
    with pytest.raises(InputError, match="real, so it is a picture"):
        read_scan(save(kind, a=scene, b=scene))


def test_matlab_structs_and_cells(tmp_path):
    cells = np.empty((1, 2), object)
    cells[0] = "text", kspace(2)
    scipy.io.savemat(tmp_path / "a.mat", {"s": {"tr": 5, "in": {"k": kspace()}}, "c": cells})
    assert asked(read_scan, tmp_path / "a.mat")[1] == ["s.in.k", "c{2}"]
    same(read_scan(tmp_path / "a.mat", variable="s.in.k"), kspace())
    same(read_scan(tmp_path / "a.mat", variable="c{2}"), kspace(2))


@pytest.mark.parametrize("suffix", [".cfl", ".hdr", ""])
def test_bart_by_any_of_its_names(save, suffix):
    path = save("cfl", k=np.moveaxis(kspace(), 0, 2)[None])
    scan = open_file(path.with_suffix(suffix))
    same(scan, kspace())
    assert scan.source == str(path)


def test_barts_dimensions_say_what_is_a_coil(save):
    stack = np.moveaxis(kspace(9), 0, 2)
    same(read_scan(save("cfl", k=stack[:, :, None])), kspace(9))
    assert asked(read_scan, save("cfl", k=stack))[0] == "frame"
    same(read_scan(save("cfl", k=stack), frame=2), kspace(9)[1])


def test_a_bart_volume_is_cut_across_the_readout(save):
    volume = coil_pictures(1, 20, 24) * np.linspace(1, 2, 11)[:, None, None]
    scan = read_scan(save("cfl", k=centred_fft(volume, (0, 1, 2))), frame=3)
    same(scan, centred_fft(volume[2]))
    assert scan.frames == 11


def test_a_broken_bart_pair(save):
    path = save("cfl", k=kspace(1)[0])
    path.write_bytes(path.read_bytes()[:-8])
    with pytest.raises(InputError, match="15384 bytes, but its header calls for 15392"):
        read_scan(path)
    path.rename(path.with_stem("alone"))
    for half in (path.with_stem("alone"), path.with_suffix(".hdr")):
        with pytest.raises(InputError, match=r"missing\. Keep the two together"):
            read_scan(half)


@pytest.mark.parametrize("coils", [(4,), ()])
def test_fastmri_gives_one_slice_of_a_file_too_large_to_read(tmp_path, coils):
    data = kspace() if coils else kspace()[0]
    with h5py.File(tmp_path / "a.h5", "w") as file:
        shape = data.shape
        file.create_dataset("kspace", (10**7, *shape), "c8", chunks=(1, *shape))[6] = data
        file["reconstruction_rss"] = np.ones((3, 20, 20))
        file["ismrmrd_header"] = "<xml/>"
    assert asked(open_file, tmp_path / "a.h5")[0] == "frame"
    scan = open_file(tmp_path / "a.h5", frame=7)
    same(scan, data)
    assert (scan.frames, scan.choices) == (10**7, {"variable": "kspace", "frame": 7})
    with pytest.raises(InputError, match="slice 1 of 10000000 holds only zeros"):
        read_scan(tmp_path / "a.h5", frame=1)


@pytest.mark.parametrize("link", ["external", "virtual", "raw"])
def test_hdf5_never_reads_another_file(tmp_path, save, link):
    other, data = save("h5", kspace=kspace(1)[0]), kspace(1)[0]
    with h5py.File(tmp_path / "links.h5", "w") as file:
        file["loop"] = file["/"]
        file["preview"] = abs(data)
        if link == "external":
            file["kspace"] = h5py.ExternalLink(str(other), "kspace")
        elif link == "virtual":
            layout = h5py.VirtualLayout(data.shape, data.dtype)
            layout[:] = h5py.VirtualSource(str(other), "kspace", data.shape)
            file.create_virtual_dataset("kspace", layout)
        else:
            file.create_dataset("kspace", data=data, external=str(tmp_path / "raw"))
    for variable in (None, "kspace"):
        with pytest.raises(InputError, match="kspace is kept in another file"):
            read_scan(tmp_path / "links.h5", variable=variable)


def test_open_file_gives_pictures_too(save, encode, tmp_path, scene):
    (tmp_path / "a.png").write_bytes(encode("PNG", scene))
    for path in (tmp_path / "a.png", save("mat", a=scene), save("cfl", a=scene)):
        assert_array_equal(open_file(path).pixels, scene)
        with pytest.raises(InputError, match="it is a picture and not k-space"):
            read_scan(path)
    assert open_file("camera").source == "camera"


def test_a_scan_and_a_question_survive_pickling_and_a_scan_can_be_built():
    scan = scan_from_array(kspace())
    built = Scan(kspace=scan.kspace.astype(complex), scale=scan.scale)
    assert built.digest == scan.digest == pickle.loads(pickle.dumps(scan)).digest
    question = pickle.loads(pickle.dumps(Ambiguous("a", "b?", "frame", ((1, "one"),))))
    assert (str(question), question.key) == ("a", "frame")


def test_real_scans(outside_data):
    folder = outside_data / "k-space"
    head, brain = (open_file(folder / name) for name in ("se_t1_sag_data.mat", "cartesian_ksp.npy"))
    same(head, scipy.io.loadmat(folder / "se_t1_sag_data.mat")["data"])
    same(brain, np.load(folder / "cartesian_ksp.npy"))
    assert (head.notes, brain.notes) == ((), ("The scan has 8 coils.",))
    turned = np.fft.ifftshift(np.moveaxis(brain.kspace, 0, 2), (0, 1))
    same(scan_from_array(turned), brain.kspace)
    for scan in (head, brain):
        picture = np.fft.fftshift(np.fft.ifft2(np.fft.ifftshift(scan.kspace, PLANE)), PLANE)
        assert "complex picture" in scan_from_array(picture).warnings[-1]


def test_a_wide_flat_kspace_of_a_small_spot_is_no_picture():
    down, across = np.mgrid[-20:20, -20:20]
    spot = np.exp(-((down - 17) ** 2 + across**2) / 3) * 1j
    assert scan_from_array(centred_fft(spot)).notes == ()
    assert scan_from_array(centred_fft(np.exp(-(down**2 + across**2) / 20) * 1j)).notes == ()


def test_open_file_joins_real_and_imaginary_parts(save):
    same(open_file(save("npy", a=np.stack([kspace().real, kspace().imag], -1))), kspace())


def test_an_hdf5_compound_is_complex_only_by_its_names(save):
    data = np.rint(kspace(1)[0])
    parts = np.stack([data.imag, data.real], -1).astype("i2")
    same(read_scan(save("h5", k=parts.view([("imag", "i2"), ("real", "i2")])[..., 0])), data)
    with pytest.raises(InputError, match="no array of numbers"):
        read_scan(save("h5", k=parts.view([("x", "i2"), ("y", "i2")])[..., 0]))


def test_matlabs_mark_on_a_data_set_transposes_it(save):
    path = save("h5", k=kspace(1)[0].T)
    with h5py.File(path, "r+") as file:
        file["k"].attrs["MATLAB_class"] = np.bytes_("double")
    same(read_scan(path), kspace(1))


@pytest.mark.parametrize(
    ("cell", "separator", "point"),
    [
        ("{:.7g}{:+.7g}i", ",", "."),
        (" ({:.9e}{:+.9e}j)", " ", "."),
        ("({:.9e}+{:.9e}j)", ",", "."),
        ("{:.7g} {:+.7g}im", "\t", "."),
        ("{:.7g} {:+.7g}i", "   ", "."),
        ("{:.7E}{:+.7E}*I", ";", ","),
    ],
)
def test_complex_numbers_as_text(tmp_path, cell, separator, point):
    data = kspace(1, 12, 14)[0]
    data[0, :3] = 0, 3j, 2
    rows = [[cell.format(z.real, z.imag) for z in row] for row in data]
    rows[0][:3] = "0", "3i", "2"
    text = "\n".join(separator.join(row) for row in rows).replace(".", point)
    (tmp_path / "a.csv").write_text(
        "My scan\n" + re.sub(r"(\d) ([+-])", r"\1 \2 ", text) if cell[-2:] != "j)" else text
    )
    same(open_file(tmp_path / "a.csv"), data)


@pytest.mark.parametrize(("cell", "separator"), [("({:.7g},{:.7g})", ","), ("( {:E}, {:E})", " ")])
def test_complex_numbers_as_pairs_in_brackets(tmp_path, cell, separator):
    data = kspace(1, 12, 14)[0]
    data[0] = 0
    rows = [separator.join(cell.format(z.real, z.imag) for z in row) for row in data]
    (tmp_path / "a.txt").write_text("\n".join(rows))
    same(open_file(tmp_path / "a.txt"), data)
