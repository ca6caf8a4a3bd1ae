"""The Signals tab: the paper's random 1-D problems."""

from miqp_studio.gui.controls.setup import Setup
from miqp_studio.gui.controls.signal import SignalControls
from miqp_studio.gui.kit.widgets import holder, row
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
        self.set_stage(holder(row(self.caption, self.inside_button)), self.stems)
        self.stems.pin_toggled.connect(self.on_runs.toggle_pinned)
        setup.controls.changed.connect(self._leave_old_runs)

    def show_stage(self) -> None:
        self.caption.show_phrases(self.runs.history.caption())
        if isinstance(self.problem, SignalProblem):
            self.stems.show_runs(self.problem, self.runs.history, self.timeline.iteration)

    def _leave_old_runs(self) -> None:
        """A new problem gets the stage, so that its controls are seen to do something."""
        if not self.runs.busy and not self.live and self.runs.history.chosen:
            self.runs.history.clear_stage()
            self.runs.records_changed.emit()
