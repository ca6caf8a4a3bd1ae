"""Measurements that go to another program, and results that come from one."""

import doctest
import inspect
import json
import re

import numpy as np
import pytest
import scipy
import tifffile

import miqp_studio as ms
from miqp_studio import plugins
from miqp_studio.api import elsewhere
from miqp_studio.cli import main
from miqp_studio.formats import picture_from_array, scan_from_array, write_png
from miqp_studio.problems.building import build_problem
from miqp_studio.problems.settings import PictureSettings, ScanSettings
from miqp_studio.runs.imported import imported_outcome
from miqp_studio.runs.measurements import write_measurements

ODD = ms.load_image("camera")[100:310:10, 200:470:10]


def rebuilt(save, folder):
    """The variables, and the functions that the recipe makes of nothing else."""
    for name in ("taken.npz", "taken.mat"):
        save(folder / name)
    with np.load(folder / "taken.npz") as file:
        variables = dict(file)
    in_matlab = scipy.io.loadmat(folder / "taken.mat")
    for name, values in variables.items():
        np.testing.assert_array_equal(in_matlab[name].squeeze(), values.squeeze())
    assert re.findall(r"import \w+", str(variables["recipe"])) == ["import numpy"]
    exec(str(variables["recipe"]), functions := {"f": variables})
    return variables, functions


def assert_close(found, wanted, share=1e-4):
    assert np.linalg.norm(found - wanted) <= share * np.linalg.norm(wanted)


@pytest.mark.parametrize(
    "settings",
    [
        {"whole": True, "wavelet": "sym5", "levels": 2},
        {"instrument": "mri"},
        {"instrument": "mri", "coils": 3},
        {"instrument": "single-pixel"},
        {"instrument": "pixels"},
        {"instrument": "ct", "arc": 150, "ratio": 0.5},
        *({"instrument": name} for name in ("blur", "dense", "sparse")),
    ],
)
def test_the_operator_can_be_rebuilt_from_the_file_alone(tmp_path, mine, settings):
    plugins.load(mine)
    ms.instrument("dense")(lambda shape, ratio, rng: 5 * rng.random((40, ODD.size)))
    ms.instrument("sparse")(lambda *_: (1 + 2j) * scipy.sparse.random(40, ODD.size, 0.1))
    taken = ms.measure(ODD / 255, **settings)
    f, recipe = rebuilt(taken.save, tmp_path)
    x = np.random.default_rng(0).standard_normal(f["picture_shape"])
    assert_close(recipe["A"](x), taken.A @ x.ravel())
    padding = [(0, full - side) for full, side in zip(x.shape, ODD.shape, strict=True)]
    assert_close(recipe["A"](np.pad(ODD / 255, padding, "symmetric")), taken.b)
    np.testing.assert_array_equal(f["b"], taken.b)
    if "kspace" in f:
        assert_close(f["kspace"], f["mask"] * recipe["centred"](f.get("maps", 1) * ODD / 255))


@pytest.mark.parametrize("coils", ["joint", "separate"])
@pytest.mark.parametrize("on_grid", [True, False])
def test_so_can_a_scans(tmp_path, make_kspace, on_grid, coils):
    kspace, trajectory = 1e-6 * make_kspace(4, (32, 32)), None
    pictures = np.fft.fftshift(np.fft.ifft2(np.fft.ifftshift(kspace, (1, 2)), norm="ortho"), (1, 2))
    if not on_grid:
        trajectory = np.outer(np.exp(1j * np.pi * np.arange(50) / 50), np.arange(-32, 32) / 64)
        waves = (
            np.multiply.outer(k, np.arange(-16, 16)) for k in (trajectory.imag, trajectory.real)
        )
        down, across = (np.exp(-2j * np.pi * each) for each in waves)
        kspace = np.einsum("sty,cyx,stx->cst", down, pictures, across, optimize=True) / 32
    scan = scan_from_array(kspace, trajectory=trajectory, size=None if on_grid else 32)
    settings = ScanSettings.asked_for("centre" if on_grid else None, 0.7, coils=coils)
    problem = build_problem(scan, settings)
    f, recipe = rebuilt(lambda path: write_measurements(path, problem), tmp_path)
    assert f["b"].shape == (4, problem.m)
    assert ("maps" in f) == (coils == "joint")
    x = (f["maps"].conj() * pictures).sum(axis=1) if "maps" in f else pictures
    assert_close(recipe["A"](x), f["b"], 0.1 if "maps" in f else 1e-4)


def test_measure_gives_what_a_method_gets(tmp_path):
    got = []
    ms.method("spy")(lambda A, b: got.append(b) or A.T @ b)
    settings = {"instrument": "single-pixel", "ratio": 0.3, "snr": 20, "seed": 4, "size": 16}
    run, taken = ms.reconstruct(ODD, "spy", **settings), ms.measure(ODD, **settings)
    np.testing.assert_array_equal(taken.b, got[0])
    np.testing.assert_array_equal((taken.A.T @ taken.b).reshape(taken.A.picture_shape), run.image)
    clean = ms.measure(ODD, **settings | {"snr": None}).b
    assert np.std(taken.b - clean) == pytest.approx(taken.sigma, rel=0.3)
    both = taken.A.H @ np.stack([taken.b, 1j * taken.b], axis=1)
    np.testing.assert_allclose(both, np.outer(run.image, [1, 1j]), atol=1e-3)
    with pytest.raises(ms.InputError, match=r"\.npz or a \.mat"):
        taken.save(tmp_path / "taken.csv")


