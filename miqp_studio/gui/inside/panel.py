"""Inside the method: one iteration of one run, equation by equation."""

import html
from collections.abc import Mapping
from typing import Any, Protocol

from PySide6.QtCore import QEvent, Qt, Signal
from PySide6.QtGui import QHideEvent, QShowEvent
from PySide6.QtWidgets import QFrame, QSizePolicy

from miqp_studio.gui.controls.setup import Setup
from miqp_studio.gui.inside.charts import Preview
from miqp_studio.gui.inside.feed import Feed
from miqp_studio.gui.inside.preview import describe, preview
from miqp_studio.gui.inside.sheet import Sheet
from miqp_studio.gui.inside.tiles import Tiles
from miqp_studio.gui.kit.theme import colours
from miqp_studio.gui.kit.widgets import Choice, column, label, row, tool_button
from miqp_studio.gui.results.timeline import TimelineBar
from miqp_studio.gui.running.manager import RunManager
from miqp_studio.problems.base import with_settings
from miqp_studio.runs.inside.snapshot import Snapshot, by_symbol, settings_of
from miqp_studio.solvers.base import Solver
from miqp_studio.solvers.inside import Equation, Explanation, symbols_in
from miqp_studio.solvers.registry import solver_class
from miqp_studio.studies.record import Record, replay_stops


class Host(Protocol):
    """The page whose runs the panel looks into."""

    runs: RunManager
    setup: Setup[Any]
    timeline: TimelineBar

    @property
    def live(self) -> bool: ...

    def step(self, count: int) -> None: ...


