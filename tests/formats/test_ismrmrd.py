import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from miqp_studio.errors import InputError
from miqp_studio.formats import Ambiguous, open_file, read_scan

NOISE, CALIBRATION, BOTH, REVERSE, NAVIGATOR, PHASE_CORRECTION = (1 << n for n in range(18, 24))
COUNTERS = (
    "kspace_encode_step_1", "kspace_encode_step_2", "average", "slice", "contrast", "phase",
    "repetition", "set", "segment",
)  # fmt: skip
FIELDS = (
    "number_of_samples", "active_channels", "discard_pre", "discard_post", "center_sample",
    "encoding_space_ref", "trajectory_dimensions",
)  # fmt: skip
HEAD = [("flags", "u8"), *((n, "u2") for n in FIELDS), ("idx", [(n, "u2") for n in COUNTERS])]
RECORD = np.dtype(
    [("head", HEAD), ("traj", h5py.vlen_dtype("f4")), ("data", h5py.vlen_dtype("f4"))]
)
SPOKES = np.outer(np.exp(1j * np.pi * np.arange(12) / 12), np.arange(-24, 24) / 48)


def space(name, matrix, field):
    sides = "<x>{1}</x><y>{0}</y><z>1</z>".format
    inside = (
        f"<matrixSize>{sides(*matrix)}</matrixSize><fieldOfView_mm>{sides(*field)}</fieldOfView_mm>"
    )
    return f"<{name}>{inside}</{name}>"


