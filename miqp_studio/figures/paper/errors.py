"""Errors by iteration, by sparsity, and against the exact solver."""

from matplotlib.axes import Axes
from matplotlib.figure import SubFigure

from miqp_studio.experiments.paper import Report, Row
from miqp_studio.experiments.paper.convergence import SNRS
from miqp_studio.experiments.paper.sparsity import CURVES, FEW_ERRORS
from miqp_studio.figures.paper.parts import (
    Keys,
    curve,
    frame,
    key,
    log_y,
    method_key,
    paper_key,
    variant_key,
)


def draw_convergence(body: SubFigure, report: Report) -> Keys:
    methods = dict.fromkeys(row.method for row in report.rows)
    styles = dict(zip(SNRS, ("--", "-"), strict=True))
    panels = (
        ("relative_error", "Relative squared error (the paper's “MSE”)", 1e-6),
        ("sse", "Support set error (SSE)", 1e-2),
    )
    for axes, (measure, title, low) in zip(body.subplots(1, 2), panels, strict=True):
        axes.set(xscale="log", xlim=(1.6, 2600))
        log_y(axes, low, 1)
        for method in methods:
            for snr, style in styles.items():
                rows = report.select(measure, method, snr=snr)
                curve(axes, [row.measure.iteration or 0 for row in rows], rows, ls=style)
        frame(axes, title, "Iteration")
    noises = [key(f"{snr} dB", ls=style) for snr, style in styles.items()]
    return [*map(method_key, methods), *noises, paper_key("The paper's value, at 45 dB")]


def draw_sparsity(body: SubFigure, report: Report) -> Keys:
    mse, sse, few = body.subplots(1, 3)
    log_y(mse, 2e-6, 1e-3)
    log_y(sse, 0.02, 1)
    few.set_ylim(-0.04, 1.04)
    panels = (
        (mse, "mse", "Mean square error (MSE)"),
        (sse, "sse", "Support set error (SSE)"),
        (few, "few_errors", f"Share with ≤ {FEW_ERRORS} support errors"),
    )
    for axes, measure, title in panels:
        for method, stop_rule in CURVES:
            if method != "oracle" or measure == "mse":
                rows = report.select(measure, method, stop_rule=stop_rule)
                curve(axes, [row.condition.k for row in rows], rows, ls="-" if stop_rule else ":")
        axes.set(xlim=(25, 105), xticks=range(40, 101, 20))
        frame(axes, title, "Sparsity k")
    return [*(variant_key(*each) for each in CURVES), paper_key()]


def draw_optimality(body: SubFigure, report: Report) -> Keys:
    objective, distance = body.subplots(1, 2, width_ratios=(3, 2))
    (proved,) = report.select("proved")
    log_y(objective, 3e-4, 2e-2)
    log_y(distance, 1e-6, 1e-2)
    _side_by_side(objective, report.select("objective"))
    _side_by_side(distance, report.select("normalised_mse"))
    proofs = f"{proved.values.sum():.0f} of {proved.count} exact answers proved optimal"
    frame(objective, "Objective of the scaled problem", proofs)
    frame(distance, "Normalised MSE", "against the exact solver's answer")
    return [*(method_key(row.method) for row in report.select("objective")), paper_key()]


def _side_by_side(axes: Axes, rows: list[Row]) -> None:
    for place, row in enumerate(rows):
        curve(axes, [place], [row], ms=6)
        if row.count and row.mean > 0:
            axes.annotate(
                f"{row.mean:.3g}".replace("e-0", "e-"),
                (place, row.mean),
                (8, 0),
                textcoords="offset points",
                va="center",
                fontsize=8,
            )
    axes.set_xlim(-0.5, len(rows) - 0.4)
    axes.set_xticks(range(len(rows)), [row.label for row in rows])