@pytest.mark.parametrize(
    ("name", "save", "said"),
    [
        ("a.npy", lambda path, x: np.save(path, x), ""),
        ("a.npy", lambda path, x: np.save(path, x[None, None] / 255), "0..1"),
        ("a.npy", lambda path, x: np.save(path, x.ravel()), "row by row"),
        ("a.mat", lambda path, x: scipy.io.savemat(path, {"x": x, "k": np.eye(9)}), "variable x"),
        ("a.tif", lambda path, x: tifffile.imwrite(path, x / 255), "0..1"),
    ],
)
def test_an_imported_result_gets_the_scores_of_the_run_that_made_it(
    tmp_path, capsys, name, save, said
):
    write_png(picture := tmp_path / "picture.png", ODD)
    save(tmp_path / name, ms.reconstruct(ODD, "zero-fill", instrument="mri").image)
    flags = ["--instrument", "mri", "--method", "zero-fill", "--result", str(tmp_path / name)]
    assert main(["run", str(picture), *flags, "--max-iter", "9", "--json"]) == 0
    printed = capsys.readouterr()
    ours, theirs = json.loads(printed.out)
    assert (ours["label"], theirs["method"], theirs["label"]) == ("Zero fill", "imported", "a")
    for key in ("psnr", "ssim", "mse"):
        assert theirs[key] == pytest.approx(ours[key], rel=1e-5)
    assert [said in each and each in printed.err for each in theirs["notes"]] == [True] * bool(said)


def test_a_result_needs_no_padding_and_a_png_will_do(tmp_path):
    problem = build_problem(picture_from_array(ODD), PictureSettings(whole=True))
    write_png(tmp_path / "same.png", ODD)
    outcome = imported_outcome(problem, tmp_path / "same.png")
    np.testing.assert_array_equal(problem.picture(outcome.x, outcome.domain), ODD)
    assert outcome.mse < 1e-6
    assert "0.1 times as bright" in imported_outcome(problem, ODD / 10).notes[0]


@pytest.mark.parametrize(
    ("result", "cause"),
    [
        (ODD[:10, :12], "it is 12×10, but the picture is 27×21 (width×height)"),
        (ODD.T, "Transpose it"),
        (np.stack([ODD] * 5), "shape (5, 21, 27)"),
        (ODD * np.nan, "NaN"),
        (ODD * 1e30, "far outside"),
        (None, "not an array of numbers"),
    ],
)
def test_a_result_that_does_not_fit_is_refused(result, cause):
    with pytest.raises(ms.InputError, match=f"^Cannot import mine: .*{re.escape(cause)}"):
        ms.show(ODD, results={"mine": result}, instrument="mri")


@pytest.mark.parametrize("unit", [1e-6, 1e5])
def test_a_scans_result_may_be_in_its_own_units_or_in_grey_levels(make_kspace, unit):
    kspace = unit * make_kspace(1, (32, 32))
    run = ms.recover(kspace, "zero-fill", ratio=0.5)
    problem = build_problem(scan_from_array(kspace), ScanSettings.asked_for(None, 0.5))
    grey = run.image / problem.scan.scale
    for result, said in (
        (run.image, ""),
        (1j * run.image, "magn"),
        (grey, "255"),
        (grey / 255, "0..1"),
    ):
        outcome = imported_outcome(problem, result)
        assert outcome.psnr == pytest.approx(run.psnr, abs=1e-3)
        assert [said in each for each in outcome.notes] == [True] * bool(said)


def test_a_cropped_scan_takes_a_result_of_either_size(make_kspace):
    kspace = make_kspace(1, (64, 32))
    problem = build_problem(scan_from_array(kspace, crop=True), ScanSettings())
    whole, cropped = (ms.recover(kspace, "zero-fill", crop=crop).image for crop in (False, True))
    for result in (whole, cropped):
        outcome = imported_outcome(problem, result)
        shown = problem.in_own_units(problem.picture(outcome.x, outcome.domain))
        np.testing.assert_allclose(shown, cropped, rtol=1e-5)
    assert (whole.shape, cropped.shape, outcome.psnr) == ((64, 32), (32, 32), None)


def test_show_hands_the_window_its_settings_in_grey_levels(monkeypatch):
    opened = []
    monkeypatch.setattr(elsewhere, "_open_window", lambda *arguments: opened.extend(arguments))
    ms.show(ODD / 255, ["mdal", "tv"], results={1: ODD}, tau=0.1, strength=2, instrument="pixels")
    picture, settings, (mdal, tv), results = opened
    assert (picture.pixels.shape, settings.instrument, list(results)) == (
        ODD.shape,
        "pixels",
        ["1"],
    )
    assert (mdal.tau, mdal.parameters, tv.parameters) == (pytest.approx(25.5), {}, {"strength": 2})
    with pytest.raises(ms.InputError, match="'strenght' is not a setting"):
        ms.show(ODD, strenght=2)


@pytest.mark.parametrize("name", ms.__all__)
def test_a_public_name_has_a_reference_whose_example_runs(name, monkeypatch):
    monkeypatch.setattr(elsewhere, "_open_window", lambda *_: None)
    public = getattr(ms, name)
    text = inspect.getdoc(public)
    if inspect.isfunction(public):
        assert "Returns" in text
    if not (inspect.isclass(public) and issubclass(public, Exception)):
        for argument in inspect.signature(public).parameters:
            assert re.search(rf"^\s+(\**|[\w, ]+, ){argument}\b[\w, ]*:", text, re.M), argument
    test = doctest.DocTestParser().get_doctest(text, {"__name__": "__main__"}, name, None, 0)
    failed, tried = doctest.DocTestRunner().run(test)
    assert (failed, tried > 0) == (0, True)
