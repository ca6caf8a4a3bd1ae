"""Our versions of the paper's figures, at small sizes. Each figure states its reductions."""

from functools import partial
from pathlib import Path

from drawing import Makers, Pixels
from miqp_studio.experiments.paper import Replication
from miqp_studio.experiments.paper.checkpoint import load_checkpoint, save_checkpoint
from miqp_studio.figures.canvas import new_figure, rasterise
from miqp_studio.figures.paper import draw_report
from miqp_studio.files import make_folder

# Delete it to measure again: with it, a change of style costs no trials.
CHECKPOINTS = Path(__file__).parents[2] / "build" / "figures"
_TRIALS = {"convergence": 128, "phase": 2, "sparsity": 32, "scaling": 1, "exact": 2, "images": 1}
_TIME_LIMITS = {"exact": 2}


def _draw(name: str) -> Pixels:
    replication = Replication(name, _TRIALS[name], time_limit=_TIME_LIMITS.get(name))
    checkpoint = make_folder(CHECKPOINTS) / f"{name}.checkpoint.json"
    load_checkpoint(replication, checkpoint)
    try:
        replication.run()
    finally:
        save_checkpoint(replication, checkpoint)
    with new_figure(10, 5.6) as figure:
        draw_report(figure, replication.report())
        return rasterise(figure)


MAKERS: Makers = {f"paper-{name}": partial(_draw, name) for name in _TRIALS}
