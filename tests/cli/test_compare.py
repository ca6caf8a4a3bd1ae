import csv
import json
import re
from statistics import fmean
from xml.etree import ElementTree

import nibabel
import numpy as np
import pytest

import miqp_studio as ms
from miqp_studio.cli import main
from miqp_studio.experiments import compare
from miqp_studio.figures import ratios as plots
from miqp_studio.formats import sample_picture, scan_from_array, write_png
from miqp_studio.problems.settings import PictureSettings, ScanSettings, SolverSettings
from miqp_studio.spelling import spell_symbols

FLAGS = ["--instrument", "mri", "--method", "zero-fill", "--method", "fista", "--max-iter", "10"]


@pytest.fixture
def folder(tmp_path):
    folder = tmp_path / "pictures"
    (folder / "inner").mkdir(parents=True)
    for name in ("camera", "phantom"):
        write_png(folder / f"{name}.png", ms.load_image(name)[:384:12, :384:12])
    np.save(folder / "points.npy", np.random.default_rng(0).random((32, 32)) < 0.3)
    (folder / "broken.png").write_bytes(b"\x89PNG\r\n\x1a\nno more")
    return folder


@pytest.fixture
def in_process(monkeypatch):
    """Workers take a second to start and a plot is slow too, and one test of each is enough."""

    def run_jobs(function, jobs, workers, interrupted):
        return ((job, function(job)) for job in jobs)

    monkeypatch.setattr(compare, "run_jobs", run_jobs)
    monkeypatch.setattr("miqp_studio.cli.compare.write_ratios", lambda *_: None)


def rows_in(folder):
    return list(csv.DictReader((folder / "compare.csv").read_text().splitlines()))


def compared(capsys, folder, *others):
    """The pictures that `compare` finds."""
    capsys.readouterr()
    flags = ["--method", "zero-fill", "--json", "--out", folder / "out"]
    assert main(["compare", *map(str, [folder, *others, *flags])]) == 0
    return [row["picture"] for row in json.loads(capsys.readouterr().out)]


def test_a_folder_gives_runs_numbers_their_means_and_a_plot(folder, tmp_path, capsys):
    ratios = ["--ratio", "0.5", "--ratio", "0.2", "--snr", "30", "--workers", "1"]
    assert main(["compare", str(folder), *FLAGS, *ratios, "--out", str(tmp_path)]) == 0
    printed, rows = capsys.readouterr(), rows_in(tmp_path)
    assert "Skipped broken.png: " in printed.err
    assert "Skipped points.npy: It looks like a mask" in printed.err
    assert [(row["picture"], row["method"], row["ratio"]) for row in rows] == [
        (picture, method, ratio)
        for picture in ("camera.png", "phantom.png")
        for method in ("zero-fill", "fista")
        for ratio in ("0.2", "0.5")
    ]
    phantom = folder / "phantom.png"
    main(["run", str(phantom), *FLAGS, "--ratio", "0.5", "--snr", "30", "--json"])
    for row, expected in zip(rows[5::2], json.loads(capsys.readouterr().out), strict=True):
        assert row.keys() == {"picture", "ratio", "psnr_clipped", *expected}
        assert list(row).index("psnr_clipped") == 16
        del expected["seconds"]
        expected["notes"] = " ".join(expected["notes"])
        expected["diagnosis"] = spell_symbols(expected["diagnosis"])
        assert all(row[key] == str("" if v is None else v) for key, v in expected.items())
    pixels = ms.load_image(phantom)
    image = ms.reconstruct(pixels, "zero-fill", instrument="mri", ratio=0.5, snr=30).image
    clipped = 10 * np.log10(255**2 / np.mean((image.clip(0, 255) - pixels) ** 2))
    assert float(rows[5]["psnr_clipped"]) == pytest.approx(clipped, abs=1e-3)

    psnr, clipped, ssim, seconds = (
        fmean(float(row[key]) for row in rows[3::4])
        for key in ("psnr", "psnr_clipped", "ssim", "seconds")
    )
    line = f"| FISTA | 0.5 | 2 | {psnr:.2f} | {clipped:.2f} | {ssim:.4f} | {seconds:.3f} |"
    assert line in printed.out
    assert printed.out in (tmp_path / "compare.md").read_text()
    assert ms.load_image(tmp_path / "compare.png").shape == (1000, 1600)


