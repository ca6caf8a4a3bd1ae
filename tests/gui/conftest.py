import math

import psutil
import pytest
from PySide6.QtCore import QEvent, QPoint, QStandardPaths, Qt, QThread
from PySide6.QtWidgets import QApplication

from miqp_studio.gui.controls.picture import PictureControls
from miqp_studio.gui.pages.run_page import RunPage
from miqp_studio.gui.window import MainWindow
from miqp_studio.problems.settings import PictureSettings

PATIENCE_MS = 60_000


class Studio:
    """The real window, and a user's hands. Only the answers to dialogs are scripted."""

    def __init__(self, qtbot, preferences):
        self.qtbot = qtbot
        self.window = MainWindow(preferences)
        self.window.showNormal()
        self.window.resize(1280, 720)
        self.window.activateWindow()
        qtbot.waitUntil(self.window.isActiveWindow, timeout=PATIENCE_MS)
        self.tabs, self.images = self.window.tabs, self.window.tabs.images
        self.controls, self.solver = self.images.setup.controls, self.images.setup.solver_controls
        self.answer(save_first=False)
        self.settle()

    @property
    def records(self):
        return self.tabs.current.runs.history.records

    @property
    def titles(self):
        return [panel.title for panel, _ in self.images.grid.shown]

    @property
    def error(self):
        return self.window.alert.message.text() if self.window.alert.isVisible() else ""

    def pixels(self, title):
        shown = self.images.grid.shown
        return next(layer.rendering.values for panel, layer in shown if panel.title == title)

    def answer(self, **answers):
        for dialog, answer in answers.items():
            setattr(self.window.dialogs, dialog, lambda *_, answer=answer: answer)

    def wait(self, condition):
        self.qtbot.waitUntil(lambda: bool(condition()), timeout=PATIENCE_MS)

    def settle(self):
        """Wait until what is on show has caught up. Runs may go on."""
        pages = self.tabs.pages
        self.wait(lambda: not self.window.files.busy and all(page.settled for page in pages))

    def finish(self):
        self.wait(lambda: not any(page.activity().busy for page in self.tabs.pages))
        self.settle()

    def click(self, widget):
        assert widget.isVisible()
        self.qtbot.mouseClick(widget, Qt.LeftButton, pos=QPoint(8, widget.height() // 2))

    def press(self, name):
        button = self.window.commands.buttons[name]
        assert button.isEnabled()
        self.click(button)

    def command(self, name):
        action = self.window.commands.actions[name]
        assert action.isEnabled()
        action.trigger()

    def keys(self, sequence):
        self.qtbot.keySequence(QApplication.focusWidget() or self.window, sequence)

    def type(self, field, text, enter=True):
        field.setFocus()
        field.selectAll()
        self.qtbot.keyClicks(field, text)
        if enter:
            self.qtbot.keyClick(field, Qt.Key_Return)

    def choose(self, choice, value):
        choice.set_value(value)
        choice.activated.emit(choice.currentIndex())

    def tick(self, *methods):
        controls = self.tabs.current.setup.solver_controls
        controls.more.setChecked(True)
        QApplication.processEvents()
        for name, box in controls.boxes.items():
            if box.isChecked() != (name in methods):
                self.click(box)

    def drag(self, widget, start, end):
        self.qtbot.mousePress(widget, Qt.LeftButton, pos=start)
        self.qtbot.mouseMove(widget, end)
        self.qtbot.mouseRelease(widget, Qt.LeftButton, pos=end)

    def select_rows(self, *rows):
        table = self.tabs.current.table
        self.tabs.current.results.reveal_table()
        QApplication.processEvents()
        table.clearSelection()
        for row in rows:
            table.scrollToItem(table.item(row, 2))
            place = table.visualItemRect(table.item(row, 2)).center()
            self.qtbot.mouseClick(table.viewport(), Qt.LeftButton, Qt.ControlModifier, place)

    def run(self):
        if isinstance(self.tabs.current, RunPage):
            self.tabs.current.runs.set_rate(math.inf)
        self.press("run")
        self.finish()

    def run_without_end(self):
        self.solver.max_iter.set_value(1_000_000)
        self.solver.tol.set_value(0)
        before = len(self.records)
        self.press("run")
        self.wait(lambda: len(self.records) > before and self.records[-1].iterations > 20)

    def close(self):
        """Closing must leave no thread or process behind."""
        self.window.quit_without_asking()
        assert not any(thread.isRunning() for thread in self.window.findChildren(QThread))
        children = psutil.Process().children(recursive=True)
        assert not [child for child in children if "serve(" in " ".join(child.cmdline())]


@pytest.fixture
def open_studio(qtbot, tmp_path, monkeypatch):
    # Only Linux takes the user's folders from the environment.
    monkeypatch.setattr(QStandardPaths, "writableLocation", lambda kind: str(tmp_path / kind.name))
    # Every `settle` after a change of settings sits this out.
    monkeypatch.setattr("miqp_studio.gui.running.problem_builder._REST_MS", 20)
    opened = []

    def open_one():
        opened.append(Studio(qtbot, tmp_path / "preferences.json"))
        return opened[-1]

    yield open_one
    for each in opened:
        each.close()
        each.window.deleteLater()
    QApplication.sendPostedEvents(None, QEvent.DeferredDelete)


@pytest.fixture
def studio(open_studio, monkeypatch):
    """At the smallest working size and with a short limit, so that runs are quick."""

    def small_controls():
        controls = PictureControls()
        controls.set_settings(PictureSettings(size=128))
        return controls

    with monkeypatch.context() as opening:
        opening.setattr("miqp_studio.gui.tabs.PictureControls", small_controls)
        studio = open_studio()
    studio.solver.max_iter.set_value(60)
    studio.settle()
    return studio
