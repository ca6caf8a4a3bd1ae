"""A user's method, denoiser or instrument in a run."""

import os
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest
import scipy

import miqp_studio as ms
from miqp_studio import plugins
from miqp_studio.formats import picture_from_array
from miqp_studio.interruption import watching
from miqp_studio.plugins import guard
from miqp_studio.problems.picture import picture_problem
from miqp_studio.problems.settings import PictureSettings, SolverSettings
from miqp_studio.runs.run import Run
from miqp_studio.solvers.registry import METHODS


def problem_of(pixels, **settings):
    return picture_problem(picture_from_array(pixels), PictureSettings(**settings))


def test_a_method_gives_the_numbers_of_its_bare_loop(mine, pixels):
    plugins.load(mine)
    run = ms.reconstruct(pixels, "landweber", instrument="blur", step=0.5, max_iter=7, tol=0)

    def blurred(x):
        return scipy.ndimage.uniform_filter(x, 3, mode="wrap")

    b = blurred(pixels.astype(float))
    x = blurred(b)
    norm = ms.measure(pixels, instrument="blur").A.norm
    for _ in range(7):
        x = x + 0.5 / norm**2 * blurred(b - blurred(x))
    np.testing.assert_allclose(run.image, x, atol=1e-3)
    assert norm == pytest.approx(1, abs=0.02)
    assert (run.iterations, run.ending, run.tau) == (7, "iteration limit", None)
    assert run.curves["mse"][-1] == pytest.approx(np.mean((x - pixels) ** 2), rel=1e-4)


@pytest.mark.parametrize("instrument", ["scrambled", "mri", "single-pixel", "pixels"])
def test_one_returned_picture_is_a_run(pixels, instrument):
    ms.method("back")(lambda A, b: (A.H @ b).reshape(A.picture_shape))
    run, plain = (ms.reconstruct(pixels, m, instrument=instrument) for m in ("back", "zero-fill"))
    np.testing.assert_array_equal(run.image, plain.image)
    assert (run.iterations, run.ending, run.psnr) == (1, "converged", plain.psnr)


@pytest.mark.parametrize(("returned", "levels"), [(None, [1, 1, 2]), (9, [1, 1, 2, 9])])
def test_a_generator_may_reuse_its_array_stand_still_once_and_end(pixels, returned, levels):
    @ms.method("flat")
    def flat(A, b):
        x = np.empty(A.shape[1], np.float32)
        for x[:] in (1, 1, 2):
            yield x
        return returned and np.full(A.picture_shape, returned)

    run = ms.reconstruct(pixels, "flat", instrument="mri")
    assert (run.iterations, run.ending) == (len(levels), "converged")
    expected = [np.mean((pixels - level) ** 2) for level in levels]
    np.testing.assert_allclose(run.curves["mse"], expected, rtol=1e-5)


def test_on_coefficients_it_is_scored_by_support_and_takes_signals(pixels):
    @ms.method("hard", on="coefficients", keep=ms.Slider(1, 999, 3, integer=True))
    def hard(F, b, keep):
        assert F.picture_shape is None
        x = np.zeros(F.shape[1])
        while True:
            x += F.T @ (b - F @ x) / F.norm**2
            x[np.argsort(-np.abs(x))[keep:]] = 0
            yield x

    run = ms.reconstruct(pixels, "hard", ratio=0.8, sparsity=10, keep=10, tol=1e-7)
    assert (run.sse, run.psnr) == (0, pytest.approx(run.ceiling_psnr, abs=0.01))
    F, x = np.random.default_rng(0).standard_normal((30, 40)), np.repeat([2.0, 0], [3, 37])
    np.testing.assert_allclose(ms.solve(F, F @ x, "hard").x, x, atol=1e-2)


@pytest.mark.parametrize("coils", ["joint", "separate"])
def test_on_a_scan_the_picture_has_two_parts(mine, make_kspace, coils):
    @ms.method("complex")
    def as_complex(A, b):
        real, imaginary = (A.T @ b).reshape(A.picture_shape)
        return real + 1j * imaginary

    plugins.load(mine)
    kspace = make_kspace(4, (32, 32))
    kspace[:, [*range(1, 8, 2), *range(25, 32, 2)]] = 0
    full, plain = (ms.recover(k, "zero-fill").image for k in (make_kspace(4, (32, 32)), kspace))
    error = {
        name: np.linalg.norm(ms.recover(kspace, name, coils=coils, max_iter=30).image - full)
        / np.linalg.norm(plain - full)
        for name in ("landweber", "complex")
    }
    if coils == "joint":
        assert error["landweber"] < 0.9
    else:
        assert error == pytest.approx({"landweber": 1, "complex": 1}, abs=1e-3)


