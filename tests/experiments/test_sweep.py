import csv
import math
import signal
from functools import partial

import psutil
import pytest

import miqp_studio as ms
from miqp_studio.cli import main
from miqp_studio.experiments.parallel import run_jobs
from miqp_studio.experiments.sweep import Sweep
from miqp_studio.images import sample_picture
from miqp_studio.problems.settings import PictureSettings, SolverSettings


def workers_alive():
    return [child for child in psutil.Process().children() if "serve(" in " ".join(child.cmdline())]


def test_the_default_map_holds_three_regimes_and_the_command_writes_it(tmp_path):
    assert main(["sweep", "camera", "--grid", "3", "--out", str(tmp_path)]) == 0
    rows = csv.DictReader((tmp_path / "sweep.csv").read_text().splitlines())
    cells = {(float(row["rho_factor"]), float(row["tau"])): row for row in rows}
    short = {place: float(row["ceiling_psnr"]) - float(row["psnr"]) for place, row in cells.items()}
    assert len(cells) == 9
    assert short[0.0316, 0.1] > 10
    assert short[3.16, 0.1] < 0.05
    assert short[316, 1000] > 10
    assert ms.load_image(tmp_path / "sweep.png").shape == (1200, 1600)

    row = cells[3.16, 0.1]
    run = ms.reconstruct(
        ms.load_image("camera"), size=128, tau=0.1, rho=float(row["rho"]), max_iter=800
    )
    assert (run.psnr, run.iterations) == (float(row["psnr"]), int(row["iterations"]))


def test_a_map_fills_from_coarse_to_fine_and_resumes():
    solver = SolverSettings("vamp")
    sweep = Sweep(sample_picture("camera"), PictureSettings(size=32), solver, "ratio-sparsity", 5)
    assert set(sweep.order()[:4]) == {(0, 0), (0, 4), (4, 0), (4, 4)}
    assert all(column % 2 == row % 2 == 0 for column, row in sweep.order()[:9])
    sweep.run(lambda: len(sweep.cells) >= 4, workers=1)
    assert not sweep.finished
    assert sweep.heat("psnr")[1, 0] == sweep.cells[0, 0].psnr
    early = dict(sweep.cells)
    sweep.run(workers=2)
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
