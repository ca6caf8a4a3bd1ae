"""The experiments by name."""

from miqp_studio.experiments.paper.convergence import Convergence
from miqp_studio.experiments.paper.exact_time import ExactTime
from miqp_studio.experiments.paper.experiment import Experiment
from miqp_studio.experiments.paper.images import Images
from miqp_studio.experiments.paper.optimality import Optimality
from miqp_studio.experiments.paper.phase import Phase
from miqp_studio.experiments.paper.scaling import Scaling
from miqp_studio.experiments.paper.sparsity import Sparsity

EXPERIMENTS: dict[str, Experiment] = {
    kind.name: kind()
    for kind in (Convergence, Phase, Sparsity, Optimality, Scaling, ExactTime, Images)
}
