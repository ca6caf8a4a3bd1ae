"""The menus and the tool bar: every command, its key, and when it can be used."""

import math
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Protocol

from PySide6.QtCore import QSize, Qt
from PySide6.QtGui import QAction, QActionGroup, QGuiApplication, QKeySequence
from PySide6.QtWidgets import QMainWindow, QMenu, QProgressBar, QToolBar, QToolButton

from miqp_studio.files import one_line
from miqp_studio.formats import SAMPLES
from miqp_studio.gui.files.documents import Documents
from miqp_studio.gui.files.elsewhere import Elsewhere
from miqp_studio.gui.files.exports import Exports
from miqp_studio.gui.files.masks import MaskFiles
from miqp_studio.gui.files.plugins import PluginFiles
from miqp_studio.gui.files.preferences import Preferences
from miqp_studio.gui.kit.icons import icon
from miqp_studio.gui.kit.keys import on_this_system
from miqp_studio.gui.kit.theme import THEMES, colours
from miqp_studio.gui.kit.widgets import Phrases, holder, row
from miqp_studio.gui.lessons.guide import Guide
from miqp_studio.gui.menus.help import show_about, show_shortcuts
from miqp_studio.gui.menus.speed import SpeedControl
from miqp_studio.gui.pages.run_actions import RunActions
from miqp_studio.gui.pages.run_page import RunPage
from miqp_studio.gui.tabs import TABS, Tabs
from miqp_studio.lessons.course import LESSONS, PARTS
from miqp_studio.plugins import loaded_files

_TRANSPORT = {
    "run": "Start the ticked methods, or carry on after a pause",
    "pause": "Hold the runs where they are",
    "step": "Run one iteration and hold",
    "stop": "End the runs, and keep what they reached",
    "live": "Run again whenever a setting moves",
}
_ON_RUNS = ("pin", "differences", "rename", "hide", "choose", "restore", "command", "delete")


class Target(Protocol):
    """What the commands act on."""

    tabs: Tabs
    documents: Documents
    exports: Exports
    masks: MaskFiles
    elsewhere: Elsewhere
    plugins: PluginFiles
    guide: Guide
    preferences: Preferences
    presenting: bool

    def run(self) -> None: ...
    def step(self, count: int) -> None: ...
    def set_theme(self, theme: str) -> None: ...
    def toggle_presentation(self) -> None: ...
    def toggle_sidebar(self) -> None: ...


