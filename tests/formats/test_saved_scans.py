"""Scans on the grid, as people save them."""

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from miqp_studio.errors import InputError
from miqp_studio.formats import Ambiguous, Picture, open_file, read_scan, scan_from_array
from miqp_studio.formats.scans import energy
from miqp_studio.instruments.masks import MASKS, draw_mask

SHAPE = (48, 40)
COLUMNS = (np.random.default_rng(0).random(40) < 0.3) | (abs(np.arange(40) - 20) < 4)
LINES = np.tile(COLUMNS, (48, 1))
POINTS = draw_mask("variable-density", SHAPE, 0.3, 0)


@pytest.fixture(scope="module")
def full(head, coil_maps, transform):
    return transform(head * coil_maps(4, SHAPE))


def noise(shape, sigma):
    return sigma * np.random.default_rng(1).standard_normal((*shape, 2)) @ [1, 1j]


def said(sentences, words):
    return any(words in sentence for sentence in sentences)


@pytest.mark.parametrize("mask", MASKS)
def test_a_clean_scan_collects_nothing(full, scene, transform, mask):
    for data in (full, full + noise(full.shape, 3), transform(scene * 1j)[None]):
        for kept in (True, draw_mask(mask, data.shape[1:], 0.3, 0)):
            scan = scan_from_array(data * kept)
            assert (scan.warnings, len(scan.notes)) == ((), len(data) > 1)


@pytest.mark.parametrize(("mask", "kind", "gain"), [(LINES, "c16", 1e-9), (POINTS, "c8", 1e6)])
def test_rounding_dust_is_no_reading(full, mask, kind, gain):
    scan = scan_from_array(np.fft.fft2(np.fft.ifft2((gain * full * mask).astype(kind))))
    assert_array_equal(scan.sampled, mask)
    assert said(scan.notes, "rounding error")


def test_a_spectrum_that_fades_into_rounding_is_whole(transform):
    spot = np.exp(-(np.hypot(*np.mgrid[-32:32, -32:32]) ** 2) / 40)
    assert scan_from_array(transform(spot * 1j) + noise(spot.shape, 1e-16)).is_full


@pytest.mark.parametrize(
    ("mask", "sigma", "coils"),
    [
        (LINES, 2, 1),
        (np.tile(np.arange(48)[:, None] % 3 == 0, 40), 1, 4),
        (POINTS, 0.01, 4),
        (draw_mask("centre", SHAPE, 0.3, 0), 0.1, 4),
        (np.tile(np.arange(48)[:, None] < 30, 40), 0.01, 1),
    ],
)
def test_noise_added_after_masking_is_no_reading(full, mask, sigma, coils):
    scan = scan_from_array(full[:coils] * mask + noise((coils, *SHAPE), sigma))
    assert_array_equal(scan.sampled, mask)
    assert said(scan.warnings, "taken as not measured")


def test_noise_that_hides_faint_readings_is_only_reported(full):
    scan = scan_from_array(full[0] * POINTS + noise(SHAPE, 1.5))
    assert scan.sampled.all()
    assert said(scan.warnings, "were not measured count as readings")


@pytest.mark.parametrize(
    ("kind", "stored", "mask"),
    [
        ("mat", POINTS * 1.0, POINTS),
        ("npz", np.fft.ifftshift(POINTS), POINTS),
        ("h5", COLUMNS, LINES),
        ("v73.mat", np.stack([LINES] * 4), LINES),
    ],
)
def test_a_mask_beside_the_scan_is_used(save, full, holds, kind, stored, mask):
    scan = read_scan(save(kind, raw=full * mask + noise(full.shape, 4), m=stored))
    assert_array_equal(scan.sampled, mask)
    assert (scan.mask, scan.warnings) == (None, ())
    scan = open_file(save(kind, raw=full, mask=stored))
    holds(scan, full)
    assert_array_equal(scan.mask, mask)
    assert said(scan.notes, "mask (mask)")


def test_each_slice_has_its_own_mask(save, full):
    masks = np.stack([LINES, POINTS])[:, None]
    scan = read_scan(save("h5", kspace=full * masks + noise((2, *full.shape), 1), m=masks), frame=2)
    assert_array_equal(scan.sampled, POINTS)


def test_a_mask_that_is_not_the_sampling_is_not_used(save, full, holds):
    outline = np.hypot(*np.mgrid[-24:24, -20:20]) < 15
    for data, masks, cause in (
        (full, {"mask": outline}, "outline"),
        (full, {"a": LINES, "b": POINTS}, "several"),
        (full * LINES, {"mask": POINTS}, "no reading"),
    ):
        scan = read_scan(save("npz", k=data, **masks))
        holds(scan, data)
        assert scan.mask is None
        assert said(scan.notes, cause)
    assert_array_equal(read_scan(save("npz", k=full, sampling=outline)).mask, outline)


