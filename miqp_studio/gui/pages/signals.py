"""The Signals tab: the paper's random 1-D problems."""

from miqp_studio.gui.controls.setup import Setup
from miqp_studio.gui.controls.signal import SignalControls
from miqp_studio.gui.kit.widgets import STRETCH, holder, row
from miqp_studio.gui.pages.run_page import RunPage
from miqp_studio.gui.results.stems import Stems
from miqp_studio.problems.signal import SignalProblem

# Flat out, a signal is done before anyone can look.
_WATCHABLE_RATE = 200


class SignalsPage(RunPage):
    def __init__(self, setup: Setup[SignalControls]) -> None:
        super().__init__(setup)
        self.runs.set_rate(_WATCHABLE_RATE)
        self.stems = Stems()
        self.set_stage(holder(row(STRETCH, self.inside_button)), self.stems)
        setup.controls.changed.connect(self._leave_old_runs)

    def show_stage(self) -> None:
        chosen = self.runs.history.chosen
        if isinstance(self.problem, SignalProblem):
            self.stems.show_runs(self.problem, chosen, self.timeline.iteration)

    def _leave_old_runs(self) -> None:
        """A new problem gets the stage, so that its controls are seen to do something."""
        if not self.runs.busy and self.runs.history.chosen:
            self.runs.history.choose(())
            self.runs.records_changed.emit()
