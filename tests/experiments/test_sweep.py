import csv
import math
import signal
from functools import partial
from itertools import takewhile

import numpy as np
import psutil
import pytest

import miqp_studio as ms
from miqp_studio.cli import main
from miqp_studio.experiments import sweep as sweeps
from miqp_studio.experiments.map_order import along_edges, coarse_to_fine, most_telling
from miqp_studio.experiments.pairs import pairs_of
from miqp_studio.experiments.parallel import run_jobs
from miqp_studio.experiments.sweep import Cell, Standing, Sweep
from miqp_studio.figures.sweep import write_map
from miqp_studio.formats import sample_picture
from miqp_studio.instruments.masks import draw_mask
from miqp_studio.problems.settings import PictureSettings, SolverSettings


def workers_alive():
    return [child for child in psutil.Process().children() if "serve(" in " ".join(child.cmdline())]


def test_the_map_holds_three_regimes_and_the_command_writes_it(tmp_path, in_process):
    assert main(["sweep", "camera", "--grid", "3", "--size", "64", "--out", str(tmp_path)]) == 0
    rows = csv.DictReader((tmp_path / "sweep.csv").read_text().splitlines())
    cells = {(float(row["rho_factor"]), float(row["tau"])): row for row in rows}
    short = {place: float(row["ceiling_psnr"]) - float(row["psnr"]) for place, row in cells.items()}
    assert len(cells) == 9
    assert cells[0.0316, 0.1]["iterations"] == "800"
    assert list(cells[0.0316, 0.1])[-1] == "ending"
    assert short[0.0316, 0.1] > 10
    assert short[3.16, 0.1] < 0.05
    assert short[316, 1000] > 10
    assert ms.load_image(tmp_path / "sweep.png").shape == (1200, 1600)

    row = cells[3.16, 0.1]
    run = ms.reconstruct(
        ms.load_image("camera"), size=64, tau=0.1, rho=float(row["rho"]), max_iter=800
    )
    assert (run.psnr, run.iterations) == (float(row["psnr"]), int(row["iterations"]))


def test_a_map_fills_from_coarse_to_fine_and_resumes(monkeypatch):
    solver = SolverSettings("vamp")
    sweep = Sweep(sample_picture("camera"), PictureSettings(size=32), solver, "ratio-sparsity", 5)
    assert set(coarse_to_fine(5)[:4]) == {(0, 0), (0, 4), (4, 0), (4, 4)}
    assert all(column % 2 == row % 2 == 0 for column, row in coarse_to_fine(5)[:9])
    sweep.run(lambda: len(sweep.cells) >= 4, workers=1)
    assert not sweep.finished
    assert sweep.heat("psnr")[1, 0] == sweep.cells[0, 0].psnr
    early = dict(sweep.cells)
    monkeypatch.setattr(sweeps, "run_jobs", run_here)
    sweep.run()
    assert sweep.finished
    assert all(sweep.cells[index] is cell for index, cell in early.items())


def test_a_jobs_error_reaches_the_caller_and_ends_the_workers():
    with pytest.raises(ValueError, match=r"math domain|nonnegative"):
        list(run_jobs(math.sqrt, [4, -1], 1))
    assert workers_alive() == []


@pytest.mark.skipif(not hasattr(signal, "pthread_sigmask"), reason="POSIX signals")
def test_workers_are_born_deaf_to_ctrl_c():
    held = dict(run_jobs(partial(signal.pthread_sigmask, signal.SIG_BLOCK), [()], 1))[()]
    assert signal.SIGINT in held
    assert signal.SIGINT not in signal.pthread_sigmask(signal.SIG_BLOCK, ())


def run_here(function, jobs, workers, interrupted):
    return ((job, function(job)) for job in takewhile(lambda _: not interrupted(), jobs))


@pytest.fixture
def in_process(monkeypatch):
    monkeypatch.setattr(sweeps, "run_jobs", run_here)


@pytest.mark.parametrize("whole", [False, True])
def test_the_boundary_comes_first_and_every_cell_comes_once(monkeypatch, in_process, whole):
    column, row = np.indices((17, 17))
    success, asked = row < 0.06 * column**2, []

    def solve_cell(*arguments):
        asked.append(index := arguments[-1].place)
        psnr = 30.0 if success[index] else 20.0
        return Cell(*index, psnr, 90 if whole else 30, None, None, 1, "", "", None, None)

    def wrong_after_45(shortcuts):
        settings, solver = PictureSettings(size=32, whole=whole), SolverSettings("mdal")
        sweep = Sweep(sample_picture("camera"), settings, solver, shortcuts=shortcuts)
        sweep.run(lambda: len(sweep.cells) >= 45)
        wrong = np.count_nonzero((sweep.heat("psnr") == 30) != success)
        asked[:] = sweep.cells
        sweep.run()
        assert sorted(asked) == sorted(coarse_to_fine(17))
        return wrong

    monkeypatch.setattr(sweeps, "_solve_cell", solve_cell)
    assert wrong_after_45(True) < 0.6 * wrong_after_45(False)


