"""Scans with several coils or off the grid, simulated coils, and CT."""

from dataclasses import replace

import numpy as np
import pytest

from miqp_studio import load_image
from miqp_studio.errors import InputError
from miqp_studio.formats import Scan
from miqp_studio.instruments.ct import Ct
from miqp_studio.instruments.mri import Mri
from miqp_studio.instruments.scanners import scan_instrument, spread_spokes
from miqp_studio.interruption import Interrupted, listening, watching
from miqp_studio.sensing.calibration import central
from miqp_studio.sensing.nufft import Nufft
from miqp_studio.sensing.wavelets import WaveletBasis

SHAPE = (36, 33)


def basis_of(shape):
    return WaveletBasis(shape, "haar", 1, for_dct=False)


def subject(shape=SHAPE, rough=True):
    """A soft-edged oval with a bright spot off its centre."""
    down, across = np.indices(shape) / np.array(shape)[:, None, None] - 0.5
    spot = 100 * np.exp(-((down - 0.1) ** 2 + (across + 0.15) ** 2) / 0.01)
    grain = np.random.default_rng(1).normal(120, 25, shape) if rough else 120
    return (spot + grain / (1 + (np.hypot(down, across) / 0.38) ** 16)).astype(np.float32)


SMOOTH = subject(rough=False)


def ring(coils, shape=SHAPE):
    return Mri.draw(basis_of(shape), 1, None, 0, coils).pattern["maps"]


def scan_of(pictures, noise=0.0, **others):
    axes, rng = (1, 2), np.random.default_rng(0)
    kspace = np.fft.fftshift(np.fft.fft2(np.fft.ifftshift(pictures, axes), norm="ortho"), axes)
    return Scan(kspace + noise * rng.standard_normal((*kspace.shape, 2)) @ [1, 1j], **others)


def every_second_row(shape=SHAPE, centre=12):
    mask = np.zeros(shape, bool)
    mask[::2] = central(mask, centre)[:] = True
    return mask


def scanner_of(scan, mask, **choices):
    return scan_instrument(scan, basis_of(scan.shape), {"mask": mask}, **choices)


def least_squares(joint, steps=12):
    """By Landweber's steps, which is enough at two-fold undersampling."""
    operator, b = joint.operator.balanced(joint.b)
    x = start = operator.rmatvec(b) / operator.norm**2
    for _ in range(steps):
        x = x + 1.5 * (start - operator.normal(x) / operator.norm**2)
    return joint.show(x)[0]


def error(found, wanted):
    return np.linalg.norm(found - wanted) / np.linalg.norm(wanted)


def shown(instrument, b, name, index=0):
    return next(each for each in instrument.readouts() if each.name == name).show(b, index).values


def test_estimated_maps_unfold_a_scan_and_the_noise_is_found():
    scanner = scanner_of(scan_of(ring(4) * subject(), noise=0.5), every_second_row())
    joint, inside = scanner.joint(), subject() > 60
    assert joint.planes == 2 and "ESPIRiT" in scanner.notes[0] and len(scanner.notes) == 1
    assert joint.sigma == pytest.approx(0.5, rel=0.2)
    assert error(least_squares(joint), subject()) < error(scanner.baseline(), subject()) / 3
    assert error(shown(scanner, None, "Coil maps", 1)[inside], abs(ring(4)[1])[inside]) < 0.05
    assert error(abs(scanner.coil_maps())[0][:, inside], abs(ring(4))[:, inside]) < 0.05
    assert scanner.fault("every-nth") == ""
    # Only the phase that all coils share is free, and the corners have no signal to map.
    likeness = abs((scanner.coil_maps()[0].conj() * ring(4)).sum(axis=0))
    assert likeness[inside].min() > 0.98 and likeness[0, 0] == 0
    cropped = scanner_of(scan_of(ring(4) * subject(), crop=(20, 21)), every_second_row())
    assert {shown(cropped, None, f"Coil {name}").shape for name in ("maps", "pictures")} == {
        (20, 21)
    }


def test_compression_hides_nothing_that_was_measured():
    scan = scan_of(ring(14) * subject(), noise=1)
    scanner = scanner_of(scan, np.ones(SHAPE, bool))
    joint = scanner.joint()
    assert len(joint.b) == 8 * 2 * scanner.n and "compressed to 8" in scanner.notes[1]
    picture, misfit = joint.show(np.zeros(joint.operator.shape[1], np.float32))
    assert error(picture, scanner.baseline()) < 1e-5 and misfit == pytest.approx(1)
    assert joint.b @ joint.b > 0.95 * np.sum(scanner.b**2)