@pytest.fixture
def write(tmp_path):
    """Each readout is its coils×samples and its header's fields. Pixels are 1 mm unless said."""

    def run(
        readouts, encoded=(48, 40), shown=None, field=None, centre=24, kind="cartesian", mode=""
    ):
        records = np.zeros(len(readouts), RECORD)
        for at, (values, given) in enumerate(readouts):
            path = np.asarray(given.get("path", np.empty((0, 0))), "f4")
            coils, length = values.shape
            usual = (length, coils, 0, 0, length // 2, 0, path.shape[1])
            for name, value in (dict(zip(FIELDS, usual, strict=True)) | given).items():
                if name != "path":
                    (records["head"]["idx"] if name in COUNTERS else records["head"])[name][at] = (
                        value
                    )
            records["traj"][at] = path.ravel()
            records["data"][at] = np.ascontiguousarray(values, "c8").view("f4").ravel()
        shown = shown or encoded
        with h5py.File(tmp_path / "a.mrd", "w") as file:
            file["dataset/data"] = records
            file["dataset/xml"] = [
                '<?xml version="1.0"?><ismrmrdHeader xmlns="http://www.ismrm.org/ISMRMRD">'
                "<encoding>"
                f"{space('encodedSpace', encoded, field or encoded)}"
                f"{space('reconSpace', shown, shown)}"
                f"<trajectory>{kind}</trajectory><encodingLimits><kspace_encoding_step_1><center>"
                f"{centre}</center></kspace_encoding_step_1></encodingLimits><parallelImaging>"
                f"<calibrationMode>{mode}</calibrationMode></parallelImaging>"
                "</encoding></ismrmrdHeader>"
            ]
        return tmp_path / "a.mrd"

    return run


@pytest.fixture(scope="module")
def maps(coil_maps):
    return coil_maps(4, (48, 40))


@pytest.fixture(scope="module")
def full(head, maps, transform):
    return transform(head * maps)


def lines(kspace, rows=None, **fields):
    rows = range(kspace.shape[1]) if rows is None else rows
    return [(kspace[:, row], {"kspace_encode_step_1": row, **fields}) for row in rows]


def only(rows):
    return np.isin(np.arange(48), rows)[:, None]


def test_lines_in_any_order_with_averages_and_navigators(write, full, holds):
    readouts = lines(0.5 * full)[::-1] + lines(1.5 * full, average=1, segment=1)
    scan = open_file(write(readouts + lines(9 * full, [3], flags=NAVIGATOR)))
    holds(scan, full)
    assert (scan.warnings, scan.is_full) == ((), True)
    assert "2 times were averaged" in " ".join(scan.notes)


def test_oversampling_is_removed(write, head, maps, transform, holds):
    pictures = np.pad(head * maps, ((0, 0), (4, 4), (0, 0)))
    wide = transform(np.pad(pictures, ((0, 0), (0, 0), (20, 20))))
    scan = read_scan(write(lines(wide), (56, 80), (48, 40), centre=28))
    holds(scan, transform(pictures))
    assert scan.crop == (48, 40)
    scan = read_scan(write(lines(wide[..., 20:], center_sample=20), (56, 80), (48, 40), centre=28))
    assert_array_equal(scan.sampled[0], np.arange(40) >= 10)


def test_partial_fourier_and_a_coarser_phase_encoding(write, full, holds):
    scan = read_scan(write(lines(full[:, 16:44]), (40, 40), (48, 40), field=(48, 40), centre=8))
    holds(scan, full * only(range(16, 44)))
    assert "partial Fourier" in " ".join(scan.notes)


@pytest.mark.parametrize("centre", [23, 22])
def test_reversed_and_discarded_samples(write, full, holds, centre):
    def padded(values):
        return np.pad(values, ((0, 0), (0, 0), (3, 2)), constant_values=1e5)

    cut = {"discard_pre": 3, "discard_post": 2}
    readouts = lines(padded(full), range(0, 48, 2), center_sample=23, **cut)
    readouts += lines(
        padded(full[..., ::-1]), range(1, 48, 2), center_sample=centre, flags=REVERSE, **cut
    )
    holds(scan := read_scan(write(readouts)), full)
    assert scan.warnings == ()
    assert (
        "ghost" in read_scan(write(readouts + lines(full, [0], flags=PHASE_CORRECTION))).warnings[0]
    )


def test_the_noise_scan_whitens_the_coils_and_their_maps(write, full, maps, holds):
    white = np.linalg.qr(np.random.default_rng(0).standard_normal((200, 8)).view(complex))[0].T
    holds(read_scan(write([(white + 0.004, {"flags": NOISE}), *lines(full)])), full)
    colour = np.diag([1, 2, 1, 3]) + 0.4j * (np.eye(4, k=1) - np.eye(4, k=-1))
    colour *= 2 / np.linalg.norm(colour)
    path = write([(colour @ white, {"flags": NOISE}), *lines(np.tensordot(colour, full, 1))])
    holds(scan := read_scan(path, maps=np.tensordot(colour, maps, 1)), full)
    assert_allclose(scan.maps[0], maps, atol=1e-5)
    scan = read_scan(write([(white[:3], {"flags": NOISE}), *lines(full)]))
    assert "noise scan was not used" in " ".join(scan.notes)


@pytest.mark.parametrize("rows", [range(15, 34, 2), range(14, 34)])
def test_calibration_lines_fill_the_gaps(write, full, holds, rows):
    readouts = lines(full, range(0, 48, 2)) + lines(full, [1], flags=CALIBRATION | BOTH)
    readouts += lines(full, [3], flags=CALIBRATION, slice=1)
    scan = read_scan(write(readouts + lines(full, rows, flags=CALIBRATION)))
    holds(scan, full * only([1, *range(0, 48, 2), *rows]))
    assert scan.maps is None


@pytest.mark.parametrize(
    ("mode", "rows", "fields"),
    [
        ("separate", range(12, 36), {"flags": CALIBRATION}),
        ("interleaved", range(1, 48, 2), {"repetition": 1}),
    ],
)
def test_lines_of_another_picture_give_only_the_maps(
    write, full, head, maps, transform, holds, mode, rows, fields
):
    other = transform(np.sqrt(head) * maps) if mode == "separate" else full
    readouts = lines(full, range(0, 48, 2)) + lines(other, rows, **fields)
    path = write(readouts + lines(other[::-1], range(21, 28, 2), **fields, slice=1), mode=mode)
    holds(scan := read_scan(path, frame=1), full * only(range(0, 48, 2)))
    assert abs((scan.maps[0].conj() * maps).sum(axis=0))[head > 20].min() > 0.98


def test_the_slice_and_the_repetition_are_chosen(write, full, holds):
    frames = [(0, 0), (0, 1), (2, 0), (2, 1)]
    path = write(
        [
            line
            for n, (at, again) in enumerate(frames, 1)
            for line in lines(n * full, range(20, 28), slice=at, repetition=again)
        ]
    )
    with pytest.raises(Ambiguous, match="2 slices and 2 repetitions") as caught:
        open_file(path)
    assert caught.value.options[2] == (3, "Slice 3, repetition 1")
    holds(scan := open_file(path, frame=3), 3 * full * only(range(20, 28)))
    assert (scan.frames, scan.choices) == (4, {"frame": 3})


@pytest.mark.parametrize(
    ("gain", "weighted", "kind"), [(1, False, "radial"), (48, True, "cartesian")]
)
def test_readouts_with_a_trajectory(write, head, maps, sample_at, holds, gain, weighted, kind):
    samples = sample_at(head * maps, SPOKES)
    path = np.stack([gain * SPOKES.real, gain * SPOKES.imag, abs(SPOKES)][: 2 + weighted], -1)
    readouts = [
        (factor * samples[:, n], {"path": path[n], "discard_pre": 2})
        for factor in (0.5, 1.5)
        for n in range(12)
    ]
    scan = open_file(write(readouts, (12, 48), (48, 48), kind=kind))
    holds(scan, samples[..., 2:])
    assert_allclose(scan.trajectory, path[:, 2:, 1::-1] / gain, atol=1e-6)
    assert (scan.shape, scan.warnings, scan.density is not None) == ((48, 48), (), weighted)
    assert read_scan(write(readouts, (48, 48), (24, 24), kind=kind)).crop == (
        (24, 24) if gain > 1 else None
    )
    bare = write([(samples[:, n], {}) for n in range(12)], (48, 48), kind="radial")
    holds(read_scan(bare, trajectory=SPOKES), samples)


@pytest.mark.parametrize(
    ("second", "header", "cause"),
    [
        ({"kspace_encode_step_2": 1}, {}, "3-D"),
        ({"flags": 1 << 52}, {}, "compressed"),
        ({"active_channels": 2}, {}, "number of coils"),
        ({"number_of_samples": 9}, {}, "readout 2 is not as long"),
        ({"discard_post": 99}, {}, "no samples"),
        ({"kspace_encode_step_1": 70}, {}, "from 0 to 70"),
        ({"encoding_space_ref": 1}, {}, "header lacks"),
        ({}, {"kind": "epi"}, "epi but carry no 2-D trajectory"),
        ({}, {"kind": "<"}, "header is missing or damaged"),
        ({}, {"encoded": (9000, 9000)}, "over the limit"),
        ({}, {"encoded": (1, 40)}, "Spectroscopy"),
    ],
)
def test_what_is_not_supported_is_named(write, full, second, header, cause):
    with pytest.raises(InputError, match=cause):
        open_file(write(lines(full, [0]) + lines(full, [1], **second), **header))


def test_a_file_of_noise_alone(write, full):
    with pytest.raises(InputError, match="only noise"):
        open_file(write(lines(full, [0], flags=NOISE)))


def test_a_real_file(outside_data):
    scan = open_file(outside_data / "k-space" / "ismrmrd_4_coils.h5")
    rows = np.arange(256)
    assert_array_equal(scan.sampled.all(axis=1), (rows % 2 == 0) | (abs(rows - 128) < 15))
    assert (scan.kspace.shape, scan.warnings) == ((4, 256, 256), ())
