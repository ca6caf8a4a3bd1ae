"""`recover` on a user's own k-space."""

import json
import re

import numpy as np
import pytest
import scipy.io

import miqp_studio as ms
from miqp_studio.cli import main
from miqp_studio.formats import scan_from_array
from miqp_studio.instruments.masks import draw_mask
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
    kspace = make_kspace(2, (64, 57)) * 1e-6
    zero, run = (
        ms.recover(kspace, each, mask="radial", ratio=0.4, max_iter=150)
        for each in ("zero-fill", method)
    )
    full = picture_of(kspace)
    error = np.mean(((run.image - full) * 255 / full.max()) ** 2)
    assert run.mse == pytest.approx(error, rel=1e-3)
    assert run.psnr == pytest.approx(10 * np.log10(255**2 / error), abs=0.01)
    assert run.psnr > zero.psnr


@pytest.mark.parametrize("shape", [(40, 48), (41, 35)])
@pytest.mark.parametrize("method", ["adm-miqp", "mdal", "yall1"])
def test_coils_are_recovered_one_by_one(make_kspace, method, shape):
    kspace = make_kspace(4, shape) * draw_mask("radial", shape, 0.4, 0)
    kspace[3] = 0
    alone = [ms.recover(coil, method, max_iter=40).image for coil in kspace[:3]]
    together = ms.recover(kspace, method, max_iter=40, coil_axis=0).image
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


@pytest.mark.parametrize(("border", "scored"), [(2, True), (12, False)])
def test_a_narrow_empty_border_still_counts_as_a_full_scan(make_kspace, border, scored):
    kspace = make_kspace()
    kspace[..., :border] = kspace[..., -border:] = 0
    assert (ms.recover(kspace, "zero-fill", ratio=0.3).psnr is not None) == scored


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
