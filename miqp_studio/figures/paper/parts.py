"""What the paper's figures share: colours, curves, the paper's marks and the legend."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import SubFigure
from matplotlib.lines import Line2D

from miqp_studio.experiments.paper import Row
from miqp_studio.figures.canvas import label_logarithmic
from miqp_studio.solvers.registry import solver_class
from miqp_studio.studies.palette import RUN_COLOURS

Keys: TypeAlias = list[Line2D]
"""A legend's entries."""

_ORDER = ("adm-miqp", "mdal", "yall1", "vamp", "exact", "multi-start", "oracle", "taic")
COLOURS = dict(zip(_ORDER, RUN_COLOURS, strict=False))
_LABEL_SIZE = 8.5


def ink() -> Any:
    return matplotlib.rcParams["text.color"]


def key(label: str, colour: Any = None, **style: Any) -> Line2D:
    return Line2D([], [], color=colour or ink(), label=label, **style)


def method_key(method: str, remark: str = "", **style: Any) -> Line2D:
    solver = solver_class(method)
    name = solver.label if solver.in_paper else f"{solver.label} (added to the paper)"
    return key(name + remark, COLOURS[method], **style)


def variant_key(method: str, stop_rule: bool) -> Line2D:
    return method_key(method) if stop_rule else method_key(method, ", no stop rule", ls=":")


def _star() -> dict[str, Any]:
    return {"marker": "*", "ms": 11, "mec": ink(), "mew": 0.7, "ls": "none"}


def paper_key(label: str = "The paper's value") -> Line2D:
    return key(label, markerfacecolor="none", **_star())


def mark(axes: Axes, method: str, x: float, y: float) -> None:
    """One of the paper's published values."""
    axes.plot(x, y, color=COLOURS[method], zorder=4, clip_on=False, **_star())


def curve(axes: Axes, xs: Sequence[float], rows: Sequence[Row], **style: Any) -> None:
    """The means of one method's rows with their standard errors, and the paper's values."""
    means = np.array([row.mean for row in rows])
    errors = np.nan_to_num([row.error for row in rows])
    below = errors
    if axes.get_yscale() == "log":
        # A log axis has no place for zero, or for a bar that reaches it.
        means[means <= 0] = np.nan
        below = np.minimum(errors, 0.9 * means)
    look: dict[str, Any] = {"marker": "o", "ms": 3.5, "lw": 1.4, "elinewidth": 1, **style}
    axes.errorbar(xs, means, (below, errors), color=COLOURS[rows[0].method], capsize=2, **look)
    for x, row in zip(xs, rows, strict=True):
        if row.published is not None:
            mark(axes, row.method, x, row.published)


def frame(axes: Axes, title: str, x_label: str, y_label: str = "") -> None:
    axes.set_title(title, fontsize=9.5)
    axes.set_xlabel(x_label, fontsize=_LABEL_SIZE)
    axes.set_ylabel(y_label, fontsize=_LABEL_SIZE)
    axes.tick_params(which="both", labelsize=8)
    axes.grid(True)


def log_y(axes: Axes, low: float, high: float) -> None:
    """A log axis that spans at least this, so that it holds still as results arrive."""
    axes.set_yscale("log")
    axes.update_datalim([(1, low), (1, high)], updatex=False)


def finish(body: SubFigure, keys: Keys) -> None:
    for axes in body.axes:
        for axis in (axes.xaxis, axes.yaxis):
            if axis.get_scale() == "log" and axis.isDefault_majfmt:
                label_logarithmic(axis)
    columns = len(keys) if len(keys) <= 5 else (len(keys) + 1) // 2
    body.legend(
        handles=keys, loc="outside lower center", ncols=columns, fontsize=8, columnspacing=1.4
    )
