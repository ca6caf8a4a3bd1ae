"""`recover` on a user's own k-space."""

import json
import re
from dataclasses import replace

import numpy as np
import pytest
import scipy.io

import miqp_studio as ms
from miqp_studio.cli import main
from miqp_studio.formats import Scan, scan_from_array
from miqp_studio.instruments.masks import OwnMask, draw_mask
from miqp_studio.problems import memory
from miqp_studio.problems.building import fitted_to_scan
from miqp_studio.problems.scan import scan_problem
from miqp_studio.problems.settings import ScanSettings, SolverSettings
from miqp_studio.runs.run import Run
from miqp_studio.solvers.mdal import Mdal

PLANE = (-2, -1)


def picture_of(kspace):
    coils = np.fft.ifft2(np.fft.ifftshift(kspace, PLANE), norm="ortho")
    coils = np.fft.fftshift(coils, PLANE).reshape(-1, *kspace.shape[-2:])
    return np.sqrt(np.sum(np.abs(coils) ** 2, axis=0))


@pytest.mark.parametrize("shape", [(40, 48), (41, 35)])
@pytest.mark.parametrize("scale", [1e-12, 1, 1e20])
def test_zero_fill_is_numpys_picture(make_kspace, shape, scale):
    kspace = make_kspace(3, shape) * draw_mask("lines", shape, 0.5, 0) * scale
    for given, expected in (
        (kspace, picture_of(kspace)),
        (kspace[0], picture_of(kspace[0])),
        (np.fft.ifftshift(kspace, PLANE), picture_of(kspace)),
        (kspace.transpose(1, 2, 0), picture_of(kspace)),
    ):
        run = ms.recover(given, "zero-fill")
        np.testing.assert_allclose(run.image, expected, atol=1e-5 * expected.max())


def test_with_no_truth_there_is_no_score(make_kspace):
    kspace = make_kspace()
    partial = kspace * draw_mask("variable-density", kspace.shape[1:], 0.5, 0)
    for run in (ms.recover(kspace), ms.recover(partial), ms.recover(partial, ratio=0.3, tol=1e-5)):
        assert (run.psnr, run.ssim, run.sse, run.mse, run.ceiling_psnr, run.k) == (None,) * 6
        assert run.curves.dtype.names == ("iteration", "seconds", "residual", "change")
    assert run.m == int(0.3 * run.n)
    assert run.curves["change"][-1] < 0.1 * run.curves["change"][1]


def test_the_residual_is_what_the_answer_leaves_unexplained(make_kspace):
    problem = scan_problem(scan_from_array(make_kspace(1)), ScanSettings("radial", 0.4))
    run = Run(problem, SolverSettings("adm-miqp", max_iter=40))
    outcome, lead = run.complete(), run.solver.lead
    left = lead.given.b - lead.given.operator.matvec(lead.estimate())
    assert outcome.residual == pytest.approx(
        np.linalg.norm(left) / np.linalg.norm(lead.given.b), 1e-3
    )
    assert outcome.points["residual"][0] == pytest.approx(1)


@pytest.mark.parametrize("method", ["tv", "mdal", "yall1"])
def test_a_full_scan_is_the_truth_for_its_undersampled_self(make_kspace, method):
    kspace = make_kspace(2, (48, 41)) * 1e-6
    zero, run = (
        ms.recover(kspace, each, mask="radial", ratio=0.4, max_iter=100)
        for each in ("zero-fill", method)
    )
    full = picture_of(kspace)
    error = np.mean(((run.image - full) * 255 / full.max()) ** 2)
    assert run.mse == pytest.approx(error, rel=1e-3)
    assert run.psnr == pytest.approx(10 * np.log10(255**2 / error), abs=0.01)
    assert run.psnr > zero.psnr


@pytest.mark.parametrize(
    ("method", "shape"), [("adm-miqp", (40, 48)), ("mdal", (41, 35)), ("yall1", (41, 35))]
)
def test_coefficient_methods_take_the_coils_one_by_one(make_kspace, method, shape):
    kspace = make_kspace(3, shape) * draw_mask("radial", shape, 0.4, 0)
    kspace[2] = 0
    alone = [ms.recover(coil, method, max_iter=30).image for coil in kspace[:2]]
    together = ms.recover(kspace, method, max_iter=30, coil_axis=0, coils="joint").image
    np.testing.assert_allclose(together, np.linalg.norm(alone, axis=0), atol=2e-3 * together.max())


