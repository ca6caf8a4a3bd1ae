"""The experiments of Park and Lee (2018). Make a `Replication`, run it, and read its `Report`."""

from miqp_studio.experiments.paper.experiment import Experiment, Report, Row
from miqp_studio.experiments.paper.replication import EXPERIMENTS, Replication

__all__ = ["EXPERIMENTS", "Experiment", "Replication", "Report", "Row"]