def test_a_padded_or_elliptical_scan_is_full(full):
    down, across = np.mgrid[-1:1:48j, -1:1:40j]
    for kept in (
        abs(across) < 0.7,
        np.maximum(abs(down), abs(across)) < 0.5,
        np.hypot(down, across) < 1,
    ):
        assert scan_from_array(full * kept).is_full
        assert not scan_from_array(full * kept * (np.arange(40) % 8 != 1)).is_full
    for mask in set(MASKS) - {"centre"}:
        assert not scan_from_array(full * draw_mask(mask, SHAPE, 0.6, 0)).is_full


@pytest.fixture(scope="module")
def volume(head, coil_maps):
    """Coils×slices×H×W."""
    slices = [head * np.roll(head > 20, z, 1) * (abs(z) < 5) for z in range(-6, 6)]
    return np.stack(slices) * coil_maps(2, SHAPE)[:, None]


@pytest.mark.parametrize(
    ("kind", "order"), [("npy", (0, 1, 2, 3)), ("mat", (2, 3, 1, 0)), ("h5", (1, 0, 2, 3))]
)
def test_3d_kspace_is_cut_into_slices(save, volume, transform, holds, kind, order):
    path = save(kind, kspace=(transform(volume, (1, 2, 3)) * LINES).transpose(order))
    with pytest.raises(Ambiguous, match="3-D k-space, which makes 12 slices"):
        open_file(path)
    scan = open_file(path, frame=5)
    holds(scan, transform(volume[:, 4]) * LINES)
    assert (said(scan.notes, "3-D"), scan.warnings) == (True, ())


def test_3d_kspace_is_cut_along_an_axis_that_was_measured_whole(volume, transform, holds):
    kept = draw_mask("variable-density", (12, 40), 0.5, 0)
    data = transform(volume[0], (0, 1, 2))
    holds(scan_from_array(data * kept[:, None], frame=20), transform(volume[0, :, 19]) * kept)
    scattered = np.random.default_rng(0).random(data.shape) < 0.6
    scattered[5:8, 20:28, 16:24] = True
    assert said(scan_from_array(data * scattered, frame=5).warnings, "No axis")


def test_a_plain_fftn_keeps_the_order_of_its_slices(volume, transform, holds):
    data = np.fft.fftshift(np.fft.fftn(volume[0], norm="ortho"))
    holds(scan_from_array(data, frame=4, origin="corner"), transform(volume[0, 3]))


def test_compressed_coils_are_no_third_axis(head, coil_maps, transform, holds):
    data = transform(head * coil_maps(12, SHAPE))
    data = np.tensordot(np.linalg.svd(data.reshape(12, -1), False)[0].conj().T, data, 1)
    holds(scan := scan_from_array(data), data)
    assert scan.warnings == ()


@pytest.mark.parametrize("count", [2, 5])
def test_slices_taken_for_coils_are_flagged(head, transform, count):
    data = transform(np.stack([np.roll(head, 2 * n, 0) for n in range(count)], -1), (0, 1))
    assert said(scan_from_array(data).warnings, "If they are slices")
    assert (
        scan_from_array(data, frame=2).warnings == scan_from_array(data, coil_axis=2).warnings == ()
    )


@pytest.mark.parametrize("looked_at", [energy.LOOKED_AT, 70_000])
def test_many_coils_on_the_last_axis(
    save, head, coil_maps, transform, holds, monkeypatch, looked_at
):
    for module in ("energy", "axes"):
        monkeypatch.setattr(f"miqp_studio.formats.scans.{module}.LOOKED_AT", looked_at)
    data = transform(head * coil_maps(32, SHAPE))
    last = np.moveaxis(data, 0, -1)
    holds(read_scan(save("h5", kspace=last)), data)
    path = save("h5", kspace=np.stack([2 * last, last]))
    with pytest.raises(Ambiguous, match=r"axis 0 .* or 3 \(32 coils"):
        read_scan(path, frame=2)
    holds(read_scan(path, frame=2, coil_axis=3), data)


def test_a_cfl_file_in_numpys_order(save, full, holds):
    holds(scan := read_scan(save("cfl", k=full[None])), full)
    assert said(scan.notes, "not in BART's order")
    data = np.moveaxis(full, 0, -1)[:, :, None]
    path = save("cfl", k=data)
    assert len(read_scan(path).notes) == 1
    data.astype("c8").tofile(path)
    holds(scan := read_scan(path), full)
    assert said(scan.notes, "NumPy's order")


@pytest.mark.parametrize(("coils", "axis"), [(1, 0), (4, 0), (4, 1), (2, 0), (2, 1)])
def test_real_and_imaginary_parts_on_any_axis(save, full, holds, coils, axis):
    data = full[:coils]
    holds(scan := open_file(save("npy", a=np.stack([data.real, data.imag], axis))), data)
    assert said(scan.notes, f"on axis {axis}")


