import csv
import json
import os
import shlex
import signal
import subprocess
import sys

import numpy as np
import pytest

import miqp_studio as ms
from miqp_studio.cli import main
from miqp_studio.formats import write_png
from miqp_studio.problems.settings import PictureSettings, SolverSettings
from miqp_studio.runs.command import run_command

COMMAND = [sys.executable, "-m", "miqp_studio"]
NO_DISPLAY = {
    name: value
    for name, value in os.environ.items()
    if name not in ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")
}
on_linux = pytest.mark.skipif(sys.platform != "linux", reason="about Linux displays and signals")


def run_json(capsys, *arguments):
    assert main(["run", *arguments, "--json"]) == 0
    return json.loads(capsys.readouterr().out, parse_constant=pytest.fail)


def test_json_has_the_librarys_numbers(capsys):
    flags = ["--size", "32", "--ratio", "0,3", "--snr", "40", "--seed", "3", "--max-iter", "99"]
    rows = run_json(capsys, "coins", *flags)
    assert [row["method"] for row in rows] == ["adm-miqp", "mdal"]
    for row in rows:
        run = ms.reconstruct(
            ms.load_image("coins"), row["method"], size=32, ratio=0.3, snr=40, seed=3, max_iter=99
        )
        assert row.pop("seconds") > 0
        assert row == {key: getattr(run, key) for key in row}
        assert {"n", "m", "k", "psnr", "ceiling_psnr", "sse", "mse", "iterations"} < set(row)


def test_an_infinite_psnr_is_null(capsys, tmp_path):
    write_png(tmp_path / "black.png", np.zeros((16, 16)))
    (row,) = run_json(capsys, str(tmp_path / "black.png"), "--method", "adm-miqp")
    assert (row["psnr"], row["ceiling_psnr"], row["mse"]) == (None, None, 0)


def test_out_writes_a_picture_and_curves_for_each_method(capsys, tmp_path):
    out = tmp_path / "new" / "folder"
    flags = ["--size", "64", "--tol", "0", "--max-iter", "300", "--out", str(out)]
    assert main(["run", "camera", *flags]) == 0
    printed = capsys.readouterr()
    assert "camera: 64×64, reduced from 512×512" in printed.err
    assert "support set error" in printed.out
    for method in ("adm-miqp", "mdal"):
        run = ms.reconstruct(ms.load_image("camera"), method, size=64, tol=0, max_iter=300)
        np.testing.assert_allclose(
            ms.load_image(out / f"{method}.png"), run.image.clip(0, 255), atol=0.5
        )
        rows = list(csv.DictReader((out / f"{method}.csv").read_text().splitlines()))
        assert [float(row["mse"]) for row in rows] == run.curves["mse"].tolist()
        assert len(rows) == 300


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["run"], "IMAGE"),
        (["run", "absent.png"], "absent.png"),
        (["run", "camera", "--ratio", "2"], "m/n"),
        (["run", "camera", "--ratio", "lots"], "not a number"),
        (["run", "camera", "--method", "magic"], "no method 'magic'"),
        (["run", "camera", "--method", "exact"], "takes at most"),
        (["run", "camera", "--method", "vamp", "--rho", "1"], "--rho only applies to"),
        (["run", "camera", "--size", "4"], "too small"),
        (["run", "camera", "--colour"], "--colour"),
        (["run", "camera", "--out", __file__], "test_run.py"),
        (["sweep", "camera", "--method", "vamp"], "no τ or ρ"),
        (["sweep", "camera", "--grid", "1"], "grid size"),
        (["one.png", "two.png"], "two.png"),
    ],
)
def test_a_mistake_is_one_line_and_status_2(capsys, arguments, cause):
    assert main(arguments) == 2
    printed = capsys.readouterr()
    assert (printed.out, printed.err.count("\n")) == ("", 1)
    assert cause in printed.err


@pytest.mark.skipif(sys.platform == "win32", reason="a POSIX shell's quoting")
def test_a_copied_command_reproduces_the_run(capsys, tmp_path):
    path = tmp_path / "it's $(a) `dé jà` ; vu.png"
    write_png(path, ms.load_image("text"))
    settings = PictureSettings(100, 0.35, -1e-05, 80, "sym5", 2, 9, True)
    solver = SolverSettings("multi-start", 1 / 3, 900.5, 70, 0, {"rho": 1e-3 / 7, "starts": 2})
    line = run_command(str(path), settings, solver)
    echoed = subprocess.check_output(["sh", "-c", f"printf '%s\\n' {line}"], text=True)
    assert echoed.splitlines() == shlex.split(line)
    (row,) = run_json(capsys, *shlex.split(line)[2:])
    own = {key: getattr(solver, key) for key in ("method", "tau", "bound", "max_iter", "tol")}
    run = ms.reconstruct(ms.load_image(path), **vars(settings), **own, **solver.parameters)
    assert (row["mse"], row["iterations"]) == (run.mse, 140)


def test_a_copied_command_is_quoted_for_windows():
    line = run_command(r"C:\My pictures\a&b.png", PictureSettings(), SolverSettings(), "win32")
    assert r' run "C:\My pictures\a&b.png" --method adm-miqp --' in line


@on_linux
def test_a_terminal_gets_a_progress_bar_and_ctrl_c_ends_cleanly():
    import fcntl
    import struct
    import termios

    ours, theirs = os.openpty()
    fcntl.ioctl(theirs, termios.TIOCSWINSZ, struct.pack("4H", 24, 80, 0, 0))
    arguments = ["run", "camera", "--tol", "0", "--max-iter", "1000000"]
    with subprocess.Popen([*COMMAND, *arguments], stderr=theirs) as process:
        os.close(theirs)
        seen = b""
        while seen.count(b"/1000000") < 2:
            seen += os.read(ours, 4096)
        process.send_signal(signal.SIGINT)
        while b"Interrupted." not in seen:
            seen += os.read(ours, 4096)
    os.close(ours)
    assert process.returncode == 130
    assert b"Traceback" not in seen


@on_linux
def test_the_window_says_why_it_cannot_open(monkeypatch, capsys):
    bad_platform = NO_DISPLAY | {"QT_QPA_PLATFORM": "nonesuch"}
    ended = subprocess.run(COMMAND, env=bad_platform, capture_output=True, text=True)
    assert (ended.returncode, ended.stderr.count("\n")) == (2, 1)
    assert "Unset QT_QPA_PLATFORM" in ended.stderr
    monkeypatch.setattr(os, "environ", NO_DISPLAY)
    assert main([]) == 2
    assert "There is no display" in capsys.readouterr().err


@on_linux
def test_a_missing_system_library_is_named_with_its_package(monkeypatch, tmp_path):
    from miqp_studio.gui import system

    def refuse(path):
        raise OSError("libxcb-cursor.so.0: cannot open shared object file: No such file")

    monkeypatch.setattr(system.ctypes, "CDLL", refuse)
    monkeypatch.delenv("QT_QPA_PLATFORM")
    advice = system.explain_failed_start(tmp_path)
    assert "libxcb-cursor.so.0" in advice
    assert "sudo apt install" in advice
    assert "libxcb-cursor0" in advice