class Commands:
    def __init__(self, window: QMainWindow, target: Target) -> None:
        self._window, self._target, self._tabs = window, target, target.tabs
        self.actions: dict[str, QAction] = {}
        self.buttons: dict[str, QToolButton] = {}
        self._conditions: list[tuple[QAction, Callable[[], object]]] = []
        self._was_busy = False
        menus = window.menuBar()
        self._file_menu(menus.addMenu("&File"))
        self._run_menu(menus.addMenu("&Run"))
        self._view_menu(menus.addMenu("&View"))
        self._lessons_menu(menus.addMenu("&Lessons"))
        self._help_menu(menus.addMenu("&Help"))
        window.addToolBar(self._tool_bar())
        self.panel_menu = QMenu(window)
        self.panel_menu.addActions([self.actions[name] for name in _ON_RUNS])
        self._tabs.images.menu_requested.connect(self.panel_menu.popup)

    def refresh(self) -> None:
        # Enabling first lets the focus pass from Run to Pause, not beyond it.
        states = [(action, bool(condition())) for action, condition in self._conditions]
        for action, enabled in sorted(states, key=lambda state: not state[1]):
            action.setEnabled(enabled)
        page, activity = self._run_page(), self._tabs.current.activity()
        if self._was_busy and not activity.busy and self.buttons["step"].hasFocus():
            # The focus fell here when Pause went grey; Space should run again, not step.
            self.buttons["run"].setFocus()
        self._was_busy = activity.busy
        self.actions["live"].setChecked(page is not None and page.live)
        self.actions["wipe"].setChecked(self._tabs.images.wipe.isChecked())
        self.actions["inside"].setChecked(page is not None and page.inside_button.isChecked())
        self.speed.setEnabled(page is not None)
        self.speed.show_rate(math.inf if page is None else page.runs.rate)
        self._tabs.timelines.setHidden(activity.busy)
        self.progress.setVisible(activity.busy and not activity.paused)
        self.progress.setValue(round(100 * activity.progress))
        self.held.setVisible(activity.paused)
        self.held.show_phrases(["Paused", f"iteration {activity.iteration:,}"])
        run = self.actions["run"]
        run.setText("&Resume" if activity.paused else "&Run")
        self.buttons["run"].setAccessibleName(run.iconText())
        if page is not None and not page.table.actions():
            page.table.addActions([self.actions[name] for name in (*_ON_RUNS, "undo")])
            page.table.itemSelectionChanged.connect(self.refresh)

    def restyle(self) -> None:
        side = self._window.fontMetrics().height()
        for name, button in self.buttons.items():
            if name != "live":
                self.actions[name].setIcon(
                    icon(name, "#ffffff" if name == "run" else colours().text)
                )
                self.actions[name].setIconVisibleInMenu(False)
                button.setIconSize(QSize(side, side))
        # In presentation type the tool bar would be wider than the screen.
        tight, styles = self._target.presenting, Qt.ToolButtonStyle
        self.speed.text.setHidden(tight)
        for name in ("pause", "stop"):
            style = styles.ToolButtonIconOnly if tight else styles.ToolButtonTextBesideIcon
            self.buttons[name].setToolButtonStyle(style)

    def _add(
        self,
        menu: QMenu,
        name: str,
        text: str,
        keys: str,
        act: Callable[[], object],
        when: Callable[[], object] | None = None,
    ) -> QAction:
        """`keys` holds the shortcuts, separated by spaces."""
        action = self.actions[name] = QAction(text, self._window)
        action.setShortcuts([QKeySequence(key) for key in on_this_system(keys).split()])
        action.triggered.connect(lambda: act())
        menu.addAction(action)
        if when is not None:
            self._conditions.append((action, when))
        return action

    def _run_page(self) -> RunPage | None:
        page = self._tabs.current
        return page if isinstance(page, RunPage) else None

    def _set_rate(self, rate: float) -> None:
        if (page := self._run_page()) is not None:
            page.runs.set_rate(rate)
            self.speed.show_rate(rate)

    def _on_images(self) -> bool:
        return self._tabs.is_current("images")

    def _has_problem(self) -> bool:
        return self._on_images() and self._tabs.images.problem is not None

    def _on_run_page(self, act: Callable[[RunPage], object]) -> Callable[[], object]:
        return lambda: (page := self._run_page()) is not None and act(page)

    def _file_menu(self, menu: QMenu) -> None:
        target, add = self._target, partial(self._add, menu)
        documents, exports = target.documents, target.exports
        add("open", "&Open…", "Ctrl+O", documents.open_dialog)
        samples = menu.addMenu("Open sa&mple")
        for sample in SAMPLES:
            text, act = f"{sample.name}: {sample.description}", documents.open_sample
            self._add(samples, f"sample {sample.name}", text, "", partial(act, sample.name))
        self.recent = menu.addMenu("Open &recent")
        menu.aboutToShow.connect(self.list_recent)
        clipboard = QGuiApplication.clipboard()
        add("paste", "&Paste picture", "Ctrl+V", lambda: documents.open_data(clipboard.mimeData()))
        menu.addSeparator()
        add("save", "&Save study", "Ctrl+S", documents.save)
        add("save as", "Save study &as…", "Ctrl+Shift+S", partial(documents.save, ask_name=True))
        menu.addSeparator()
        masks, elsewhere = target.masks, target.elsewhere
        sampling = partial(self._add, menu.addMenu("Mas&k, trajectory and maps"))
        sampling("load mask", "&Load mask…", "", masks.load_dialog, lambda: masks.apply)
        sampling("save mask", "&Save mask…", "", masks.save_dialog, lambda: masks.apply)
        sampling(
            "trajectory", "Open samples with their &trajectory…", "", documents.trajectory_dialog
        )
        sampling(
            "maps",
            "Use coil &maps from a file…",
            "",
            documents.maps_dialog,
            lambda: documents.has_scan_file,
        )
        menu.addSeparator()
        add("plug-in", "&Load plug-in…", "", target.plugins.load_dialog)
        add(
            "reload",
            "Reloa&d plug-ins and run",
            "Ctrl+Shift+L",
            target.plugins.reload,
            loaded_files,
        )
        add("measurements", "&Export measurements…", "", elsewhere.export_dialog, self._has_problem)
        add("result", "Add a resul&t made elsewhere…", "", elsewhere.add_dialog, self._has_problem)
        menu.addSeparator()
        add("figure", "Export &figure…", "Ctrl+E", exports.figure, lambda: exports.has_figure)
        add(
            "copy figure",
            "Copy fi&gure",
            "Ctrl+Shift+E",
            exports.copy_figure,
            lambda: exports.has_slide,
        )
        add("pictures", "Export p&ictures…", "", exports.pictures, self._on_images)
        add("curves", "Export &curves…", "", exports.curves, lambda: exports.has_curves)
        add("gif", "Export a&nimation…", "", exports.animation, lambda: exports.has_animation)
        menu.addSeparator()
        add("quit", "&Quit", "Ctrl+Q", self._window.close)

    def list_recent(self) -> None:
        self.recent.clear()
        for name in self._target.preferences.recent:
            path = Path(name)
            text = one_line(f"{path.name}  ({path.parent.name})").replace("&", "&&")
            self.recent.addAction(text, partial(self._target.documents.open, name))
        self.recent.setEnabled(not self.recent.isEmpty())

    def _run_menu(self, menu: QMenu) -> None:
        target, add, on_page = self._target, partial(self._add, menu), self._on_run_page

        def busy() -> bool:
            return self._tabs.current.activity().busy

        def can_run() -> bool:
            return not busy() or self._tabs.current.activity().paused

        add("run", "&Run", "Ctrl+R F5", target.run, can_run)
        can_pause = on_page(lambda _: not can_run())
        add("pause", "&Pause", "Ctrl+P F6", on_page(lambda page: page.runs.pause()), can_pause)
        add("step", "S&tep", "Ctrl+T F7", partial(target.step, 1), self._run_page)
        add("step 10", "Step t&en", "Ctrl+Shift+T", partial(target.step, 10), self._run_page)
        add("stop", "&Stop", "Ctrl+. F8", lambda: self._tabs.current.stop(), busy)
        toggle_live = on_page(lambda page: page.runs.set_live(not page.live))
        add("live", "&Live", "Ctrl+L", toggle_live, self._run_page).setCheckable(True)
        vary = menu.addMenu("&Vary")
        vary.aboutToShow.connect(on_page(lambda page: page.setup.vary_controls.fill(vary, False)))
        self._conditions.append((vary.menuAction(), self._run_page))
        menu.addSeparator()

        def on_runs(act: Callable[[RunActions], object]) -> Callable[[], object]:
            return on_page(lambda page: act(page.on_runs))

        some = on_runs(RunActions.targets)
        add("pin", "Pin or unpin", "Ctrl+Shift+P", on_runs(RunActions.toggle_pinned), some)
        differences = self._tabs.images.show_differences
        add(
            "differences",
            "Show differences fro&m it",
            "",
            differences,
            lambda: self._on_images() and some(),
        )
        can_rename = on_page(lambda page: some() and not page.results.isHidden())
        add("rename", "Re&name run", "F2", on_page(RunPage.rename), can_rename)
        add("hide", "&Hide or show", "Ctrl+Shift+H", on_runs(RunActions.toggle_hidden), some)
        add("choose", "Show side by s&ide", "Ctrl+B", on_runs(RunActions.choose), some)
        add("restore", "Rest&ore its settings", "Ctrl+Shift+R", on_runs(RunActions.restore), some)
        copy = target.exports.copy_command
        add(
            "command",
            "&Copy as command",
            "Ctrl+Shift+C",
            copy,
            lambda: self._on_images() and some(),
        )
        add("delete", "&Delete run", "Del", on_runs(RunActions.delete), some)
        add(
            "undo",
            "&Undo",
            "Ctrl+Z",
            on_page(lambda page: page.undo()),
            on_page(lambda page: page.can_undo),
        )
        mask = self._tabs.images.painter.field
        add(
            "redo",
            "Redo stro&ke",
            "Ctrl+Shift+Z",
            mask.redo,
            lambda: self._on_images() and mask.can_redo,
        )

    def _view_menu(self, menu: QMenu) -> None:
        target, add, images = self._target, partial(self._add, menu), self._tabs.images
        for number, name in enumerate(TABS, 1):
            add(name, f"&{name.title()}", f"Ctrl+{number}", partial(self._tabs.show, name))
        menu.addSeparator()
        add("zoom in", "&Zoom in", "Ctrl++ Ctrl+=", partial(images.zoom_by, 1.5), self._on_images)
        add("zoom out", "Zoom &out", "Ctrl+-", partial(images.zoom_by, 1 / 1.5), self._on_images)
        add("fit", "&Fit", "Ctrl+0", images.grid.fit, self._on_images)
        add("wipe", "&Wipe", "Ctrl+D", images.wipe.toggle, self._on_images).setCheckable(True)
        images.wipe.toggled.connect(self.refresh)
        equal: QAction = add(
            "equal",
            "Equal si&zes",
            "",
            lambda: images.grid.set_equal_sizes(equal.isChecked()),
            self._on_images,
        )
        equal.setCheckable(True)
        add(
            "paint",
            "Paint the &mask",
            "Ctrl+K",
            images.painter.field.paint.toggle,
            lambda: self._on_images() and target.masks.apply,
        )
        inside = self._on_run_page(lambda page: page.inside_button.toggle())
        add("inside", "I&nside the method", "Ctrl+I", inside, self._run_page).setCheckable(True)
        equation = self._on_run_page(lambda page: page.step_equation())
        add("equation", "Next e&quation", "Ctrl+J Shift+F7", equation, self._run_page)
        replay = self._on_run_page(lambda page: page.timeline.toggle_replay())
        can_replay = self._on_run_page(lambda page: page.timeline.isEnabled())
        add("replay", "&Replay", "Ctrl+Y", replay, can_replay)
        menu.addSeparator()
        add("present", "&Presentation", "F11", target.toggle_presentation).setCheckable(True)
        add("controls", "Side &bar", "F9", target.toggle_sidebar).setCheckable(True)
        themes, group = menu.addMenu("&Theme"), QActionGroup(menu)
        for theme in THEMES:
            action = self._add(
                themes, theme, f"&{theme.title()}", "", partial(target.set_theme, theme)
            )
            action.setCheckable(True)
            action.setChecked(theme == target.preferences.theme)
            group.addAction(action)

    def _lessons_menu(self, menu: QMenu) -> None:
        guide, documents, add = self._target.guide, self._target.documents, partial(self._add, menu)
        for part, lessons in PARTS.items():
            # Not every style draws the title of a section.
            menu.addAction(part).setEnabled(False)
            for lesson in lessons:
                number = LESSONS.index(lesson) + 1
                text = f"    {'&' * (number < 10)}{number}  {lesson.title}"
                add(f"lesson {number}", text, "", partial(guide.start, lesson))
        menu.addSeparator()
        add("go on", "&Go on: try, explain, next lesson", "Alt+Right", guide.go_on)
        add("go back", "&Previous lesson", "Alt+Left", partial(guide.move, -1))
        menu.addSeparator()
        add("why", "&Why it works", "Ctrl+5", self._tabs.show_why)
        add("edit lesson", "&Edit this study's lesson…", "", guide.edit_handout)
        add(
            "handout",
            "&Show this study's lesson",
            "",
            guide.show_handout,
            lambda: documents.handout,
        )

    def _help_menu(self, menu: QMenu) -> None:
        shortcuts = partial(show_shortcuts, self._window, self.actions.values())
        self._add(menu, "keys", "&Keys and gestures", "F1", shortcuts)
        self._add(menu, "about", "&About", "", partial(show_about, self._window))

    def _tool_bar(self) -> QToolBar:
        for name, tip in _TRANSPORT.items():
            action = self.actions[name]
            keys = action.shortcut().toString(QKeySequence.SequenceFormat.NativeText)
            action.setToolTip(f"{tip} ({keys}).")
            button = self.buttons[name] = QToolButton()
            button.setDefaultAction(action)
            button.setAccessibleName(action.iconText())
            button.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
        self.buttons["run"].setObjectName("primary")
        self.progress = QProgressBar(textVisible=False)
        self.progress.setAccessibleName("Progress")
        bar = QToolBar("Run", movable=False)
        bar.toggleViewAction().setVisible(False)
        # The progress bar while a run goes on, and the timeline once it has ended.
        self.held = Phrases("Pause", centred=True)
        middle = row(self.held, self.progress, self._tabs.timelines)
        middle.setContentsMargins(16, 0, 16, 0)
        self.speed = SpeedControl()
        self.speed.changed.connect(self._set_rate)
        layout = row(*self.buttons.values(), self.speed, holder(middle), self._tabs.bar, spacing=4)
        layout.setStretch(len(self.buttons) + 1, 1)
        layout.setContentsMargins(8, 0, 4, 0)
        bar.addWidget(holder(layout))
        return bar