@pytest.mark.parametrize(
    "names", [("kspace_real", "kspace_imag"), ("Re", "Im"), ("kr", "ki"), ("realK", "imaginaryK")]
)
def test_real_and_imaginary_parts_as_two_variables(save, full, head, holds, names):
    path = save("mat", **dict(zip(names, (full.real, full.imag), strict=True)))
    holds(scan := open_file(path), full)
    assert read_scan(path, **scan.choices).digest == scan.digest
    pictures = save("npz", **dict(zip(names, (head - 9, head[::-1] - 9), strict=True)))
    assert isinstance(open_file(pictures, variable=names[0]), Picture)
    with pytest.raises(InputError, match="real, so it is a picture"):
        read_scan(pictures)


def test_records_of_two_parts(save, full, holds):
    records = np.ascontiguousarray(full).view([("real", "f8"), ("imag", "f8")])
    holds(scan_from_array(records), full)
    holds(open_file(save("npy", a=records)), full)


@pytest.mark.parametrize("shift", [np.fft.fftshift, np.asarray])
def test_a_plain_fft2_is_flagged_and_can_be_set_right(head, scene, transform, holds, shift):
    for picture in (head, scene * 1.0):
        data = shift(np.fft.fft2(picture, norm="ortho"))
        assert said(scan_from_array(data).warnings, "quadrants")
        assert scan_from_array(data, origin="center").warnings == ()
        holds(scan := scan_from_array(data, origin="corner"), transform(picture))
        assert (scan.warnings, scan.choices) == ((), {"origin": "corner"})


@pytest.mark.parametrize("states", ["header", "pictures"])
def test_fastmris_crop(save, full, states):
    path = save("h5", kspace=full[None])
    space = "<{0}><matrixSize><x>{1}</x><y>{2}</y></matrixSize></{0}>".format
    with h5py.File(path, "r+") as file:
        if states == "pictures":
            file["reconstruction_rss"] = np.ones((1, 24, 30))
        else:
            spaces = space("encodedSpace", 48, 40) + space("reconSpace", 24, 30)
            file["ismrmrd_header"] = f'<a xmlns="urn:b"><encoding>{spaces}</encoding></a>'
    whole, scan = read_scan(path), read_scan(path, crop=True)
    assert (whole.crop, said(whole.notes, "30×24 (width×height)")) == (None, True)
    assert (scan.crop, scan.choices["crop"], scan.digest == whole.digest) == ((24, 30), True, False)
    assert_array_equal(scan.cropped(full), full[:, 12:36, 5:35])


def test_the_crop_of_an_array(full):
    assert scan_from_array(full[..., 5:35], crop=True).crop == (24, 24)
    assert scan_from_array(full, crop=True, size=44).crop == (44, 40)
    assert said(scan_from_array(full, crop=True).notes, "Nothing was cropped")


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"origin": "top"}, "centre or corner"),
        ({"crop": "yes"}, "True or False"),
        ({"size": 7.5}, "whole number"),
        ({"size": 32}, "on the grid"),
        ({"maps": np.ones((3, 48, 40))}, r"shape \(3, 48, 40\).*4 coils.*40×48 \(width×height\)"),
        ({"maps": np.ones((4, 40, 48))}, "Transpose"),
        ({"maps": np.ones((9, 4, 48, 40))}, "Give maps of shape"),
        ({"maps": np.zeros((4, 48, 40))}, "only zeros"),
        ({"maps": [["a"]]}, "not plain numbers"),
        ({"maps": "absent.npy"}, "absent.npy: there is no such file"),
    ],
)
def test_choices_that_are_refused(full, keywords, cause):
    with pytest.raises(InputError, match=cause):
        scan_from_array(full, **keywords)


def test_the_users_maps(save, full, head, coil_maps):
    maps = coil_maps(4, SHAPE)
    last, divided = np.moveaxis(maps, 0, -1), np.where(head > 0, 1e-9 * maps * head, np.nan)
    for given in (maps, last, save("cfl", a=last[:, :, None]), save("mat", k=full, sens=last)):
        scan = scan_from_array(full * LINES, maps=given)
        assert_allclose(scan.maps, maps[None], atol=1e-6)
        assert scan.warnings == ()
    assert_allclose(
        scan_from_array(full, maps=divided).maps[0][:, head > 9], maps[:, head > 9], atol=1e-6
    )
    sets = save("cfl", a=np.stack([last, 0 * last], -1)[:, :, None])
    assert scan_from_array(full, maps=sets).maps.shape == (2, 4, 48, 40)
    path = save("npz", k=np.stack([full, full]), s=np.stack([maps[::-1], maps]))
    scan = open_file(path, maps="s", coil_axis=1, frame=2)
    assert_allclose(scan.maps, maps[None], atol=1e-6)
    assert read_scan(path, **scan.choices).digest == scan.digest
    for wrong in (maps[::-1], maps.conj(), np.fft.fftshift(maps, (1, 2))):
        assert said(scan_from_array(full, maps=wrong).warnings, "explain only")