class InsidePanel(QFrame):
    """While it is hidden, it looks at nothing."""

    close_requested = Signal()

    def __init__(self, host: Host) -> None:
        super().__init__()
        runs, setup, timeline = host.runs, host.setup, host.timeline
        self.row = 0
        """The chosen equation, from 1; or 0 for the problem and the iteration as a whole."""
        self.method: type[Solver] | None = None
        self.snapshot: Snapshot | None = None
        self.previews: dict[str, Preview] = {}
        self._runs, self._setup, self._timeline, self._host = runs, setup, timeline, host
        self._picked: Record | None = None
        self._favourite = ""
        self._on_show = runs.history.chosen
        self._before: Mapping[str, float] = {}
        self.feed = Feed(self, runs)
        self._build()
        for signal in (
            runs.records_changed,
            timeline.moved,
            self.feed.changed,
            setup.edited,
            setup.builder.defaults_changed,
        ):
            signal.connect(self.refresh)

    def _build(self) -> None:
        self.setObjectName("card")
        self.setAccessibleName("Inside the method")
        self.chooser = Choice("Run to look inside", "The run whose iterations are shown.")
        self.position = label(role="note")
        self.position.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self.back = tool_button("Back", "Go back one equation.")
        self.forward = tool_button(
            "Next equation", "Go on by one equation, and after the last to the next iteration."
        )
        self.forward.setObjectName("primary")
        self.close_button = tool_button("Close", "Close this panel.")
        self.sheet, self.tiles = Sheet(), Tiles()
        self.values, self.glossary = label(role="heading", wrap=True), label(role="note", wrap=True)
        self.glossary.setTextFormat(Qt.TextFormat.RichText)
        self.glossary.setAccessibleName("What the symbols stand for")
        self.sentence = label(wrap=True)
        self.sentence.setAlignment(Qt.AlignmentFlag.AlignTop)
        self.advice = label(role="note", wrap=True)
        heading = label("Inside", "section")
        top = row(heading, self.chooser, self.position, self.back, self.forward, self.close_button)
        top.setStretch(2, 1)
        left = column(self.sheet, self.values, spacing=1)
        right = column(self.sentence, self.tiles, self.advice, spacing=2)
        left.setStretch(0, 1)
        right.setStretch(1, 1)
        body = self._body = row(left, right, spacing=10)
        body.setStretch(1, 7)
        layout = column(top, body, self.glossary, spacing=4)
        layout.setStretch(1, 1)
        layout.setContentsMargins(8, 4, 6, 6)
        self.setLayout(layout)

        self.chooser.activated.connect(self._take_choice)
        self.back.clicked.connect(lambda: self.show_equation(self.row - 1))
        self.forward.clicked.connect(self.next_equation)
        self.close_button.clicked.connect(self.close_requested)
        self.sheet.picked.connect(self.show_equation)
        self.tiles.picked.connect(
            lambda key: self.show_equation(self._equation_of_view().get(key, 0))
        )

    @property
    def settled(self) -> bool:
        return not self.feed.replaying and not self.sheet.setter.busy

    def look_at(self, run: Record | str) -> None:
        """A run, or a method by name: then whichever of its runs is on show."""
        self._picked = None if isinstance(run, str) else run
        self._on_show = self._runs.history.chosen
        self._favourite = run if isinstance(run, str) else run.solver.method
        self.refresh()

    def show_equation(self, number: int) -> None:
        self.row = max(0, number)
        self.refresh()

    def next_equation(self) -> None:
        record, count = self.feed.record, len(self._rows()) - 1
        if record is None:
            self.row = 1
            self._host.step(1)
        elif record.outcome is None and not self._runs.paused:
            self.row = 1
            self._runs.pause()
        elif self.row < count:
            self.row += 1
        elif record.outcome is None or self._runs.busy:
            self.row = 1
            self._host.step(1)
        else:
            stops, now = replay_stops([record]), self._wanted(record) or 0
            self.row = 1
            self._timeline.seek(next((stop for stop in stops if stop > now), stops[0]))
        self.refresh()

    def shut_down(self) -> None:
        self.hide()
        self.feed.shut_down()
        self.sheet.setter.shut_down()

    def refresh(self) -> None:
        if not self.isVisible():
            return
        subject = self._choose()
        record = subject if isinstance(subject, Record) else None
        name = subject.solver.method if isinstance(subject, Record) else subject
        method = solver_class(name) if name else None
        if method is not self.method:
            self.row = self.row if self.method is None else 0
            self.method, self.snapshot, self._before = method, None, {}
        self.feed.follow(record)
        self._find_snapshot(record)
        rows = self._rows()
        self.row = min(self.row, max(0, len(rows) - 1))
        self.back.setEnabled(self.row > 0)
        runnable = method is not None and not (record and record.problem.objection(name))
        self.forward.setEnabled(runnable)
        self.sheet.setVisible(bool(rows))
        self._body.setStretch(0, 3 if rows else 0)
        self.sheet.show_formulas([each.tex for each in rows], self.row)
        self.sentence.setText(rows[self.row].says if rows else method.summary if method else "")
        self.sheet.setAccessibleDescription(self.sentence.text())
        self._show_glossary(rows)
        self._show_iteration(record)

    def _explanation(self) -> Explanation | None:
        """Some methods take other steps when the rows are not orthonormal."""
        if self.method is None:
            return None
        if self.snapshot is not None:
            return self.method.explanation_for(self.snapshot.orthonormal)
        builder = self._setup.builder
        given = builder.defaults.get(self.method.name)
        measuring = given.operator if given else builder.problem and builder.problem.instrument
        return self.method.explanation_for(measuring.orthonormal if measuring else True)

    def _show_glossary(self, rows: tuple[Equation, ...]) -> None:
        """Every symbol, with those of the chosen equation brought forward."""
        explanation, theme = self._explanation(), colours()
        chosen = symbols_in(rows[self.row].tex) if self.row else ()
        entries = (
            f'<nobr style="color:{theme.text if symbol in chosen else theme.muted}">'
            f"<b>{html.escape(symbol)}</b> {html.escape(meaning)}</nobr>"
            for symbol, meaning in (explanation.glossary() if explanation else {}).items()
        )
        self.glossary.setText(" &nbsp; ".join(entries))
        self.glossary.setVisible(explanation is not None)

    def _rows(self) -> tuple[Equation, ...]:
        explanation = self._explanation()
        return (explanation.problem, *explanation.equations) if explanation else ()

    def _equation_of_view(self) -> dict[str, int]:
        """For each view, the first equation that shows it."""
        numbered = list(enumerate(self._rows()))[1:]
        return {equation.shows: index for index, equation in reversed(numbered)}

    def _choose(self) -> Record | str:
        """The picked run, or else one on show. Without runs, a method that is ticked."""
        history = self._runs.history
        records = history.chosen
        if records != self._on_show and self._picked not in records:
            # Other runs have taken the stage: look at the one of the same method.
            self._picked = None
        self._on_show = records
        if self._picked in history.records and self._picked not in records:
            records = [*records, self._picked]
        options: list[tuple[Any, str]] = [(record, record.name) for record in records]
        methods = [record.solver.method for record in records]
        if not records:
            methods = [each.method for each in self._setup.solver_controls.solvers()]
            options = [(name, solver_class(name).label) for name in methods]
        self.chooser.set_options(options)
        self.chooser.setEnabled(bool(options))
        if not options:
            return ""
        favourite = methods.index(self._favourite) if self._favourite in methods else 0
        subject = self._picked if self._picked in records else options[favourite][0]
        self.chooser.set_value(subject)
        return subject

    def _take_choice(self) -> None:
        self.look_at(self.chooser.value())

    def _wanted(self, record: Record) -> int | None:
        """The iteration that the pictures show; None while the run moves."""
        if record.outcome is None:
            return self._runs.held_at(record)
        frame = record.frame_at(self._timeline.iteration)
        return record.outcome.iterations if frame is None else frame.iteration

    def _find_snapshot(self, record: Record | None) -> None:
        wanted = None if record is None else self._wanted(record)
        snapshot, exact = self.feed.at(wanted)
        if snapshot is None and record and (wanted is None or self._runs.is_cancelled(record)):
            # A run that has only just begun leaves the last view up, so that Live does not flicker.
            snapshot = self.snapshot
        self.snapshot = snapshot
        words = [] if snapshot is None else [f"iteration {snapshot.iteration:,}"]
        if snapshot and snapshot.of_one_coil:
            words.append("strongest coil")
        if snapshot and record and record.outcome and self.method and self.method.plugin:
            # Nothing says that a user's own method takes the same steps twice.
            words.append("of a second run")
        if self.feed.replaying and not exact:
            words.append(f"replaying to {wanted:,}…")
        self.position.setText(" · ".join(words))

    def _show_iteration(self, record: Record | None) -> None:
        snapshot, settings = self.snapshot, self._side_bar(record)
        if snapshot is None or not snapshot.views:
            self.previews = {}
            self.tiles.show_hint(self._hint(record))
        else:
            self._show_views(snapshot, settings)
        words = describe(snapshot.numbers if snapshot else self._numbers_ahead(record, settings))
        self.values.setText("   ".join(words))
        self.values.setVisible(bool(words))
        held = next((each.held for each in self.previews.values() if each.held), "")
        self.advice.setText(
            f"On auto, {held} follows τ, so the threshold stays put. Untick auto to hold {held}."
        )
        self.advice.setVisible(bool(held))

    def _hint(self, record: Record | None) -> str:
        if self.method is None:
            return "Tick a method."
        if record is None:
            return "Press Next equation to take the first iteration slowly, or press Run."
        if objection := record.problem.objection(record.solver.method):
            return objection
        if self.feed.failure:
            return f"This run cannot be shown. {self.feed.failure}"
        if self.feed.replaying or self._wanted(record) is None:
            return "Working out this iteration…"
        if record.outcome and not record.outcome.iterations:
            return "This run ended before its first iteration."
        return "This method does not repeat its steps, so only the next ones can be watched."

    def _side_bar(self, record: Record | None) -> dict[str, float] | None:
        """The settings that Run would use now, if it would be on the same measurements."""
        builder, method = self._setup.builder, self.method
        if method is None or builder.problem is None or method.name not in builder.defaults:
            return None
        if record is not None and record.problem.key != builder.problem.key:
            return None
        chosen = self._setup.solver_controls.solver(method.name)
        return settings_of(method, with_settings(builder.defaults[method.name], chosen))

    def _show_views(self, snapshot: Snapshot, wanted: Mapping[str, float] | None) -> None:
        assert self.method is not None
        if not self._before or not self._host.live:
            self._before = snapshot.settings
        self.previews = {}
        for key, view in snapshot.views.items():
            threshold = getattr(view, "threshold", None)
            if threshold is not None and wanted is not None:
                moved = preview(self.method, threshold, snapshot.settings, wanted, self._before)
                self.previews |= {key: moved} if moved else {}
        rows = self._rows()
        chosen = rows[self.row].shows if rows else ""
        numbers = self._equation_of_view() | ({chosen: self.row} if self.row else {})
        self.tiles.show_views(snapshot.views, self.previews, numbers, chosen, self.row > 0)

    def _numbers_ahead(
        self, record: Record | None, settings: Mapping[str, float] | None
    ) -> dict[str, float]:
        """The settings, until there is a snapshot to give the numbers."""
        method = self.method
        if method is None:
            return {}
        used = record.outcome.used if record and record.outcome else settings or {}
        if record is None and used and "chosen_tau" not in used and (tau := method.setting("tau")):
            used = {**used, "tau": tau.value_for(self._setup.builder.defaults[method.name])}
        return by_symbol(method, used)

    def showEvent(self, event: QShowEvent) -> None:
        self._fit_type()
        self.refresh()

    def hideEvent(self, event: QHideEvent) -> None:
        self.feed.follow(None)

    def changeEvent(self, event: QEvent) -> None:
        if event.type() in (QEvent.Type.StyleChange, QEvent.Type.FontChange):
            self._fit_type()
            self.refresh()
        super().changeEvent(event)

    def _fit_type(self) -> None:
        line = self.fontMetrics().lineSpacing()
        # Room for the longer sentences, so that the chart does not jump between equations.
        self.sentence.setMinimumHeight(2 * line)
        self.setMinimumHeight(13 * line)
