"""The figures of the page on teaching."""

import tempfile
from contextlib import chdir
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Circle, Polygon
from PIL import Image

from drawing import Makers, Pixels
from miqp_studio.cli import main
from miqp_studio.figures.canvas import new_figure, rasterise
from miqp_studio.formats import sample_picture
from miqp_studio.lessons.lesson import SMALL
from miqp_studio.lessons.sparsity import SortedCoefficients
from miqp_studio.lessons.two_unknowns import TwoUnknowns, l1_norm
from miqp_studio.problems.imaging import ImagingProblem
from miqp_studio.problems.picture import picture_problem
from miqp_studio.problems.settings import PictureSettings, SignalSettings, SolverSettings
from miqp_studio.problems.signal import SignalProblem
from miqp_studio.runs.run import Run
from miqp_studio.sensing.arrays import Floats
from miqp_studio.solvers.adm_miqp import AdmMiqp

_BLUE, _ORANGE, _GREY = "#0072b2", "#d55e00", "#777777"


def _problem(settings: PictureSettings = SMALL, sample: str = "camera") -> ImagingProblem:
    return picture_problem(sample_picture(sample), settings)


def _show(axes: Axes, values: Floats, title: str, black: float = 0, white: float = 255) -> None:
    axes.imshow(np.nan_to_num(values, nan=black), cmap="gray", vmin=black, vmax=white)
    axes.set_title(title, fontsize=10)
    axes.set_axis_off()


def _show_run(axes: Axes, problem: ImagingProblem, solver: SolverSettings, title: str) -> None:
    outcome = Run(problem, solver).complete()
    _show(axes, problem.picture(outcome.x, outcome.domain), f"{title}: {outcome.psnr:.1f} dB")


def _sparsity() -> Pixels:
    coefficients = SortedCoefficients(_problem())
    with new_figure(10, 2.8) as figure:
        curve, *pictures = figure.subplots(1, 4)
        curve.semilogy(100 * coefficients.ranks / coefficients.n, coefficients.sizes, color=_BLUE)
        curve.set(xlabel="coefficients, largest first (%)", ylabel="size", ylim=(0.1, None))
        curve.yaxis.set_major_formatter("{x:g}")
        for axes, share in zip(pictures, (0.02, 0.05, 0.2), strict=True):
            kept = coefficients.keep(int(share * coefficients.n))
            curve.plot(100 * share, kept.smallest, "o", color=_ORANGE)
            _show(axes, kept.picture, f"the largest {share:.0%}: {kept.psnr:.1f} dB")
        return rasterise(figure)


def _measurement() -> Pixels:
    cases = (
        ("brain", PictureSettings(size=256, instrument="mri", mask="radial"), "k-space on spokes"),
        ("camera", PictureSettings(size=256, instrument="single-pixel"), "one mirror pattern"),
    )
    with new_figure(10, 5.4, dpi=85) as figure:
        for axes, (sample, settings, title) in zip(figure.subplots(2, 4), cases, strict=True):
            problem = _problem(settings, sample)
            instrument, b = problem.instrument, problem.measurements.b
            readout = instrument.readouts()[0]
            shown = readout.show(b, readout.first)
            assert problem.truth is not None
            _show(axes[0], problem.truth.original, f"{instrument.label}: the original")
            _show(axes[1], shown.values, title, shown.black, shown.white)
            _show_run(axes[2], problem, SolverSettings("zero-fill"), "zero-filled")
            _show_run(axes[3], problem, SolverSettings("tv"), "total variation")
        return rasterise(figure)


def _norms() -> Pixels:
    case = TwoUnknowns()
    (across, up), (first, second) = case.truth, case.f
    answers = {
        "ℓ2: the shortest x": [case.least_l2()],
        "ℓ1: the least |x₁| + |x₂|": case.least_l1(),
        "ℓ0: the fewest non-zeros": case.least_l0(),
    }
    reach = l1_norm(case.least_l1()[0])
    corners = [(reach, 0), (0, reach), (-reach, 0), (0, -reach)]
    with new_figure(9, 3.4) as figure:
        panels = figure.subplots(1, 3)
        panels[0].add_patch(Circle((0, 0), abs(case.b), color=_BLUE, alpha=0.2))
        panels[1].add_patch(Polygon(corners, color=_BLUE, alpha=0.2))
        for axes, (title, points) in zip(panels, answers.items(), strict=True):
            axes.axhline(0, color=_GREY, lw=0.8)
            axes.axvline(0, color=_GREY, lw=0.8)
            axes.axline(case.truth, (across - second, up + first), color="black", label="fits b")
            axes.plot(across, up, "o", ms=14, mfc="none", mew=2, color=_ORANGE, label="the true x")
            axes.plot(*zip(*points, strict=True), "o", color=_BLUE, label="the answer")
            axes.set(xlim=(-1.3, 2), ylim=(-1.3, 2), aspect=1, xlabel="x₁", ylabel="x₂")
            axes.set_title(title, fontsize=10)
        figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
        return rasterise(figure)


def _switches() -> Pixels:
    problem = SignalProblem(SignalSettings(n=64, m=32, k=5, snr=None))
    run, x = Run(problem, SolverSettings(max_iter=60)), problem.target()
    solver = run.solver
    assert isinstance(solver, AdmMiqp)
    seen = []
    run.loop(lambda: seen.append(np.abs(solver.w1) + np.abs(solver.w2)))
    pressure, on, bound = np.array(seen) / solver.bound, solver.support(), solver.given.bound
    threshold = 1 + solver.tau / (solver.values["rho"] * solver.bound**2)
    with new_figure(10, 3.2) as figure:
        entries, history = figure.subplots(1, 2)
        entries.bar(np.flatnonzero(on), 2 * bound, 1, -bound, color=_BLUE, alpha=0.2)
        entries.vlines(np.flatnonzero(on), 0, x[on], color=_BLUE)
        entries.plot(np.flatnonzero(on), x[on], "o", color=_BLUE)
        entries.plot(np.flatnonzero(~on), x[~on], ".", color=_GREY)
        entries.set_yticks([-bound, 0, bound], ["−M", "0", "M"])
        entries.set_xlabel("entry of x")
        entries.set_title("Off (grey) means zero; on (blue) allows up to ±M", fontsize=10)
        iterations = np.arange(1, len(pressure) + 1)
        history.plot(iterations, pressure[:, ~on], color=_GREY, lw=0.5, alpha=0.4)
        history.plot(iterations, pressure[:, on], color=_BLUE)
        history.axhline(threshold, color=_ORANGE, ls="--", label="the threshold")
        history.set(xlabel="iteration", ylabel="pressure, in units of M", ylim=(0, 3.6))
        history.set_title("A switch is on while its pressure is above the threshold", fontsize=10)
        history.legend(loc="upper right", fontsize=9)
        return rasterise(figure)


def _slide() -> Pixels:
    """What the page's own command writes, at half of its size."""
    page = (Path(__file__).parents[1] / "teaching.md").read_text(encoding="utf-8")
    line = next(line for line in page.splitlines() if line.endswith("--figure slide.png"))
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        main(line.split()[1:])
        with Image.open("slide.png") as slide:
            return np.array(slide.convert("RGB").reduce(2))


MAKERS: Makers = {
    "sparsity": _sparsity,
    "measurement": _measurement,
    "norms": _norms,
    "switches": _switches,
    "slide": _slide,
}