def test_a_subject_wider_than_the_field_of_view_gets_two_sets():
    wide = ring(6, (56, 33)) * subject((56, 33))
    folded = wide[:, 10:46].copy()
    folded[:, :10] += wide[:, 46:]
    folded[:, -10:] += wide[:, :10]
    scanner = scanner_of(scan_of(folded), every_second_row(centre=16))
    assert scanner.joint().planes == 4 and "two sets" in scanner.notes[-1]
    truth = np.linalg.norm(folded, axis=0)
    assert error(least_squares(scanner.joint(), 25), truth) < error(scanner.baseline(), truth) / 2


def test_without_a_centre_the_coils_go_one_by_one_unless_maps_can_be_had():
    scan, rows = scan_of(ring(4) * subject()), every_second_row(centre=0)
    for scanner in (scanner_of(scan, rows), scanner_of(scan, ~rows | rows, coils="separate")):
        assert scanner.joint() is None and "coil by coil" in scanner.notes[0]
        assert [each.name for each in scanner.readouts()][-1] == "Coil pictures"
    assert scanner_of(scan, rows).fault("every-nth")
    borrowed = scanner_of(scan, rows, reference=True)
    given = scanner_of(replace(scan, maps=ring(4)[None] * subject() / 255), rows)
    assert "reference" in borrowed.notes[0] and "given" in given.notes[0]
    for scanner in (borrowed, given):
        assert error(least_squares(scanner.joint()), subject()) < 0.06


def test_unrelated_pictures_go_one_by_one_but_heavy_noise_is_not_taken_for_them():
    unrelated = load_image("camera")[::7, ::7][:72, :66].reshape(2, 36, 2, 33).swapaxes(1, 2)
    scanner = scanner_of(scan_of(unrelated.reshape(4, *SHAPE)), every_second_row(centre=16))
    assert "cannot explain" in scanner.notes[0] and scanner.joint() is None
    noisy = scanner_of(scan_of(ring(4) * subject(), noise=25), every_second_row(centre=24))
    assert noisy.joint().planes == 2


def test_maps_that_are_not_the_scans_are_flagged():
    scan, maps = scan_of(ring(4) * subject()), ring(4)[None]
    for given, notes in ((maps, 1), (maps.conj(), 2), (maps[:, :, ::-1], 2)):
        assert len(scanner_of(replace(scan, maps=given), every_second_row()).notes) == notes


def test_maps_use_only_what_the_mask_keeps_and_their_making_can_be_stopped():
    scan, mask, steps = scan_of(ring(4) * subject()), every_second_row(), []
    scanner = scanner_of(scan, mask)
    with watching(lambda: True), pytest.raises(Interrupted):
        scanner.joint()
    with listening(steps.append):
        maps = scanner.coil_maps()
    assert "maps" in steps[0]
    assert error(scanner_of(Scan(scan.kspace * mask), mask).coil_maps(), maps) < 1e-4


def radial_scan(angles, coils=4):
    path = np.exp(1j * angles)[:, None] * (np.arange(72) - 35.5) / 72
    trajectory = np.stack([path.imag, path.real], axis=-1).astype(np.float32)
    transform = Nufft(trajectory, SHAPE)
    samples = [transform.forward(each).reshape(path.shape) for each in ring(coils) * SMOOTH]
    return Scan(np.array(samples), trajectory=trajectory, shape=SHAPE)


def test_spokes_are_gridded_in_grey_levels_and_recovered_when_few():
    scan = radial_scan(np.arange(60) * np.pi / 60)
    ramp = replace(scan, density=1e-6 * np.hypot(*scan.trajectory.T).T)
    for each in (scan, ramp):
        whole = scan_instrument(each, basis_of(SHAPE), {"spokes": np.ones(60, bool)}, "separate")
        assert whole.is_complete and error(whole.baseline(), SMOOTH) < 0.08
    few = scan_instrument(scan, basis_of(SHAPE), {"spokes": spread_spokes(scan.trajectory, 0.15)})
    assert few.m == 9 * 72 and not few.is_complete
    assert error(least_squares(few.joint(), 30), SMOOTH) < error(few.baseline(), SMOOTH) / 2
    rough = np.random.default_rng(0).standard_normal(2 * few.n, np.float32) * 1e4
    assert np.mean(few.joint().show(rough)[0] ** 2) < 0.75 * 2e8  # nothing beyond its reach
    drawing = shown(few, few.b, "Trajectory")
    assert 0.1 < np.sum(drawing == 1) / np.isfinite(drawing).sum() < 0.2


