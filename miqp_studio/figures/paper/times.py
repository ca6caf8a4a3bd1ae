"""Running times."""

from typing import Any

from matplotlib.figure import SubFigure

from miqp_studio.experiments.paper import Report
from miqp_studio.experiments.paper.experiment import beside
from miqp_studio.experiments.paper.scaling import (
    ITERATIONS,
    METHODS,
    PUBLISHED_ORDERS,
    fitted_order,
)
from miqp_studio.figures.paper.parts import (
    COLOURS,
    Keys,
    curve,
    frame,
    key,
    log_y,
    mark,
    method_key,
    paper_key,
)
from miqp_studio.solvers.registry import solver_class


def draw_scaling(body: SubFigure, report: Report) -> Keys:
    times, orders = body.subplots(1, 2, width_ratios=(2, 1))
    sizes = sorted({row.condition.n for row in report.rows})
    times.set(xscale="log", xlim=(sizes[0] / 1.4, sizes[-1] * 1.4))
    log_y(times, 0.01, 10)
    names = []
    for place, method in enumerate(METHODS):
        rows = report.select("cpu_seconds", method)
        curve(times, [row.condition.n for row in rows], rows)
        order = fitted_order(report, method)
        orders.barh(place, order, 0.5, color=COLOURS[method], alpha=0.6)
        if method in PUBLISHED_ORDERS:
            mark(orders, method, PUBLISHED_ORDERS[method], place)
        names.append(f"{solver_class(method).label}\n{beside(order, None, '.2f')}")
    times.set_xticks(ticks := [n for n in sizes if n.bit_length() % 2], [f"{n:,}" for n in ticks])
    times.set_xticks([], minor=True)
    frame(times, f"{ITERATIONS:,} iterations (VAMP: until it stops)", "Length n", "CPU seconds")
    orders.set_yticks(range(len(METHODS)), names)
    orders.set(xlim=(0, max(2.5, orders.get_xlim()[1])), ylim=(len(METHODS) - 0.5, -0.5))
    frame(orders, "Fitted order", "Power of n")
    return [*map(method_key, METHODS), paper_key()]


def draw_exact(body: SubFigure, report: Report) -> Keys:
    axes = body.subplots()
    log_y(axes, 1e-3, 5e3)
    methods = dict.fromkeys(row.method for row in report.rows)
    sizes = sorted({row.condition.n for row in report.rows})
    for method in methods:
        curve(axes, sizes, report.select("cpu_seconds", method))
    times, proofs = (report.select(measure, "exact") for measure in ("cpu_seconds", "proved"))
    cut_short = [time for time, proved in zip(times, proofs, strict=True) if proved.mean < 1]
    arrow: dict[str, Any] = {"marker": "^", "ms": 9, "ls": "none", "mfc": "none"}
    places = [row.condition.n for row in cut_short], [row.mean for row in cut_short]
    axes.plot(*places, color=COLOURS["exact"], **arrow)
    tallies = (f"{row.condition.n}\n{row.values.sum():.0f} of {row.count}" for row in proofs)
    axes.set_xticks(sizes, tallies)
    axes.set_xlim(sizes[0] - 10, sizes[-1] + 10)
    frame(axes, "", "Length n, and how many exact answers were proved optimal", "CPU seconds")
    return [
        *map(method_key, methods),
        key("At least: runs were stopped", COLOURS["exact"], **arrow),
        paper_key("The paper's CPLEX"),
    ]
