"""The experiments of Park and Lee (2018). Make a `Replication`, run it, and read its `Report`."""

from miqp_studio.experiments.paper.catalogue import EXPERIMENTS
from miqp_studio.experiments.paper.experiment import Experiment
from miqp_studio.experiments.paper.replication import Replication
from miqp_studio.experiments.paper.report import Report, Row

__all__ = ["EXPERIMENTS", "Experiment", "Replication", "Report", "Row"]