def test_a_files_weights_are_used_and_spokes_that_miss_the_centre_give_no_maps():
    scan, spokes = radial_scan(np.arange(12) * np.pi / 12), {"spokes": np.ones(12, bool)}
    ramp = replace(scan, density=np.hypot(*scan.trajectory.T).T)
    hollow = replace(scan, kspace=scan.kspace * (ramp.density > 0.07))
    own, given, holed = (
        scan_instrument(each, basis_of(SHAPE), spokes) for each in (scan, ramp, hollow)
    )
    assert error(given.baseline(), own.baseline()) > 0.02
    assert holed.joint() is None and "Too little" in holed.notes[0]
    likeness = abs((own.coil_maps()[0].conj() * ring(4)).sum(axis=0))
    assert likeness[SMOOTH > 60].min() > 0.99


@pytest.mark.parametrize("step", [np.pi / 21, 2 * np.pi / 21, np.pi * 0.618034])
def test_the_spokes_that_are_kept_are_evenly_spread_in_whatever_order_they_came(step):
    angles = np.arange(21) * step
    ends = np.stack([np.sin(angles), np.cos(angles)], axis=-1)[:, None] * [[-0.5], [0], [0.5]]
    kept = np.sort(angles[spread_spokes(ends, 1 / 3)] % np.pi)
    assert np.diff(kept, append=kept[0] + np.pi) == pytest.approx([np.pi / 7] * 7, rel=0.25)


def test_simulated_coils_read_the_picture_through_the_maps_in_their_pattern():
    one, four = (Mri.draw(basis_of(SHAPE), 0.5, "every-nth", 0, coils) for coils in (1, 4))
    assert set(one.pattern) == {"mask"} and one.orthonormal and not four.orthonormal
    assert one.fault("every-nth") and not four.fault("every-nth")
    b = Mri(four.basis, four.pattern).on_pixels().matvec(SMOOTH.reshape(-1))
    spectra = np.fft.fft2(four.pattern["maps"] * SMOOTH, norm="ortho")
    assert len(b) == four.rows
    assert error(b.view("c8"), spectra[:, np.fft.ifftshift(four.mask)].reshape(-1)) < 1e-5
    top, bottom = (shown(four, b, "Coil maps", coil) for coil in (0, 2))
    assert top[0].mean() > 3 * top[-1].mean() and error(bottom[::-1], top) < 1e-5
    with pytest.raises(ValueError, match="maps"):
        Mri(four.basis, {**four.pattern, "maps": 2 * four.pattern["maps"]})
    with pytest.raises(InputError, match="fewer coils"):
        Mri.draw(basis_of((2048, 1024)), 0.5, "every-nth", 0, 32)


def test_ct_spreads_its_views_over_its_arc_and_back_projects_in_grey_levels():
    basis, step = basis_of(SHAPE), Ct.ratio_per_view(SHAPE)
    limited = Ct.draw(basis, 20.2 * step, None, 0, arc=100)
    assert limited.tally.count == 20 and np.allclose(np.diff(limited.pattern["angles"]), 5)
    b = limited.on_pixels().matvec(SMOOTH.reshape(-1))
    assert np.isnan(shown(limited, b, "Sinogram")).mean() == pytest.approx(80 / 180, abs=0.03)
    full = Ct.draw(basis, 1, None, 0)
    assert "100°" in limited.fault(None) and not full.fault(None)
    radon = full.on_pixels()
    b = radon.matvec(SMOOTH.reshape(-1))
    assert b.reshape(full.views, -1).sum(axis=1) == pytest.approx(SMOOTH.sum(), rel=0.01)
    assert error(radon.back_projection(b), SMOOTH.reshape(-1)) < 0.06
    for angles in ([], [0.0, 0.0], [np.nan], [120.0]):
        with pytest.raises(ValueError, match="angles"):
            Ct(basis, {"angles": np.array(angles)})
