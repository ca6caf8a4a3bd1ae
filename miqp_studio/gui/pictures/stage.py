"""Which panels the Images tab shows, and in which view. It needs no Qt."""

from collections.abc import Hashable, Sequence
from dataclasses import replace

from miqp_studio.figures.panels import (
    USUAL_REFERENCES,
    Panel,
    Reference,
    View,
    reference_panel,
    references_of,
    run_panels,
    run_views_of,
)
from miqp_studio.problems.imaging import ImagingProblem
from miqp_studio.studies.history import History

_ROOM_FOR_BASELINE = 3


class Stage:
    def __init__(self) -> None:
        self.view = View.PICTURE
        """For every panel that has it, and none of its own."""
        self.own_views: dict[Hashable, View] = {}
        self.asked: dict[Reference, bool] = {}
        """The references that the user ticked or unticked. The others come when they help."""
        self.readout = ""
        self.reading: int | None = None
        """Which coil or mirror pattern, once the user has stepped to one."""
        self.painting = False
        self.problem: ImagingProblem | None = None
        """The one whose references are on show."""
        self._runs: list[Panel] = []

    def panels(
        self, history: History, current: ImagingProblem, iteration: int | None, holding: bool
    ) -> list[Panel]:
        """`current` is the controls'. `holding` keeps the pictures that live runs will replace."""
        live, runs = history.moving is not None, run_panels(history, iteration)
        if holding:
            runs = self._runs
        elif live:
            before = {panel.slot: panel for panel in self._runs}
            runs = [before.get(each.slot, each) if each.frame is None else each for each in runs]
        self._runs = runs
        if self.painting and not live:
            runs = [panel for panel in runs if panel.problem.key == current.key]
        follows = live or not runs or history.drift.measures_anew
        matches = any(panel.problem.key == current.key for panel in runs)
        self.problem = problem = current if follows or matches else runs[-1].problem
        wanted = self._references(problem, runs, live)
        references = [reference_panel(history, problem, each) for each in wanted]
        return [self._viewed(panel) for panel in (*references, *runs)]

    def views(self, panels: Sequence[Panel]) -> tuple[View, ...]:
        """Those that can be asked of all the runs at once."""
        usual = () if self.problem is None else run_views_of(self.problem)
        return (*usual, *[View.DIFFERENCE] * any(panel.against for panel in panels))

    def _references(
        self, problem: ImagingProblem, runs: Sequence[Panel], live: bool
    ) -> list[Reference]:
        """A preview joins the usual ones whenever the controls have moved on from the runs."""
        wanted, truth = set(USUAL_REFERENCES), problem.truth
        of_runs = [panel.problem for panel in runs]
        # With no original it is all there is to compare with, and of few views it is the point.
        if (truth is None or problem.instrument.tally) and len(runs) < _ROOM_FOR_BASELINE:
            wanted.add(Reference.ZERO_FILLED)
        if not (live and of_runs):
            if problem.on_device and all(each.key != problem.key for each in of_runs):
                wanted.add(Reference.ZERO_FILLED)
            seen = [each.truth.key for each in of_runs if each.truth]
            if truth and truth.key not in seen and not (problem.on_device and problem.whole):
                wanted.add(Reference.K_TERM)
        shown = [each for each in references_of(problem) if self.asked.get(each, each in wanted)]
        return [Reference.MEASURED, Reference.ZERO_FILLED] if self.painting else shown

    def _viewed(self, panel: Panel) -> Panel:
        if panel.source is Reference.MEASURED:
            readouts = panel.problem.instrument.readouts()
            fitting = [i for i, each in enumerate(readouts) if each.paintable or not self.painting]
            named = [i for i in fitting if readouts[i].name == self.readout]
            return replace(panel, readout_index=[*named, *fitting, 0][0], reading=self.reading)
        shared = View.PICTURE if panel.source is Reference.ORIGINAL else self.view
        view = self.own_views.get(panel.slot, shared)
        return replace(panel, view=view if view in panel.views else panel.views[0])