def test_a_denoiser_is_a_prior_with_a_strength():
    @ms.denoiser("wiener")
    def wiener(picture, sigma):
        mean, square = (scipy.ndimage.uniform_filter(picture**power, 3) for power in (1, 2))
        return picture - (picture - mean) * sigma**2 / np.maximum(square - mean**2, sigma**2)

    brain, settings = ms.load_image("brain"), {"instrument": "mri", "size": 48, "ratio": 0.3}
    run = ms.reconstruct(brain, "wiener", **settings)
    assert run.psnr > ms.reconstruct(brain, "zero-fill", **settings).psnr + 1
    assert ms.reconstruct(brain, "wiener", strength=10, **settings).psnr != run.psnr


@pytest.mark.parametrize(
    "form", [np.asarray, scipy.sparse.csr_array, scipy.sparse.linalg.aslinearoperator]
)
def test_the_papers_method_reaches_the_ceiling_on_gaussian_rows(pixels, form):
    @ms.instrument("gaussian")
    def gaussian(shape, ratio, rng):
        return form(7 * rng.standard_normal((round(ratio * pixels.size), pixels.size)))

    run = ms.reconstruct(pixels, instrument="gaussian", whole=False, ratio=0.5, max_iter=300)
    assert run.m == pixels.size // 2
    assert run.psnr > run.ceiling_psnr - 0.3


def test_every_method_works_on_a_blur_or_says_why_not(mine, pixels):
    plugins.load(mine)
    problem = problem_of(pixels, instrument="blur")
    ran = {name for name in METHODS if not problem.objection(name)}
    assert ran >= {"adm-miqp", "mdal", "tv", "non-local", "fista", "median", "landweber"}
    for name in ran:
        outcome = Run(problem, SolverSettings(name, max_iter=3)).complete()
        assert outcome.ending not in ("failed", "diverged"), name


def test_the_readings_are_out_of_a_methods_reach(pixels):
    @ms.method("vandal")
    def vandal(A, b):
        with pytest.raises(ValueError, match="read-only"):
            b[:] = 0
        b.flags.writeable = True
        b[:] = 0
        return A.T @ b

    problem = problem_of(pixels, instrument="mri")
    before = problem.measurements.b.copy()
    assert Run(problem, SolverSettings("vandal")).complete().ending == "converged"
    np.testing.assert_array_equal(problem.measurements.b, before)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("yield {}['key']", "it raised KeyError: 'key'"),
        ("yield x.reshape(5, 5)", "ValueError: cannot reshape"),
        ("raise MemoryError", "it raised MemoryError"),
        ("raise SystemExit(3)", "SystemExit: 3"),
        ("yield x[1:]", "yielded an array of shape (383,), where (384,) or (16, 24) is needed"),
        ("yield x.reshape(24, 16)", "shape (24, 16)"),
        ("yield x * float('nan')", "it yielded NaN"),
        ("yield x * 1e38", "infinite or overflowing"),
        ("yield x * 1j", "Take the real part"),
        ("yield", "it yielded None"),
        ("yield x, 3", "no array"),
    ],
)
def test_a_failure_names_its_line_and_keeps_the_last_picture(write, pixels, line, cause):
    path = write(f"@ms.method('bad')\ndef bad(A, b):\n    x = A.T @ b\n    yield x\n    {line}")
    plugins.load(path)
    problem = problem_of(pixels, instrument="mri")
    outcome = Run(problem, SolverSettings("bad")).complete()
    assert (outcome.ending, outcome.iterations, len(outcome.points)) == ("failed", 1, 1)
    assert f"{path}, line 6," in outcome.diagnosis
    assert cause in outcome.diagnosis
    np.testing.assert_array_equal(outcome.x, problem.zero_filled().ravel())


OPERATOR = "from scipy.sparse.linalg import LinearOperator as L; return L((384, 384), "


