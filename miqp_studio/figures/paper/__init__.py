"""The figures of the paper's experiments."""

import textwrap

from matplotlib.figure import Figure

from miqp_studio.experiments.paper import Report
from miqp_studio.figures.paper.errors import draw_convergence, draw_optimality, draw_sparsity
from miqp_studio.figures.paper.images import draw_images
from miqp_studio.figures.paper.parts import finish
from miqp_studio.figures.paper.phase import draw_phase
from miqp_studio.figures.paper.times import draw_exact, draw_scaling

_DRAWERS = {
    "convergence": draw_convergence,
    "phase": draw_phase,
    "sparsity": draw_sparsity,
    "optimality": draw_optimality,
    "scaling": draw_scaling,
    "exact": draw_exact,
    "images": draw_images,
}
_CAPTION_LETTERS_PER_INCH = 15


def draw_report(figure: Figure, report: Report) -> None:
    """Draw into an empty figure from `new_figure`, of 8×4.5 inches or more."""
    grid = figure.add_gridspec(2, height_ratios=(figure.get_figheight() - 0.4, 0.4), hspace=0)
    body, foot = figure.add_subfigure(grid[0]), figure.add_subfigure(grid[1])
    finish(body, _DRAWERS[report.name](body, report))
    figure.suptitle(report.title, fontsize=12)
    width = int(figure.get_figwidth() * _CAPTION_LETTERS_PER_INCH)
    caption = textwrap.fill(f"{report.size_note()} Bars:\xa0±1\xa0standard\xa0error.", width)
    foot.text(0.5, 0.5, caption, ha="center", va="center", fontsize=8)