def test_an_interrupted_run_keeps_its_rows(folder, monkeypatch):
    def run_jobs(function, jobs, workers, interrupted):
        yield from ((job, function(job)) for job in list(jobs)[:3])
        raise KeyboardInterrupt

    monkeypatch.setattr(compare, "run_jobs", run_jobs)
    assert main(["compare", str(folder), *FLAGS, "--out", str(folder)]) == 130
    assert len(rows_in(folder)) == 3
    assert "| FISTA | 0.2 | 1 |" in (folder / "compare.md").read_text()


def test_a_mask_file_sets_m_and_each_file_counts_once(folder, capsys, in_process):
    write_png(folder / "inner" / "camera.png", ms.load_image("coins")[:32, :32])
    write_png(folder / "compare.png", ms.load_image("coins")[:32, :32])
    paths = [folder, folder / "inner", folder / "phantom.png", "coins"]
    flags = ["--instrument", "pixels", "--method", "zero-fill", "--json", "--out", folder]
    assert main(["compare", *map(str, [*paths, *flags, "--mask", folder / "points.npy"])]) == 0
    printed = capsys.readouterr()
    rows = json.loads(printed.out)
    names = [str(folder / "camera.png"), "phantom.png", str(folder / "inner" / "camera.png")]
    assert [row["picture"] for row in rows] == names
    assert rows[0]["ratio"] == round(np.load(folder / "points.npy").mean(), 4)
    assert "Skipped coins: The mask (points.npy) is 32×32" in printed.err


def test_a_header_and_its_data_are_one_picture(tmp_path, capsys, in_process):
    pixels = ms.load_image("coins")[:16, :16].astype("u1")
    nibabel.save(nibabel.Nifti1Pair(pixels, np.eye(4)), tmp_path / "a.img")
    nibabel.save(nibabel.Nifti1Pair(pixels, np.eye(4)), tmp_path / "b.img")
    assert compared(capsys, tmp_path, tmp_path / "b.img") == ["a.hdr", "b.hdr"]


def test_our_own_output_is_left_out_wherever_the_new_goes(tmp_path, capsys, in_process):
    for name in ("a", "sweep", "compare (new)", "table", "tv"):
        write_png(tmp_path / f"{name}.png", ms.load_image("coins")[:16, :16])
    (tmp_path / "table.csv").write_text("picture,age\n")
    (tmp_path / "sweep.csv").write_text("rho_factor,tau,rho,psnr,ceiling_psnr,sse\n")
    for command in ("compare", "run"):
        assert main([command, str(tmp_path / "a.png"), *FLAGS, "--out", str(tmp_path)]) == 0
    assert compared(capsys, tmp_path) == ["a.png", "table.png", "tv.png"]
    assert "fista.png" in compared(capsys, tmp_path, tmp_path / "fista.png")


def test_names_stay_text(tmp_path, capsys, in_process):
    names = ["256×256.png", "=1+1.png", "alpha.png", "α.png"]
    for name in names:
        write_png(tmp_path / name, ms.load_image("coins")[:16, :16])
    assert compared(capsys, tmp_path) == names
    table = (tmp_path / "out" / "compare.csv").read_text("utf-8-sig").splitlines()
    assert [row["picture"].removeprefix("'") for row in csv.DictReader(table)] == names
    assert table[2].startswith("'=")


