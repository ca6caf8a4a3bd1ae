"""The phase transition."""

from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, to_rgba
from matplotlib.figure import SubFigure

from miqp_studio.experiments.paper import Report
from miqp_studio.experiments.paper.phase import (
    PUBLISHED_ALPHA,
    PUBLISHED_BETA,
    QUOTED_ALPHA,
    QUOTED_BETA,
    RATIOS,
    midpoint,
    reach,
    success_rates,
)
from miqp_studio.experiments.paper.trials import VARIANTS
from miqp_studio.figures.paper.parts import (
    COLOURS,
    Keys,
    curve,
    frame,
    ink,
    key,
    mark,
    paper_key,
    variant_key,
)
from miqp_studio.solvers.registry import solver_class

_SPAN = (1.5 * RATIOS[0] - 0.5 * RATIOS[1], 1.5 * RATIOS[-1] - 0.5 * RATIOS[-2])
_TICKS = (0.2, 0.3, 0.4, 0.5)


def draw_phase(body: SubFigure, report: Report) -> Keys:
    *maps, cut = body.subplots(2, 3).flat
    first = RATIOS.index(QUOTED_ALPHA) * len(RATIOS)
    for axes, (method, stop_rule) in zip(maps, VARIANTS, strict=True):
        _draw_map(axes, report, method, stop_rule)
        axes.label_outer()
        rows = report.select("success", method, stop_rule=stop_rule)[first : first + len(RATIOS)]
        curve(cut, RATIOS, rows, ls="-" if stop_rule else ":", ms=2)
    for method, beta in PUBLISHED_BETA.items():
        mark(cut, method, beta, 0.99)
    maps[2].tick_params(labelbottom=True)  # the panel below it has another axis
    cut.set(xlim=_SPAN, ylim=(-0.06, 1.1), xticks=_TICKS)
    frame(cut, f"Share of successes at m/n = {QUOTED_ALPHA}", "k/m")
    lines = [key("99% success"), key("50% success", ls="--"), paper_key("The paper's 99% points")]
    return [*(variant_key(*each) for each in VARIANTS), *lines]


def _draw_map(axes: Axes, report: Report, method: str, stop_rule: bool) -> None:
    rates, colour = success_rates(report, method, stop_rule), COLOURS[method]
    shades = LinearSegmentedColormap.from_list(method, [to_rgba(colour, a) for a in (0.05, 0.7)])
    extent = (*_SPAN, *_SPAN)
    axes.imshow(rates.T, shades, vmin=0, vmax=1, origin="lower", extent=extent, aspect="auto")
    axes.plot(RATIOS, [reach(column, 0.99) for column in rates], ".-", color=ink(), lw=1.2, ms=3)
    axes.plot(RATIOS, [midpoint(column) for column in rates], "--", color=ink(), lw=1.2)
    if method in PUBLISHED_BETA:
        mark(axes, method, QUOTED_ALPHA, PUBLISHED_BETA[method])
        mark(axes, method, PUBLISHED_ALPHA[method], QUOTED_BETA)
    axes.set(xlim=_SPAN, ylim=_SPAN, xticks=_TICKS, yticks=_TICKS)
    frame(axes, solver_class(method).label + ("" if stop_rule else ", no stop rule"), "m/n", "k/m")
    axes.grid(False)