def test_shortcuts_save_iterations_mark_their_cells_and_change_no_success(in_process, tmp_path):
    settings, solver = PictureSettings(size=32, ratio=0.4), SolverSettings(max_iter=300)
    full, quick = (
        Sweep(sample_picture("camera"), settings, solver, grid=7, shortcuts=each)
        for each in (False, True)
    )
    fails = {index: full.verdict(index).fails for index in coarse_to_fine(7)}
    quick.run(lambda: len(quick.cells) > 0)
    assert list(quick.cells)[-1] in along_edges(fails, 7)
    assert 0 < len(along_edges(fails, 7)) < 40
    quick.run()
    full.run()
    assert full.marks() == {}
    assert list(quick.marks()) == [Standing.ENDED_EARLY, Standing.PREDICTED]
    for index, cell in quick.cells.items():
        whole_run = full.cells[index]
        assert (cell.x, cell.y, cell.rho) == (whole_run.x, whole_run.y, whole_run.rho)
        assert (whole_run.psnr < cell.ceiling - 0.5) == (cell.psnr < cell.ceiling - 0.5)
        if cell.standing is Standing.COMPUTED:
            assert (cell.psnr, cell.iterations) == (whole_run.psnr, whole_run.iterations)
    assert sum((c.psnr < c.ceiling - 0.5) != fails[i] for i, c in full.cells.items()) <= 2
    ran = [cell for cell in quick.cells.values() if cell.standing is not Standing.PREDICTED]
    assert sum(c.iterations for c in ran) < 0.5 * sum(c.iterations for c in full.cells.values())

    left, right = (np.interp(range(7), *edge.T[::-1], right=np.nan) for edge in quick.edges)
    assert fails == {(x, y): not left[y] < x < right[y] for x, y in fails}
    quick.write_csv(tmp_path / "map.csv")
    rows = csv.DictReader((tmp_path / "map.csv").read_text().splitlines())
    assert [row["cell"] for row in rows] == [c.standing for _, c in sorted(quick.cells.items())]
    write_map(tmp_path / "map.svg", quick, "psnr")
    drawn = (tmp_path / "map.svg").read_text(encoding="utf-8")
    assert all(f">{name}<" in drawn for name in ("Predicted edges", "Predicted", "Ended early"))


def test_a_plug_in_is_mapped_over_its_sliders_despite_errors(in_process, forget_plugins):
    @ms.method("mapped", step_size=ms.Slider(0.1, 10), rounds=ms.Slider(1, 3, integer=True))
    def mapped(A, b, step_size, rounds):
        if step_size == 10:
            raise ValueError("too long a step")
        return step_size**rounds * (A.T @ b)

    assert list(pairs_of("mapped")) == [
        *("ratio-sparsity", "ratio-step_size", "ratio-rounds", "step_size-rounds")
    ]
    settings = PictureSettings(size=32, instrument="ct")
    solver = SolverSettings("mapped")
    sweep = Sweep(sample_picture("camera"), settings, solver, "step-size-rounds", 5, True)
    sweep.run()
    camera = ms.load_image("camera")
    run = ms.reconstruct(camera, "mapped", size=32, instrument="ct", step_size=0.316, rounds=3)
    assert sweep.cells[1, 4].psnr == run.psnr
    assert len({id(cell) for cell in sweep.cells.values()}) == 5 * 3
    assert sorted(sweep.marks()[Standing.FAILED]) == [(4, row) for row in range(5)]
    assert sweep.error().startswith("5 of the cells ended in an error.")
    assert sweep.error().count("too long a step") == 1


def swept(folder, *flags):
    common = ["--size", "32", "--grid", "2", "--max-iter", "20", "--out", str(folder)]
    assert main(["sweep", "camera", *common, *flags]) == 0
    return list(csv.DictReader((folder / "sweep.csv").read_text().splitlines()))


@pytest.mark.parametrize("instrument", ["mri", "single-pixel", "pixels"])
def test_a_cell_is_the_instruments_own_run(tmp_path, monkeypatch, in_process, instrument):
    monkeypatch.setattr("miqp_studio.cli.sweep.write_map", lambda *_: None)
    rows = swept(tmp_path, "--instrument", instrument, "--method", "tv", "--over", "ratio-strength")
    settings = {"size": 32, "max_iter": 20, "ratio": 0.425, "strength": 100}
    run = ms.reconstruct(ms.load_image("camera"), "tv", instrument=instrument, **settings)
    last = rows[-1]
    assert (float(last["psnr"]), last["strength"], last["sse"]) == (run.psnr, "100.0", "")


def test_a_map_says_when_k_changes_nothing():
    def described(method, **settings):
        settings = PictureSettings(size=32, instrument="mri", **settings)
        solver = SolverSettings(method)
        return Sweep(sample_picture("camera"), settings, solver, "ratio-sparsity").describe()

    assert "k changes no result" in described("adm-miqp")
    assert "k changes" not in described("iht") + described("adm-miqp", whole=False)


def test_a_mask_for_the_full_picture_is_reduced_with_it(tmp_path, in_process, capsys):
    mask = draw_mask("radial", (64, 64), 0.2, 0, True)
    np.save(path := tmp_path / "mask.npy", np.fft.ifftshift(mask))
    assert len(swept(tmp_path, "--instrument", "mri", "--mask", str(path))) == 4
    middle = mask[16:48, 16:48]
    share = float(capsys.readouterr().err.split("m/n ")[1].split(";")[0])
    assert share == pytest.approx(middle.mean(), abs=0.02)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--method tv", "no τ or ρ to map. Use --over ratio-strength"),
        ("--over ratio-strength", "no strength to map. Use --over tau-rho or ratio-sparsity"),
        ("--method tv --over ratio-strength --metric sse", "no support set error"),
        ("--method vamp --over ratio-sparsity --instrument mri", "below zero fill"),
    ],
)
def test_a_map_that_cannot_be_made_is_refused(tmp_path, capsys, flags, words):
    assert main(["sweep", "camera", "--size", "32", *flags.split(), "--out", str(tmp_path)]) == 2
    assert words in capsys.readouterr().err


def test_where_all_cells_agree_the_widest_gap_comes_next():
    corners = dict.fromkeys([(0, 0), (0, 8), (8, 0), (8, 8)], 0.0)
    assert most_telling(corners, [each for each in np.ndindex(9, 9) if each not in corners], 9) == (
        4,
        4,
    )