def test_a_stop_does_not_wait_for_the_other_coils(make_kspace, monkeypatch):
    steps, step = [], Mdal.step
    monkeypatch.setattr(Mdal, "step", lambda solver: steps.append(solver) or step(solver))
    problem = scan_problem(scan_from_array(make_kspace(4)), ScanSettings())
    outcome = Run(problem, SolverSettings("mdal"), lambda: len(steps) == 6).complete()
    assert (outcome.ending, len(steps), len(set(steps))) == ("stopped", 6, 4)
    assert outcome.x.any()


def test_a_mask_may_be_in_either_layout(make_kspace):
    kspace, mask = make_kspace(), draw_mask("variable-density", (40, 48), 0.3, 0)
    for given in (mask, np.fft.ifftshift(mask)):
        run = ms.recover(kspace, "zero-fill", mask=given)
        np.testing.assert_allclose(run.image, picture_of(kspace * mask), atol=1e-2)
        assert run.m == mask.sum()


def test_bad_input_names_the_cause(make_kspace):
    kspace = make_kspace()
    for arguments, keywords, cause in [
        ((picture_of(kspace),), {}, "real"),
        ((np.where(np.eye(40, 48), np.nan, kspace),), {}, "NaN"),
        ((kspace,), {"mask": np.ones((48, 40), bool)}, "transpose"),
        ((kspace, "oracle"), {}, "true support"),
        ((kspace,), {"levels": 6}, "too small for 6"),
    ]:
        with pytest.raises(ms.InputError, match=cause):
            ms.recover(*arguments, **keywords)


def test_the_command_writes_pictures_and_arrays(make_kspace, tmp_path, capsys):
    kspace, path = make_kspace(), str(tmp_path / "scan.mat")
    scipy.io.savemat(path, {"first": kspace[0], "second": kspace[1]})
    assert main(["recover", path]) == 2
    assert re.search("first.*second.*--variable", capsys.readouterr().err)
    assert main(["recover", path, "--variable", "second", "--out", str(tmp_path), "--json"]) == 0
    rows = json.loads(capsys.readouterr().out)
    assert [(row["method"], row["instrument"], row["psnr"]) for row in rows] == [
        ("zero-fill", "mri", None),
        ("tv", "mri", None),
    ]
    expected = picture_of(kspace[1])
    np.testing.assert_allclose(np.load(tmp_path / "zero-fill.npy"), expected, atol=1e-2)
    shown = ms.load_image(tmp_path / "zero-fill.png")
    np.testing.assert_allclose(shown, expected * 255 / expected.max(), atol=0.51)


def test_real_scans(outside_data):
    full = scipy.io.loadmat(outside_data / "k-space" / "se_t1_sag_data.mat")["data"]
    for kspace in (full, np.load(outside_data / "k-space" / "cartesian_ksp.npy")):
        expected = picture_of(kspace)
        image = ms.recover(kspace, "zero-fill").image
        np.testing.assert_allclose(image, expected, atol=1e-5 * expected.max())
    zero, tv = (ms.recover(full, method, ratio=0.15) for method in ("zero-fill", "tv"))
    assert tv.psnr > zero.psnr + 1


def test_undersampling_further_keeps_to_what_the_scan_has(make_kspace):
    kspace = make_kspace() * draw_mask("lines", (40, 48), 0.5, 0)
    problem = scan_problem(scan_from_array(kspace), ScanSettings("variable-density", 0.3))
    assert kspace[0][problem.instrument.mask].all()
    problem = scan_problem(scan_from_array(kspace), ScanSettings("variable-density", 0.9))
    assert (problem.m, len(problem.warnings())) == (np.count_nonzero(kspace[0]), 1)