@pytest.mark.parametrize(
    ("kind", "line", "cause"),
    [
        ("method", "return 3.0", "line 5, it returned an array of shape ()"),
        ("method", "yield from ()", "line 2, it ended without yielding"),
        ("denoiser", "return args[0][1:]", "line 5, it returned an array of shape (15, 24)"),
        ("denoiser", "return args[0] * float('nan')", "line 5, it returned NaN"),
        ("denoiser", "1 / 0", "line 5, it raised ZeroDivisionError"),
        ("instrument", "1 / 0", "line 5, it raised ZeroDivisionError"),
        (
            "instrument",
            "return [[1, 2]]",
            "line 5, A has 2 columns, but a picture of shape (16, 24)",
        ),
        ("instrument", "return [[float('nan')] * 384]", "line 5, A holds NaN"),
        ("instrument", f"{OPERATOR}lambda x: x, lambda y: 2 * y)", "rmatvec is not the transpose"),
        ("instrument", f"{OPERATOR}*[lambda x: x + 0 / (x.max() < 99)] * 2)", "gave NaN"),
        ("instrument", f"{OPERATOR}lambda x: x)", "no working rmatvec"),
        ("instrument", f"{OPERATOR}*[lambda x: x if x.max() < 99 else 1 // 0] * 2)", "line 5, it"),
    ],
)
def test_the_library_raises_what_went_wrong(write, pixels, kind, line, cause):
    path = write(f"@ms.{kind}('bad')\ndef bad(*args):\n    'It fails.'\n    {line}")
    plugins.load(path)
    choice = {"method": "tv", "instrument": "bad"} if kind == "instrument" else {"method": "bad"}
    with pytest.raises(ms.InputError, match=f"^The {kind} bad failed") as refusal:
        ms.reconstruct(pixels, **{"instrument": "mri"} | choice)
    assert str(path) in str(refusal.value)
    assert cause in str(refusal.value)


def test_a_stop_does_not_wait_for_a_method_that_never_yields(pixels, monkeypatch):
    monkeypatch.setattr(guard, "_GRACE_SECONDS", 0.01)
    spinning, ended = threading.Event(), threading.Event()

    @ms.method("stuck")
    def stuck(A, b):
        yield A.T @ b
        try:
            while True:
                spinning.set()
        finally:
            ended.set()

    outcome = Run(problem_of(pixels), SolverSettings("stuck"), spinning.is_set).complete()
    assert (outcome.ending, outcome.iterations, outcome.x.any()) == ("stopped", 1, True)
    assert ended.wait(20), "the loop must not keep a core busy"
    ms.method("next")(lambda A, b: A.T @ b)
    assert ms.reconstruct(pixels, "next").ending == "converged"


def test_a_helper_that_is_gone_as_after_a_fork_is_replaced():
    first = plugins.on_helper(threading.current_thread)
    guard._own.helper.calls.put(None)
    first.join()
    with watching(iter([False] * 1000 + [True]).__next__):
        assert plugins.on_helper(threading.current_thread) is not first


def test_a_generator_is_closed_on_its_own_thread(pixels):
    threads, closed = set(), threading.Event()

    @ms.method("tidy")
    def tidy(A, b):
        try:
            while True:
                threads.add(threading.get_ident())
                yield A.T @ b
        finally:
            threads.add(threading.get_ident())
            closed.set()

    run = Run(problem_of(pixels), SolverSettings("tidy"))
    run.complete()
    assert closed.wait(20)
    assert len(threads - {threading.get_ident()}) == len(threads) == 1


def test_a_command_needs_no_qt_and_ctrl_c_ends_one_that_a_plugin_holds(write, tmp_path):
    path = write("""
        import signal, sys, time
        @ms.method("stuck")
        def stuck(A, b):
            assert not any(name.startswith(("PySide", "pyqtgraph")) for name in sys.modules)
            signal.raise_signal(signal.SIGINT)
            time.sleep(600)
    """)
    flags = ["--plugin", path, "--size", "16", "--method", "mdal", "--method", "stuck"]
    command = [sys.executable, "-m", "miqp_studio", "run", "camera", *flags, "--out", tmp_path]
    plain = {name: value for name, value in os.environ.items() if not name.endswith("DISPLAY")}
    plain |= {"PYTHONIOENCODING": "ascii", "PYTHONPATH": str(Path(ms.__file__).parents[1])}
    assert subprocess.run([*command, "--max-iter=9"], env=plain, timeout=100).returncode == 130
    assert (tmp_path / "mdal.png").exists()
