import numpy as np
import pytest
from numpy.testing import assert_allclose

from miqp_studio.errors import InputError
from miqp_studio.formats import Ambiguous, open_file, read_scan, scan_from_array
from miqp_studio.sensing.nufft import gridded

SIDE = 48
SPOKES = np.outer(np.exp(1j * np.pi * np.arange(20) / 20), np.arange(-24, 24) / SIDE)
_ALONG = np.linspace(0, 1, 400)
SPIRAL = _ALONG / 2 * np.exp(2j * np.pi * (4 * _ALONG + np.arange(6)[:, None] / 6))


@pytest.fixture(scope="module")
def pictures(head, coil_maps):
    return np.pad(head, ((0, 0), (4, 4))) * coil_maps(4, (SIDE, SIDE))


@pytest.fixture(scope="module")
def spokes(pictures, sample_at):
    return sample_at(pictures, SPOKES)


@pytest.fixture(scope="module")
def spiral(pictures, sample_at):
    return sample_at(pictures, SPIRAL)


@pytest.fixture(scope="module")
def is_right(holds):
    def run(scan, samples, path=SPOKES):
        holds(scan, samples)
        assert_allclose(scan.trajectory, pairs(path), atol=1e-6)
        assert (scan.shape, scan.warnings) == ((SIDE, SIDE), ())

    return run


def pairs(path, axis=-1, third=None):
    return np.stack([path.imag, path.real, *([] if third is None else [third])], axis)


@pytest.mark.parametrize(
    ("gain", "units"), [(1, "cycles per pixel"), (2 * np.pi, "radians"), (SIDE, "grid units")]
)
def test_the_units_and_the_size_are_found(spokes, spiral, is_right, gain, units):
    for samples, path in ((spokes, SPOKES), (spiral, SPIRAL)):
        scan = scan_from_array(samples, trajectory=gain * path)
        is_right(scan, samples, path)
        assert units in " ".join(scan.notes)
        assert "48×48" in " ".join(scan.notes)
    assert gridded(scan.kspace, scan.trajectory, scan.shape).max() == pytest.approx(255)


@pytest.mark.parametrize("gain", [2, 1000, 1e-3])
def test_other_units_are_scaled_with_a_warning(spokes, gain):
    scan = scan_from_array(spokes, trajectory=gain * SPOKES)
    assert_allclose(scan.trajectory, pairs(SPOKES), atol=1e-6)
    assert scan.shape == (SIDE, SIDE)
    assert "cycles per pixel (±0.5), radians" in scan.warnings[0]


def test_a_size_that_is_given(spokes):
    scan = scan_from_array(spokes, trajectory=SIDE * SPOKES, size=96, crop=True)
    assert_allclose(scan.trajectory, pairs(SPOKES) / 2, atol=1e-6)
    assert (scan.shape, scan.crop, scan.choices["size"]) == ((96, 96), (48, 48), 96)
    assert scan_from_array(spokes, trajectory=SPOKES, size=40).shape == (40, 40)
    assert scan_from_array(spokes, trajectory=pairs(SPOKES) * (48, 36)).shape == (48, 36)


def test_the_size_of_a_sparse_spiral_is_asked_for(spiral):
    with pytest.raises(Ambiguous) as caught:
        scan_from_array(spiral[:, ::2], trajectory=SPIRAL[::2])
    assert caught.value.key == "size"
    assert SIDE in dict(caught.value.options)


@pytest.mark.parametrize("order", [(0, 1, 2), (2, 1, 0), (1, 0, 2)])
@pytest.mark.parametrize(
    "path", [SPOKES.T, pairs(SPOKES), pairs(SPOKES.T, 0), pairs(SPOKES, -1, 0 * SPOKES.real)[None]]
)
def test_any_layout(spokes, is_right, order, path):
    is_right(scan_from_array(spokes.transpose(order), trajectory=path), spokes)


def test_axes_of_one_length_are_told_apart(spokes, is_right):
    few, path = spokes[:, ::5], SPOKES[::5]
    for samples in (few, few.swapaxes(0, 1)):
        is_right(scan_from_array(samples, trajectory=path), few, path)


def test_one_long_list_and_one_coil_in_parts(spokes, is_right):
    is_right(scan_from_array(spokes.reshape(4, -1).T, trajectory=pairs(SPOKES.ravel())), spokes)
    parts = np.stack([spokes[0].real.ravel(), spokes[0].imag.ravel()])
    is_right(scan_from_array(parts, trajectory=SPOKES.ravel()), spokes[0])


def test_blades_make_one_picture(pictures, sample_at, is_right):
    blade = (np.arange(-24, 24) + 1j * np.arange(-4, 4)[:, None]) / SIDE
    path = np.exp(1j * np.pi * np.arange(3) / 3)[:, None, None] * blade
    samples = sample_at(pictures, path)
    is_right(
        scan_from_array(samples, trajectory=path), samples.reshape(4, 24, 48), path.reshape(24, 48)
    )


def test_frames_with_one_trajectory_or_their_own(spokes, is_right):
    series = np.stack([spokes * 2, spokes])
    with pytest.raises(Ambiguous, match="coils could be on axis 0"):
        scan_from_array(series, trajectory=SPOKES)
    is_right(scan_from_array(series, trajectory=SPOKES, coil_axis=1, frame=2), spokes)
    series, paths = (
        np.stack([spokes[:, ::2], spokes[:, 1::2]]),
        np.stack([SPOKES[::2], SPOKES[1::2]]),
    )
    is_right(scan_from_array(series, trajectory=pairs(paths), frame=2), series[1], paths[1])