def test_a_full_scan_is_scored_though_padded_or_cut_to_an_ellipse(make_kspace):
    rows, columns = np.ogrid[-20:20, -24:24]
    for kept, scored in [
        (abs(columns) < 16, True),
        (np.hypot(rows / 20, columns / 24) < 1, True),
        (draw_mask("lines", (40, 48), 0.7, 0), False),
    ]:
        kspace = make_kspace() * kept
        run, full = ms.recover(kspace, "zero-fill", ratio=0.3), picture_of(kspace)
        error = np.mean(((run.image - full) * 255 / full.max()) ** 2)
        assert run.mse == (pytest.approx(error, rel=1e-3) if scored else None)


def test_a_scan_has_converged_only_if_every_coil_has(make_kspace):
    kspace = make_kspace()
    kspace[1] = 0
    run = ms.recover(kspace, "yall1", ratio=0.3, max_iter=12, coil_axis=0)
    assert (run.ending, run.iterations) == ("iteration limit", 12)


def test_the_change_is_per_iteration_when_the_picture_moves_every_tenth(make_kspace):
    problem = scan_problem(scan_from_array(make_kspace(1)), ScanSettings("radial", 0.4))
    run, pictures = Run(problem, SolverSettings("adm-miqp", max_iter=25)), []
    points = run.complete(lambda: pictures.append(run.solver.estimate())).points
    moved = np.linalg.norm(pictures[19] - pictures[9]) / np.linalg.norm(pictures[19])
    assert points["change"][19] == pytest.approx(moved / 10, rel=1e-4)


def test_a_mask_that_gives_no_hint_follows_the_scans_layout(make_kspace):
    kspace, mask = make_kspace(), np.indices((40, 48))[1] % 4 != 1
    mask[:, 2::8] = False
    mask[9, 12] = False
    for shift, word in (
        (np.asarray, "to be centred"),
        (lambda a: np.fft.ifftshift(a, PLANE), "corner"),
    ):
        run = ms.recover(shift(kspace), "zero-fill", mask=shift(mask))
        np.testing.assert_allclose(run.image, picture_of(kspace * mask), atol=1e-2)
        assert any("mask" in note and word in note for note in run.notes)


@pytest.fixture(scope="module")
def four_coils():
    """Coils round the picture, which differ enough from row to row to unfold it."""
    y, x = np.meshgrid(*(np.linspace(-1, 1, side) for side in (48, 40)), indexing="ij")
    turns = (np.arange(4)[:, None, None] + 0.3) * np.pi / 2
    maps = np.exp(-((y - np.sin(turns)) ** 2) - (x - np.cos(turns)) ** 2 + 1j * turns * y / 4)
    pictures = (
        maps * ms.load_image("brain")[(127 * (y + 1)).astype(int), (127 * (x + 1)).astype(int)]
    )
    return np.fft.fftshift(np.fft.fft2(np.fft.ifftshift(pictures, PLANE), norm="ortho"), PLANE)


@pytest.mark.parametrize("method", ["tv", "fista", "sense"])
def test_coils_together_unfold_every_second_row(four_coils, method):
    joint, separate = (
        ms.recover(four_coils, method, mask="parallel", ratio=0.5, coils=coils, max_iter=30)
        for coils in (None, "separate")
    )
    assert joint.psnr > separate.psnr + 3
    assert joint.curves["mse"][-1] == pytest.approx(joint.mse)
    assert "together" in " ".join(joint.notes)
    assert "together" not in " ".join(separate.notes)


def test_the_joint_picture_keeps_the_readings(four_coils):
    """With every point measured, no strength can smooth it."""
    run = ms.recover(four_coils, "tv", strength=100, max_iter=5)
    np.testing.assert_allclose(run.image, picture_of(four_coils), atol=0.05)
    assert run.curves["residual"][-1] > 0.01


def test_a_joint_picture_is_current_between_the_iterations_that_are_scored(four_coils):
    problem = scan_problem(scan_from_array(four_coils), ScanSettings("parallel", 0.33))
    run, seen = Run(problem, SolverSettings("tv", max_iter=16, tol=0)), []
    run.complete(lambda: seen.append(run.solver.estimate()))
    shorter = Run(problem, SolverSettings("tv", max_iter=14, tol=0)).complete()
    np.testing.assert_array_equal(seen[13], shorter.x)
    assert not np.array_equal(seen[12], seen[13])


