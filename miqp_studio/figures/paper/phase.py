"""The phase transition."""

from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, to_rgba
from matplotlib.figure import SubFigure

from miqp_studio.experiments.paper import Report
from miqp_studio.experiments.paper.phase import (
    METHODS,
    PUBLISHED_ALPHA,
    PUBLISHED_BETA,
    QUOTED_ALPHA,
    QUOTED_BETA,
    RATIOS,
    reach,
    success_rates,
)
from miqp_studio.figures.paper.parts import (
    COLOURS,
    Keys,
    curve,
    frame,
    ink,
    key,
    mark,
    method_key,
    paper_key,
)
from miqp_studio.solvers.registry import solver_class

_LEVELS = {0.99: "-", 0.5: "--"}
_SPAN = (1.5 * RATIOS[0] - 0.5 * RATIOS[1], 1.5 * RATIOS[-1] - 0.5 * RATIOS[-2])
_TICKS = (0.2, 0.3, 0.4, 0.5)


def draw_phase(body: SubFigure, report: Report) -> Keys:
    grid = body.add_gridspec(2, 3, width_ratios=(1, 1, 1.5))
    cut = body.add_subplot(grid[:, 2])
    first = RATIOS.index(QUOTED_ALPHA) * len(RATIOS)
    for place, method in enumerate(METHODS):
        axes = body.add_subplot(grid[divmod(place, 2)])
        _draw_map(axes, report, method)
        axes.label_outer()
        curve(cut, RATIOS, report.select("success", method)[first : first + len(RATIOS)])
        if method in PUBLISHED_BETA:
            mark(cut, method, PUBLISHED_BETA[method], 0.99)
    cut.set(xlim=_SPAN, ylim=(-0.04, 1.04), xticks=_TICKS)
    frame(cut, f"Share of successes at m/n = {QUOTED_ALPHA}", "k/m")
    lines = [key(f"{level:.0%} success", ls=style) for level, style in _LEVELS.items()]
    return [*map(method_key, METHODS), *lines, paper_key("The paper's 99% points")]


def _draw_map(axes: Axes, report: Report, method: str) -> None:
    rates, colour = success_rates(report, method), COLOURS[method]
    shades = LinearSegmentedColormap.from_list(method, [to_rgba(colour, a) for a in (0.05, 0.7)])
    extent = (*_SPAN, *_SPAN)
    axes.imshow(rates.T, shades, vmin=0, vmax=1, origin="lower", extent=extent, aspect="auto")
    for level, style in _LEVELS.items():
        axes.plot(RATIOS, [reach(column, level) for column in rates], style, color=ink(), lw=1.2)
    if method in PUBLISHED_BETA:
        mark(axes, method, QUOTED_ALPHA, PUBLISHED_BETA[method])
        mark(axes, method, PUBLISHED_ALPHA[method], QUOTED_BETA)
    axes.set(xlim=_SPAN, ylim=_SPAN, xticks=_TICKS, yticks=_TICKS)
    frame(axes, solver_class(method).label, "m/n", "k/m")
    axes.grid(False)
