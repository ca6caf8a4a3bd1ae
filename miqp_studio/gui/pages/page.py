"""What the window asks of a tab."""

from dataclasses import dataclass

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QWidget

from miqp_studio.gui.controls.sections import Sidebar


@dataclass(frozen=True)
class Activity:
    busy: bool = False
    paused: bool = False
    progress: float = 0.0
    iteration: int = 0


class Page(QWidget):
    """Run and Stop act on the tab in front; the others carry on with their work."""

    activity_changed = Signal()
    failed = Signal(str)
    said = Signal(str)
    """A line for the status bar."""

    sidebar: Sidebar

    @property
    def settled(self) -> bool:
        """Whether everything on show is up to date with the controls."""
        return True

    def activity(self) -> Activity:
        raise NotImplementedError

    def run(self) -> None:
        raise NotImplementedError

    def stop(self) -> None:
        raise NotImplementedError

    def shut_down(self) -> None:
        """End every thread and process of this tab, and wait for them."""
        raise NotImplementedError