def test_a_warning_is_given_once_and_a_score_against_a_padded_scan_says_so(
    make_kspace, tmp_path, capsys
):
    kspace = make_kspace(1)[0]
    np.save(tmp_path / "plain.npy", np.fft.fft2(picture_of(kspace)))
    assert main(["recover", str(tmp_path / "plain.npy"), "--method=zero-fill", "--json"]) == 0
    printed = capsys.readouterr()
    assert printed.out.count("quadrants") == printed.err.count("quadrants") == 1
    whole, padded = (ms.recover(k, "zero-fill", ratio=0.3) for k in (kspace, np.pad(kspace, 4)))
    assert (whole.notes, padded.notes[0][:25]) == ([], "The outer 29% of k-space ")


def test_rows_with_no_centre_unfold_by_a_reference_scan(four_coils):
    zero, tv = (
        ms.recover(four_coils, method, mask="every-nth", ratio=0.5, max_iter=20)
        for method in ("zero-fill", "tv")
    )
    assert tv.psnr > zero.psnr + 10
    assert "reference scan" in " ".join(tv.notes)


@pytest.mark.parametrize("coils", ["joint", "separate"])
def test_a_lowered_limit_reaches_every_coil(four_coils, coils):
    problem = scan_problem(scan_from_array(four_coils), ScanSettings("parallel", 0.5, coils=coils))
    run = Run(problem, SolverSettings("tv", max_iter=9, tol=0))
    outcome = run.complete(lambda: setattr(run.solver, "limit", 3))
    assert (outcome.iterations, outcome.ending) == (3, "iteration limit")


def test_with_no_centre_the_coils_go_one_by_one_and_the_notes_say_so(four_coils):
    joint, separate = (
        ms.recover(four_coils, mask="uniform", ratio=0.3, coils=coils, max_iter=5)
        for coils in ("joint", "separate")
    )
    np.testing.assert_array_equal(joint.image, separate.image)
    assert "centre" in next(note for note in joint.notes if "coil by coil" in note)


@pytest.mark.parametrize("method", ["zero-fill", "tv", "mdal"])
def test_a_crop_is_what_is_shown_and_scored(four_coils, method):
    scan, settings = scan_from_array(four_coils), ScanSettings("parallel", 0.5)
    whole, cropped = (scan_problem(each, settings) for each in (scan, replace(scan, crop=(21, 30))))
    first, second = (
        Run(each, SolverSettings(method, max_iter=4)).complete() for each in (whole, cropped)
    )
    part = np.s_[14:35, 5:35]
    picture = cropped.picture(second.x, second.domain)
    np.testing.assert_array_equal(picture, whole.picture(first.x, first.domain)[part])
    np.testing.assert_array_equal(cropped.zero_filled(), whole.zero_filled()[part])
    assert second.mse == pytest.approx(np.mean((picture - whole.truth.original[part]) ** 2), 1e-3)
    assert cropped.key != whole.key


def test_a_stored_mask_is_used_and_scored_until_another_is_chosen(make_kspace):
    stored = draw_mask("lines", (40, 48), 0.4, 0)
    scan = replace(scan_from_array(make_kspace()), mask=stored)
    problem = fitted_to_scan(scan, ScanSettings())
    np.testing.assert_array_equal(problem.instrument.mask, stored)
    assert problem.truth is not None
    assert scan_problem(scan, ScanSettings("centre", 0.9)).m > 2 * stored.sum()


@pytest.fixture(scope="module")
def radial():
    """Twelve spokes in the golden-angle order, of a small disc."""
    points = np.exp(1j * np.arange(12) * 1.9416)[:, None] * np.arange(-16, 16) / 32
    y, x = np.mgrid[-8:8, -8:8].reshape(2, -1)
    turns = points.imag[..., None] * y + points.real[..., None] * x
    kspace = np.exp(-2j * np.pi * turns) @ (np.hypot(y - 2, x) < 4) * 255 / 16
    return Scan(kspace[None], trajectory=np.stack([points.imag, points.real], -1), shape=(16, 16))