@pytest.mark.parametrize(
    "path", [{"a": SPIRAL.T}, {"a": pairs(SPIRAL)}, {"kx": SPIRAL.real, "ky": SPIRAL.imag}]
)
def test_the_trajectory_and_weights_in_the_same_file(save, spiral, is_right, path):
    file = save("mat", **path, b=spiral.T, t=_ALONG, dcf=3 * _ALONG, mask=abs(SPIRAL) > 0.1)
    is_right(scan := open_file(file), spiral, SPIRAL)
    assert_allclose(scan.density, np.tile(_ALONG, (6, 1)), atol=1e-6)
    assert read_scan(file, **scan.choices).digest == scan.digest


def test_two_trajectories_are_a_question(save, spokes, is_right):
    file = save("npz", data=spokes, nominal=SPOKES * 0.99, measured=SPOKES, w=np.ones(7))
    with pytest.raises(Ambiguous) as caught:
        open_file(file)
    assert (caught.value.key, [*dict(caught.value.options)]) == (
        "trajectory",
        ["nominal", "measured"],
    )
    is_right(scan := open_file(file, trajectory="measured"), spokes)
    assert (scan.density, scan.choices["trajectory"]) == (None, "measured")
    with pytest.raises(InputError, match="no file or variable called 'other'"):
        open_file(file, trajectory="other")


def test_the_trajectory_in_another_file(tmp_path, save, spokes, is_right):
    samples = save("cfl", k=spokes.T[None])
    for suffix in (".hdr", ".cfl"):
        samples = samples.with_suffix(suffix)
        (tmp_path / f"k{suffix}").write_bytes(samples.read_bytes())
    bart = save("cfl", t=pairs(SPOKES.T, 0, 0 * SPOKES.real.T) * SIDE)
    weighted = save("npz", k=SPOKES, weights=abs(SPOKES).T, t=abs(SPOKES))
    for path in (bart.with_suffix(""), weighted):
        is_right(scan := open_file(tmp_path / "k", trajectory=path), spokes)
        assert read_scan(scan.source, **scan.choices).digest == scan.digest
    assert_allclose(scan.density, 2 * abs(SPOKES), atol=1e-6)
    np.savetxt(
        tmp_path / "a.csv", pairs(SPOKES.ravel()), delimiter=",", header="ky,kx", comments=""
    )
    is_right(scan_from_array(spokes.reshape(4, -1), trajectory=tmp_path / "a.csv"), spokes)


def test_what_lies_beside_a_scan_on_the_grid_is_no_trajectory(save, pictures, transform):
    down, across = np.mgrid[-24:24, -24:24] / SIDE
    file = save("npz", k=transform(pictures), kx=across, ky=down, picture=pictures[0], s=pictures)
    assert read_scan(file, variable="k").trajectory is None


def test_the_origin_and_the_maps(pictures, coil_maps, spokes, is_right):
    cornered = spokes * np.exp(-2j * np.pi * (SPOKES.real + SPOKES.imag) * 24)
    maps = coil_maps(4, (SIDE, SIDE))
    is_right(scan_from_array(cornered, trajectory=SPOKES, origin="corner", maps=maps), spokes)
    scan = scan_from_array(spokes, trajectory=SPOKES, maps=coil_maps(4, (40, 44))[::-1])
    assert scan.shape == (40, 44)
    assert "explain only" in scan.warnings[0]


def test_samples_with_no_trajectory_are_flagged(save, spokes, spiral):
    for samples in (
        spokes,
        spokes[0].T,
        np.tile(spiral, (1, 4, 1)),
        np.tile(spokes, (3, 1, 1)).reshape(12, -1),
    ):
        assert "no trajectory" in scan_from_array(samples).warnings[0]
    with pytest.raises(InputError, match="give their trajectory"):
        scan_from_array(spiral)
    with pytest.raises(InputError, match=r"trajectory has shape \(19, 48\)"):
        read_scan(save("npz", data=spokes, traj=SPOKES[1:]), variable="data")


def test_a_trajectory_that_is_not_theirs_is_flagged(spokes):
    scan = scan_from_array(spokes, trajectory=np.roll(SPOKES, 20, axis=1), size=SIDE)
    assert "may not be theirs" in scan.warnings[0]


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"trajectory": SPOKES[1:]}, r"shape \(19, 48\).* shape \(4, 20, 48\)"),
        ({"trajectory": SPOKES.real}, "does not match"),
        ({"trajectory": pairs(SPOKES, -1, SPOKES.real)}, "3-D"),
        ({"trajectory": SPOKES * np.nan}, "NaN"),
        ({"trajectory": pairs(0 * SPOKES)}, "only zeros"),
        ({"trajectory": SPOKES, "size": 5000}, "5000×5000 .* over the limit"),
        ({"trajectory": np.broadcast_to(1j, (9000, 9000))}, "over the limit"),
    ],
)
def test_refusals(spokes, keywords, cause):
    with pytest.raises(InputError, match=cause):
        scan_from_array(spokes, **keywords)


@pytest.mark.parametrize(
    ("name", "readings", "side"),
    [("radial_heart.mat", (12, 25, 256), 256), ("spiral_8_coils.mat", (8, 60, 1182), 376)],
)
def test_real_scans(outside_data, name, readings, side):
    scan = open_file(outside_data / "k-space" / name)
    assert (scan.kspace.shape, scan.shape, scan.warnings) == (readings, (side, side), ())
