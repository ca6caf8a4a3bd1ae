"""The main window: it puts the parts together, and takes them down in order."""

from pathlib import Path

from PySide6.QtCore import QByteArray, QEvent, Qt
from PySide6.QtGui import (
    QCloseEvent,
    QDragEnterEvent,
    QDragLeaveEvent,
    QDragMoveEvent,
    QDropEvent,
    QGuiApplication,
    QIcon,
    QKeyEvent,
    QResizeEvent,
)
from PySide6.QtWidgets import QApplication, QDialog, QMainWindow

from miqp_studio.files import one_line
from miqp_studio.gui.controls.numbers import NumberField
from miqp_studio.gui.files.dialogs import Dialogs
from miqp_studio.gui.files.documents import Documents
from miqp_studio.gui.files.elsewhere import Elsewhere
from miqp_studio.gui.files.exports import Exports
from miqp_studio.gui.files.masks import MaskFiles
from miqp_studio.gui.files.plugins import PluginFiles
from miqp_studio.gui.files.preferences import Preferences, default_path
from miqp_studio.gui.kit.banners import Alert
from miqp_studio.gui.kit.collector import CycleCollector
from miqp_studio.gui.kit.drop_zones import DropZones
from miqp_studio.gui.kit.theme import apply_theme
from miqp_studio.gui.kit.widgets import column, holder, row
from miqp_studio.gui.lessons.guide import Guide
from miqp_studio.gui.menus.commands import Commands
from miqp_studio.gui.pages.run_page import RunPage
from miqp_studio.gui.running.background import Background
from miqp_studio.gui.tabs import Tabs
from miqp_studio.resources import shipped_folder

_SCREEN_SHARE = 0.88
_ROOMY_HEIGHT = 800
# From this height up, the curves and the table are on show together.
_TABLE_HEIGHT = 900
# Presentation type grows with the screen: by this much for every 1080 pixels of its height.
_PRESENTATION_SCALE = 1.8


