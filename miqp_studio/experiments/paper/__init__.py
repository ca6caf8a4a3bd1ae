"""The experiments of Park and Lee (2018). Make a `Campaign`, run it, and read its `Report`."""

from miqp_studio.experiments.paper.campaign import Campaign
from miqp_studio.experiments.paper.catalogue import EXPERIMENTS
from miqp_studio.experiments.paper.experiment import Experiment
from miqp_studio.experiments.paper.report import Report, Row

__all__ = ["EXPERIMENTS", "Campaign", "Experiment", "Report", "Row"]