def test_off_the_grid_the_ratio_drops_spokes(radial):
    whole, half = (
        scan_problem(radial, ScanSettings.asked_for(None, ratio)) for ratio in (None, 0.5)
    )
    assert (whole.m, half.m, half.facts()["m"]) == (12 * 32, 6 * 32, "6 spokes")
    assert (half.masks, whole.notes) == ((None, "spokes"), ())
    assert "Of the 12 spokes, 6 are kept" in half.notes[0]
    disc = 255.0 * (np.hypot(*np.ogrid[-10:6, -8:8]) < 4).ravel()
    gridded, tv = (Run(half, SolverSettings(each)).complete().x for each in ("zero-fill", "tv"))
    assert np.linalg.norm(tv - disc) < 0.5 * np.linalg.norm(gridded - disc)


def test_spokes_are_scored_only_if_all_of_them_fill_k_space(radial):
    sparse = replace(radial, kspace=radial.kspace[:, :4], trajectory=radial.trajectory[:4])
    assert scan_problem(sparse, ScanSettings("spokes", 0.5)).truth is None
    points = np.exp(1j * np.arange(30) * np.pi / 30)[:, None] * np.arange(-16, 16) / 32
    trajectory = np.stack([points.imag, points.real], -1)
    dense = Scan(np.exp(-40 * abs(points[None]) ** 2), trajectory=trajectory, shape=(16, 16))
    whole, few = (scan_problem(dense, ScanSettings(mask)) for mask in (None, "spokes"))
    assert whole.truth is None
    np.testing.assert_array_equal(few.truth.original, whole.zero_filled())
    assert "gridding" in few.notes[-1]


def test_what_does_not_suit_a_scan_is_refused_with_the_reason(radial, make_kspace):
    assert "off the grid" in scan_problem(radial, ScanSettings()).objection("adm-miqp")
    on_grid = scan_from_array(make_kspace())
    for scan, mask, cause in [
        (radial, "lines", "off the grid, so the mask 'lines'"),
        (radial, OwnMask.of(np.ones((16, 16))), "off the grid"),
        (on_grid, "spokes", "no spokes to drop"),
    ]:
        with pytest.raises(ms.InputError, match=cause):
            scan_problem(scan, ScanSettings(mask))
    with pytest.raises(ms.InputError, match="joint or separate, not 8"):
        ScanSettings(coils=8)


def test_memory_is_counted_for_maps_trajectories_and_projectors(radial, monkeypatch):
    monkeypatch.setattr(memory, "_ALWAYS_FITS", 0)
    monkeypatch.setattr(memory, "available_bytes", lambda: 220_000)  # just what 32×32 pixels need
    pixels = ms.load_image("camera")[::16, ::16]
    assert ms.reconstruct(pixels, "zero-fill", instrument="mri").m
    for keywords in ({"instrument": "ct", "ratio": 1}, {"instrument": "mri", "coils": 32}):
        with pytest.raises(ms.InputError, match="GB is free"):
            ms.reconstruct(pixels, "zero-fill", **keywords)
    monkeypatch.setattr(memory, "available_bytes", lambda: 1_000_000)
    assert scan_problem(radial, ScanSettings()).m
    kspace, trajectory = np.repeat(radial.kspace, 50, 1), np.repeat(radial.trajectory, 50, 0)
    with pytest.raises(ms.InputError, match="GB is free"):
        scan_problem(replace(radial, kspace=kspace, trajectory=trajectory), ScanSettings())


def test_a_method_that_goes_coil_by_coil_is_told_why_it_stays_folded(four_coils):
    def run(method, mask):
        return ms.recover(four_coils, method, mask=mask, ratio=0.5, max_iter=60)

    folded = run("mdal", "every-nth")
    assert folded.diagnosis.startswith("Coil by coil, the picture stays folded")
    assert run("tv", "every-nth").psnr > folded.psnr + 6
    for method, mask in (("tv", "every-nth"), ("zero-fill", "every-nth"), ("mdal", "lines")):
        assert "folded" not in run(method, mask).diagnosis
