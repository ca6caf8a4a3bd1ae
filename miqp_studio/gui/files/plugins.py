"""Loading a user's own code into the window, and loading it again after an edit."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from PySide6.QtCore import QObject, Signal

from miqp_studio import plugins
from miqp_studio.gui.files.dialogs import Dialogs
from miqp_studio.gui.pages.run_page import RunPage
from miqp_studio.gui.running.background import Background
from miqp_studio.gui.tabs import Tabs
from miqp_studio.instruments.registry import INSTRUMENTS
from miqp_studio.interruption import abandonable
from miqp_studio.solvers.registry import METHODS


class PluginFiles(QObject):
    said = Signal(str)
    failed = Signal(str)
    loaded = Signal()

    def __init__(self, tabs: Tabs, dialogs: Dialogs) -> None:
        super().__init__(tabs)
        self._tabs, self._dialogs = tabs, dialogs
        self._offered = self._registered()
        # Not the files' thread: code that hangs as it loads must not hold up saving.
        self.loader = Background(self)

    def load_installed(self) -> None:
        def report(failures: list[str]) -> None:
            if failures:
                self.failed.emit(" ".join(failures))

        self._submit("installed", plugins.load_installed, report)

    def load_dialog(self) -> None:
        title = "Load a plug-in: its code will be run"
        if path := self._dialogs.file_to_open(title, ["Python files (*.py)"]):
            self._submit(path, partial(plugins.load, path), lambda _: self._tell([str(path)]))

    def reload(self) -> None:
        """Then run again, so that editing and seeing is one key."""

        def rerun(changed: list[str]) -> None:
            self._tell(changed)
            if changed and isinstance(page := self._tabs.current, RunPage):
                page.start()

        self._submit("reload", plugins.reload, rerun)

    def _submit(self, key: object, job: Callable[[], object], then: Callable) -> None:
        def done(result: object) -> None:
            self.offer()
            then(result)

        def refused(message: str) -> None:
            self.offer()  # the files before the broken one did load
            self.failed.emit(message)

        self.loader.submit(key, partial(abandonable, job), done, refused)

    def offer(self) -> None:
        """List what has been declared since the last call, in a notebook for example."""
        if (registered := self._registered()) != self._offered:
            self._offered = registered
            self._tabs.offer_methods()
            self.loaded.emit()

    def _tell(self, files: list[str]) -> None:
        names = ", ".join(Path(file).name for file in files)
        self.said.emit(f"Loaded {names}." if files else "No plug-in has changed.")

    @staticmethod
    def _registered() -> list[type]:
        return [*METHODS.values(), *INSTRUMENTS.values()]