class MainWindow(QMainWindow):
    def __init__(self, preferences_path: Path | None = None) -> None:
        super().__init__()
        self._preferences_path = preferences_path or default_path()
        self.preferences = Preferences.load(self._preferences_path)
        self.presenting = False
        self._state_before = self.windowState()
        self._may_close = False
        self._collector = CycleCollector(self)
        self.setWindowIcon(QIcon(str(shipped_folder("assets") / "icon.svg")))
        self.setAcceptDrops(True)
        self._apply_theme()

        self.files = Background(self)
        self.tabs = Tabs(self)
        self.alert = Alert()
        self.dialogs = Dialogs(self, self.preferences)
        self.documents = Documents(self.tabs, self.dialogs, self.preferences, self.files)
        self.exports = Exports(self.tabs, self.dialogs, self.files)
        self.masks = MaskFiles(self.tabs.images, self.dialogs, self.files)
        self.elsewhere = Elsewhere(self.tabs, self.dialogs, self.files)
        self.plugins = PluginFiles(self.tabs, self.dialogs)
        self.guide = Guide(self, self.tabs, self.documents)
        self.commands = Commands(self, self)
        work = column(self.alert, self.guide.card, self.tabs.stage, spacing=4)
        work.setStretch(2, 1)
        work.setContentsMargins(6, 4, 6, 4)
        self.setCentralWidget(holder(row(self.tabs.side, work, spacing=0)))
        self.drop_zones = DropZones(self)
        self._connect()
        self._restore_layout()
        self.commands.restyle()
        self._refresh()
        self.say("Press Run, drop a picture of your own here, or pick a lesson from the menu.")
        self.commands.buttons["run"].setFocus()

    def _connect(self) -> None:
        for part in (self.tabs, self.documents, self.files, self.plugins):
            part.failed.connect(self.show_error)
        for talker in (
            self.tabs,
            self.documents,
            self.exports,
            self.masks,
            self.elsewhere,
            self.plugins,
        ):
            talker.said.connect(self.say)
        self.tabs.changed.connect(self._refresh)
        self.tabs.bar.currentChanged.connect(self.statusBar().clearMessage)
        self.tabs.export_requested.connect(self.exports.figure)
        self.documents.changed.connect(self._refresh)
        for success in (self.documents.opened, self.elsewhere.added, self.plugins.loaded):
            success.connect(self.alert.hide)
        self.plugins.loaded.connect(self._refresh)
        self.tabs.picture_setup.varied.connect(self.alert.hide)
        self.guide.started.connect(self.alert.hide)
        self.guide.started.connect(self.statusBar().clearMessage)
        controls = self.tabs.picture_setup.controls.source
        controls.reread.connect(self.documents.reread)
        controls.open_button.clicked.connect(self.documents.open_dialog)
        controls.gallery.activated.connect(self._open_from_gallery)
        QGuiApplication.styleHints().colorSchemeChanged.connect(self._restyle)

    def show_error(self, message: str) -> None:
        self.alert.tell(message)
        self.statusBar().clearMessage()

    def say(self, message: str) -> None:
        self.statusBar().showMessage(one_line(message))

    def run(self) -> None:
        if self._take_typing():
            if self.guide.awaits_run():
                self.guide.try_it()
            else:
                self.tabs.current.run()

    def step(self, count: int) -> None:
        if self._take_typing() and isinstance(self.tabs.current, RunPage):
            self.tabs.current.step(count)

    def set_theme(self, theme: str) -> None:
        self.preferences.theme = theme
        self._restyle()

    def toggle_presentation(self) -> None:
        if not self.presenting:
            self._remember_layout()
            self._state_before = self.windowState()
        self.presenting = not self.presenting
        self.tabs.side.setHidden(self.presenting)
        self.statusBar().setHidden(self.presenting)
        self._restyle()
        self._refresh()
        full = self._state_before | Qt.WindowState.WindowFullScreen
        self.setWindowState(full if self.presenting else self._state_before)

    def toggle_sidebar(self) -> None:
        self.tabs.side.setHidden(not self.tabs.side.isHidden())
        self._refresh()

    def quit_without_asking(self) -> None:
        for dialog in self.findChildren(QDialog):
            dialog.reject()
        self._may_close = True
        # Inside `closeEvent` this does nothing, and the close that is under way goes ahead.
        self.close()

    def _take_typing(self) -> bool:
        """A number still being typed counts; False if it was refused."""
        self.alert.hide()
        field, page = QApplication.focusWidget(), self.tabs.current
        if isinstance(page, RunPage) and not page.setup.vary_controls.commit():
            return False
        return not isinstance(field, NumberField) or field.commit()

    def _open_from_gallery(self) -> None:
        if (name := self.tabs.picture_setup.controls.source.gallery.value()) is not None:
            self.documents.open_sample(name)

    def _refresh(self) -> None:
        self.commands.actions["present"].setChecked(self.presenting)
        self.commands.actions["controls"].setChecked(not self.tabs.side.isHidden())
        self._share_height()
        self.commands.refresh()
        path = self.documents.path
        name = "Untitled" if path is None else one_line(path.name).replace("[*]", "[*][*]")
        self.setWindowTitle(f"{name}[*] – MIQP Studio")
        self.setWindowModified(self.documents.unsaved)

    def _share_height(self) -> None:
        for page in self.tabs.run_pages:
            page.results.set_roomy(self.height() >= _TABLE_HEIGHT and not self.presenting)

    def changeEvent(self, event: QEvent) -> None:
        if event.type() == QEvent.Type.ActivationChange and self.isActiveWindow():
            self.plugins.offer()
        super().changeEvent(event)

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._share_height()

    def _apply_theme(self) -> None:
        large = max(1.3, _PRESENTATION_SCALE * self.screen().size().height() / 1080)
        apply_theme(self, self.preferences.theme, large if self.presenting else 1.0)

    def _restyle(self) -> None:
        self._apply_theme()
        self.commands.restyle()

    def _restore_layout(self) -> None:
        saved, images = self.preferences, self.tabs.images
        if not self.restoreGeometry(QByteArray.fromBase64(saved.geometry.encode(errors="replace"))):
            room = self.screen().availableSize()
            small = room.height() * _SCREEN_SHARE < _ROOMY_HEIGHT
            self.resize(room if small else room * _SCREEN_SHARE)
            if small:
                self.setWindowState(Qt.WindowState.WindowMaximized)
        if len(saved.heights) >= 2:
            # 1.0.0 kept the heights of the curves and the table apart.
            images.splitter.setSizes([saved.heights[0], sum(saved.heights[1:])])
        images.setup.fold.button.setChecked(saved.more_settings)

    def _remember_layout(self) -> None:
        saved, images = self.preferences, self.tabs.images
        saved.geometry = bytes(self.saveGeometry().toBase64().data()).decode()
        if not images.results.isHidden():
            saved.heights = images.splitter.sizes()
        saved.more_settings = images.setup.fold.button.isChecked()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() != Qt.Key.Key_Escape:
            super().keyPressEvent(event)
        elif self.alert.isVisible():
            self.alert.hide()
        elif not self.tabs.images.leave_mode() and self.presenting:
            self.toggle_presentation()

    def dragEnterEvent(self, event: QDragEnterEvent) -> None:
        if event.mimeData().hasUrls() or event.mimeData().hasImage():
            event.acceptProposedAction()

    def dragMoveEvent(self, event: QDragMoveEvent) -> None:
        if _files_of(event) and self.tabs.is_current("images"):
            self.drop_zones.follow(self.rect(), event.position().toPoint())

    def dragLeaveEvent(self, event: QDragLeaveEvent) -> None:
        self.drop_zones.hide()

    def dropEvent(self, event: QDropEvent) -> None:
        if self.drop_zones.isVisible() and self.drop_zones.over_result:
            for path in _files_of(event):
                self.elsewhere.add_file(path)
        else:
            self.documents.open_data(event.mimeData())
        self.drop_zones.hide()
        # Copying, whatever was proposed: a move would let the sender delete the file.
        event.setDropAction(Qt.DropAction.CopyAction)
        event.accept()

    def closeEvent(self, event: QCloseEvent) -> None:
        if not self._may_close and self.files.busy:
            # A save or an export that was asked for is finished first, and may yet fail.
            self.alert.hide()
            self.say("Closing as soon as the files are done…")
            self.files.submit("close", lambda: None, lambda _: self._close_unless_failed())
        elif not self._may_close:
            self.documents.when_safe_to_discard(self.quit_without_asking)
        if self._may_close:
            self._shut_down()
        event.setAccepted(self._may_close)

    def _close_unless_failed(self) -> None:
        if self.alert.isHidden():
            self.close()

    def _shut_down(self) -> None:
        if not self.presenting:
            self._remember_layout()
        self.preferences.save(self._preferences_path)
        for page in self.tabs.pages:
            page.stop()
        for page in self.tabs.pages:
            page.shut_down()
        self.plugins.loader.shut_down()
        self.files.shut_down()
        self._collector.shut_down()


def _files_of(event: QDropEvent) -> list[Path]:
    return [Path(url.toLocalFile()) for url in event.mimeData().urls() if url.isLocalFile()]
