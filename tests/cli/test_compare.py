import csv
import json
from statistics import fmean

import numpy as np
import pytest

import miqp_studio as ms
from miqp_studio.cli import main
from miqp_studio.experiments import compare
from miqp_studio.figures import ratios as plots
from miqp_studio.formats import sample_picture, write_png
from miqp_studio.problems.settings import PictureSettings, SolverSettings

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
    """Workers take a second to start, and one test of them is enough."""

    def run_jobs(function, jobs, workers, interrupted):
        return ((job, function(job)) for job in jobs)

    monkeypatch.setattr(compare, "run_jobs", run_jobs)


def rows_in(folder):
    return list(csv.DictReader((folder / "compare.csv").read_text().splitlines()))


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
        del expected["seconds"]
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


def test_a_run_that_is_refused_is_named_and_the_others_go_on(folder, capsys, in_process):
    flags = ["--method", "iht", "--k", "1500", "--size", "64", "--max-iter", "2"]
    assert main(["compare", str(folder / "camera.png"), "cat", *flags, "--out", str(folder)]) == 0
    assert "Skipped iht on camera.png at m/n = 0.2: k = 1,500" in capsys.readouterr().err
    assert [row["picture"] for row in rows_in(folder)] == ["cat"]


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