def test_a_name_is_no_formula_and_no_markup(tmp_path):
    name = "1. __$x^$__ [a](b) <i>&lt;*`~~\\|"
    comparison = compare.Comparison(PictureSettings(size=16), [SolverSettings("tv")], [0.5])
    comparison.add(name, None, comparison.problem(sample_picture("brick")))
    plots.write_ratios(tmp_path / "plot.svg", comparison)
    assert name in "".join(ElementTree.parse(tmp_path / "plot.svg").getroot().itertext())
    comparison.write_markdown(tmp_path / "table.md")
    written = (tmp_path / "table.md").read_text().partition(":")[0]
    assert re.sub(r"\\(.)", r"\1", written) == name
    assert re.sub(r"\\.", "", written) == "1 x a(b) ilt;"


def test_only_a_scan_with_a_truth_can_be_compared_on(make_kspace):
    settings, kspace = ScanSettings("variable-density"), make_kspace(1)
    comparison = compare.Comparison(settings, [SolverSettings("tv")], [0.3])
    assert comparison.problem(scan_from_array(kspace)).truth is not None
    kspace[..., 1::2] = 0
    with pytest.raises(ms.InputError, match="this scan has gaps"):
        comparison.problem(scan_from_array(kspace))


def test_a_run_that_is_refused_is_named_and_the_others_go_on(folder, capsys, in_process):
    flags = ["--method", "iht", "--k", "1500", "--size", "64", "--max-iter", "2"]
    assert main(["compare", str(folder / "camera.png"), "cat", *flags, "--out", str(folder)]) == 0
    assert "Skipped iht on camera.png at m/n = 0.2: k = 1,500" in capsys.readouterr().err
    (row,) = rows_in(folder)
    assert (row["picture"], "to 64x43" in row["notes"]) == ("cat", True)
    assert (folder / "compare.csv").read_bytes().isascii()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["camera", "--method", "omp"], "camera: OMP is too slow"),
        (["camera", "--ratio", "0.2", "--ratio", "2"], "m/n"),
        (["inner", "broken.png", "missing.png"], "no picture here"),
        ([".", *FLAGS, "--mask", "points.npy", "--ratio", ".1", "--ratio", ".2"], "sets m itself"),
    ],
)
def test_what_cannot_work_is_refused_before_any_work(folder, monkeypatch, capsys, arguments, words):
    monkeypatch.chdir(folder)
    assert main(["compare", *arguments, "--out", "out"]) == 2
    assert words in capsys.readouterr().err.splitlines()[-1]
    assert not (folder / "out").exists()


def test_a_black_and_white_picture_is_no_mask_and_rows_are_saved_on_the_way(tmp_path, monkeypatch):
    def run_jobs(function, jobs, workers, interrupted):
        for done, job in enumerate(jobs, 1):
            yield job, function(job)
            saved.append(len(rows_in(tmp_path)) == done)

    saved = []
    write_png(tmp_path / "stripes.png", 255 * np.eye(16))
    write_png(tmp_path / "my mask.png", 255 * np.eye(16))
    monkeypatch.setattr(compare, "run_jobs", run_jobs)
    monkeypatch.setattr("miqp_studio.cli.compare._SAVE_SECONDS", -1)
    assert main(["compare", str(tmp_path), *FLAGS, "--out", str(tmp_path)]) == 0
    assert (saved, rows_in(tmp_path)[0]["picture"]) == ([True, True], "stripes.png")


def test_a_comparison_resumes_and_its_plot_shows_the_means(in_process, monkeypatch):
    comparison = compare.Comparison(PictureSettings(size=16), [SolverSettings("tv")], [0.5, 0.2])
    for name in ("camera", "brick"):
        picture = sample_picture(name)
        comparison.add(name, lambda picture=picture: picture, comparison.problem(picture))
        earlier = comparison.results
        comparison.run()
    assert [comparison.results[case] for case in earlier] == list(earlier.values()) != []
    lines = []
    monkeypatch.setattr(plots, "save_figure", lambda figure, _: lines.extend(figure.axes[0].lines))
    plots.write_ratios("unused.png", comparison)
    psnr = np.reshape([row["psnr"] for row in comparison.rows()], (2, 2)).mean(axis=0)
    np.testing.assert_allclose(lines[0].get_xydata().T, [[0.2, 0.5], psnr])
