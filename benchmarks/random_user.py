"""A seeded user who clicks and types at random. The tests and the memory soak both use one."""

import random
from collections.abc import Callable
from pathlib import Path
from typing import Any

from PySide6.QtCore import QEvent, QPoint, Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QAbstractButton, QApplication, QSlider, QToolButton, QWidget

from miqp_studio.gui.controls.numbers import NumberField
from miqp_studio.gui.kit.widgets import Choice
from miqp_studio.gui.pages.run_page import RunPage
from miqp_studio.gui.window import MainWindow

_TYPED = ("0", "1", "2", "0,3", "1e-4", "1e-12", "40", "64", "100", "-20", "200", "1e9", "x", "")
_KEYS = (Qt.Key.Key_Left, Qt.Key.Key_Right, Qt.Key.Key_PageUp, Qt.Key.Key_Home, Qt.Key.Key_End)
# These end the test, block it with a box, or take many seconds of processor time.
_AVOIDED = ("quit", "keys", "about", "gif", "figure", "copy figure")
_LARGEST_SIZE = 256


class RandomUser:
    def __init__(self, window: MainWindow, seed: int, folder: Path) -> None:
        self._window, self._random = window, random.Random(seed)
        (folder / "junk.png").write_text("not a picture")
        files = [folder / "study.miqp", folder / "junk.png", None]
        answers: dict[str, Callable[..., object]] = {
            "file_to_open": lambda *_: self._random.choice(files),
            "file_to_write": lambda _, stem, kinds: folder / f"study.{next(iter(kinds))}",
            "choose": lambda *_: None,
            "folder": lambda *_: folder,
            "save_first": lambda *_: self._random.choice([True, False, None]),
        }
        for name, answer in answers.items():
            setattr(window.dialogs, name, answer)

    def act(self) -> None:
        moves = {
            self._run: 4,
            self._command: 7,
            self._click: 3,
            self._choose: 2,
            self._type: 3,
            self._slide: 3,
            self._drag: 2,
            self._go_back: 1,
            self._vary: 2,
        }
        self._random.choices(list(moves), list(moves.values()))[0]()
        QTest.qWait(self._random.choice((0, 0, 1, 5, 30)))
        QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)

    def _any(self, kind: type[QWidget], among: Callable[..., bool] = lambda _: True) -> Any:
        usable = [each for each in self._window.findChildren(kind) if each.isVisible()]
        usable = [each for each in usable if each.isEnabled() and among(each)]
        return self._random.choice(usable) if usable else None

    def _run(self) -> None:
        self._window.commands.actions[self._random.choice(("run", "run", "stop"))].trigger()

    def _go_back(self) -> None:
        self._window.tabs.show(self._random.choice(("images", "images", "signals")))

    def _command(self) -> None:
        actions = self._window.commands.actions
        actions[self._random.choice([name for name in actions if name not in _AVOIDED])].trigger()

    def _click(self) -> None:
        if not (button := self._any(QAbstractButton, lambda each: "Export" not in each.text())):
            return
        if not isinstance(button, QToolButton) or (menu := button.menu()) is None:
            button.click()
            return
        # An open menu would wait for a real pointer.
        menu.aboutToShow.emit()
        self._random.choice(menu.actions()).trigger()

    def _vary(self) -> None:
        if isinstance(page := self._window.tabs.current, RunPage):
            controls = page.setup.vary_controls
            if controls.variations and self._random.random() < 0.5:
                controls.lines[0].field.selectAll()
                QTest.keyClicks(controls.lines[0].field, ", ".join(self._random.sample(_TYPED, 2)))
                QTest.keyClick(controls.lines[0].field, Qt.Key.Key_Return)
            else:
                page.setup.vary(self._random.choice(list(controls.titles())))

    def _choose(self) -> None:
        if choice := self._any(Choice, lambda each: each.count() > 0):
            sizes = choice is self._window.tabs.images.setup.controls.source.size_choice
            allowed = [v for v in choice.values if not sizes or 0 < v <= _LARGEST_SIZE]
            choice.set_value(self._random.choice(allowed))
            choice.activated.emit(choice.currentIndex())

    def _type(self) -> None:
        if field := self._any(NumberField):
            field.setText(self._random.choice(_TYPED))
            QTest.keyClick(field, Qt.Key.Key_Return)

    def _slide(self) -> None:
        if slider := self._any(QSlider, lambda each: "length" not in each.accessibleName()):
            QTest.keyClick(slider, self._random.choice(_KEYS))

    def _drag(self) -> None:
        page = self._window.tabs.current
        surfaces: list[QWidget] = []
        if isinstance(page, RunPage):
            surfaces += [page.table.viewport(), *(p.viewport() for p in page.curves.plots.values())]
        surfaces += [card.canvas for card in self._window.tabs.images.grid.cards]
        if self._window.tabs.is_current("map"):
            surfaces = [self._window.tabs.map.kind.plot.viewport()]
        if not (surfaces := [each for each in surfaces if each.isVisible() and each.height()]):
            return
        surface = self._random.choice(surfaces)
        start, end = (
            QPoint(
                self._random.randint(1, surface.width()), self._random.randint(1, surface.height())
            )
            for _ in range(2)
        )
        end = self._random.choice((start, end))
        QTest.mousePress(surface, Qt.MouseButton.LeftButton, pos=start)
        QTest.mouseMove(surface, end)
        QTest.mouseRelease(surface, Qt.MouseButton.LeftButton, pos=end)
