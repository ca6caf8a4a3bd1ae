"""Opening pictures, scans and studies, and saving studies."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from PySide6.QtCore import QBuffer, QMimeData, QObject, Signal
from PySide6.QtGui import QImage

from miqp_studio import plugins
from miqp_studio.files import safe_file_name
from miqp_studio.formats import (
    FILE_PATTERNS,
    SAMPLE_NAMES,
    Ambiguous,
    Picture,
    Scan,
    open_file,
    picture_from_bytes,
    sample_picture,
)
from miqp_studio.gui.files.dialogs import Dialogs
from miqp_studio.gui.files.preferences import Preferences
from miqp_studio.gui.running.background import Background
from miqp_studio.gui.tabs import Tabs
from miqp_studio.problems.building import build_problem, fitted_to_picture, fitted_to_scan
from miqp_studio.problems.imaging import ImagingProblem
from miqp_studio.studies.file import SUFFIX, Handout, Study, is_study, read_study, write_study
from miqp_studio.studies.record import Record

_ARRAY_FILTERS = [f"Arrays ({' '.join(FILE_PATTERNS)})", "All files (*)"]


class Documents(QObject):
    changed = Signal()
    opened = Signal()
    handout_changed = Signal()
    failed = Signal(str)
    said = Signal(str)

    def __init__(
        self, tabs: Tabs, dialogs: Dialogs, preferences: Preferences, files: Background
    ) -> None:
        super().__init__(tabs)
        self.path: Path | None = None
        self.handout: Handout | None = None
        self._tabs, self._dialogs, self._preferences = tabs, dialogs, preferences
        self._files = files
        self._saved_revision = self._saves = 0
        self._saved_handout: Handout | None = None

    @property
    def unsaved(self) -> bool:
        changed = self._revision() != self._saved_revision
        if self.handout != self._saved_handout or (changed and self.handout is not None):
            return True
        return any(changed or record.outcome is None for record in self._records())

    def set_handout(self, handout: Handout | None) -> None:
        self.handout = handout
        self.handout_changed.emit()
        self.changed.emit()

    def open_dialog(self) -> None:
        patterns = " ".join((*FILE_PATTERNS, f"*{SUFFIX}"))
        filters = [f"Pictures, scans and studies ({patterns})", "All files (*)"]
        if path := self._dialogs.file_to_open("Open a picture, a scan or a study", filters):
            self.open(str(path))

    def open(self, source: str, **choices: Any) -> None:
        """A picture, a scan, a study or a sample's name. A refusal leaves the work as it is.

        `choices` say which part of a file with several arrays or slices to read.
        """

        def read() -> Picture | Scan | Study:
            if not is_study(source):
                return open_file(source, **choices)
            plugins.load_installed()
            return read_study(source)

        self._load(Path(source).name, read, source, choices)

    def reread(self, changes: Mapping[str, Any]) -> None:
        """The file that is open, read another way: another slice, for example."""
        source = self._tabs.picture_setup.source
        if source is not None and source.source is not None:
            self.open(source.source, **{**source.choices, **changes})

    @property
    def has_scan_file(self) -> bool:
        source = self._tabs.picture_setup.source
        return isinstance(source, Scan) and source.source is not None

    def maps_dialog(self) -> None:
        if path := self._dialogs.file_to_open("Choose the coil maps", _ARRAY_FILTERS):
            self.reread({"maps": str(path)})

    def trajectory_dialog(self) -> None:
        """For spokes or spirals whose places in k-space are in a file of their own."""
        samples = self._dialogs.file_to_open("First choose the samples", _ARRAY_FILTERS)
        if samples and (path := self._dialogs.file_to_open("Now their trajectory", _ARRAY_FILTERS)):
            self.open(str(samples), trajectory=str(path))

    def open_sample(self, name: str) -> None:
        self._load(name, lambda: sample_picture(name))

    def open_data(self, data: QMimeData | None) -> None:
        """What was dropped or pasted: a file, a picture, or a file's name."""
        urls = data.urls() if data is not None else []
        if urls and urls[0].isLocalFile():
            self.open(urls[0].toLocalFile())
        elif data is not None and data.hasImage():
            image = QImage(data.imageData())
            self._load("the picture", lambda: picture_from_bytes(_encoded(image), "pasted picture"))
        elif urls:
            self.open(urls[0].toString())
        elif data is not None and 0 < len(text := data.text().strip()) < 4096 and "\n" not in text:
            self.open(text.strip('"'))
        else:
            self.failed.emit(
                "There is no picture to paste. Copy a picture or a picture file first."
            )

    def save(self, then: Callable[[], object] | None = None, ask_name: bool = False) -> None:
        path = self.path
        if path is None or ask_name:
            picture = self._tabs.picture_setup.source
            stem = path.stem if path else Path(picture.name).stem if picture else "study"
            path = self._dialogs.file_to_write(
                "Save the study", safe_file_name(stem), {SUFFIX[1:]: "Studies"}
            )
        if path is None:
            return
        if then is not None:
            for page in self._tabs.run_pages:
                page.runs.finish()
        study, revision = self._study(), self._revision()
        running = len(self._records()) - len(study.records)

        def saved(_: None) -> None:
            self._saves += 1
            self._settle(path, revision, study.handout)
            later = " Runs that were still going are not in it." * bool(running)
            self.said.emit(f"Saved {path.name}.{later}")
            if then is not None:
                self.when_safe_to_discard(then)

        self.said.emit(f"Saving {path.name}…")
        self._files.submit(("save", path), lambda: write_study(path, study), saved)

    def when_safe_to_discard(self, proceed: Callable[[], object]) -> None:
        """Call `proceed` at once if nothing would be lost, and otherwise when the user says so."""
        save = self._dialogs.save_first(len(self._records())) if self.unsaved else False
        if save:
            self.save(then=proceed)
        elif save is not None:
            proceed()

    def _load(
        self,
        name: str,
        read: Callable[[], Picture | Scan | Study],
        source: str = "",
        choices: Mapping[str, Any] | None = None,
    ) -> None:
        controls = self._tabs.picture_setup.controls
        for_picture, for_scan = controls.portable_settings(), controls.scan_settings()

        def job() -> ImagingProblem | Study | Ambiguous:
            try:
                loaded = read()
            except Ambiguous as question:
                return question
            if isinstance(loaded, Study):
                if loaded.problem is None:
                    build_problem(loaded.source, loaded.picture_settings)
                return loaded
            if isinstance(loaded, Scan):
                return fitted_to_scan(loaded, for_scan)
            return fitted_to_picture(loaded, for_picture)

        def show(loaded: ImagingProblem | Study | Ambiguous) -> None:
            if isinstance(loaded, Ambiguous):
                self.said.emit("")
                answer = self._dialogs.choose(f"{name}: {loaded.question}", loaded.options)
                if answer is not None:
                    self.open(source, **{**(choices or {}), loaded.key: answer})
                return
            if source and source not in SAMPLE_NAMES:
                self._preferences.remember(Path(source))
            if isinstance(loaded, Study):
                saves = self._saves
                # Saving first may have rewritten this very file, so it is then read again.
                self.when_safe_to_discard(
                    lambda: (
                        self._show_study(loaded, Path(source))
                        if saves == self._saves
                        else self.open(source)
                    )
                )
            else:
                self._show_picture(loaded)

        self.said.emit(f"Opening {name}…")
        self._files.submit("open", job, show)

    def _show_picture(self, problem: ImagingProblem) -> None:
        if not self._tabs.is_current("map"):
            self._tabs.show("images")
        self._tabs.images.load(problem)
        self.opened.emit()
        self.said.emit(problem.describe())

    def _show_study(self, study: Study, path: Path) -> None:
        images, signals = self._tabs.images, self._tabs.signals
        self._tabs.offer_methods()
        on_pictures = [r for r in study.records if isinstance(r.problem, ImagingProblem)]
        on_signals = [record for record in study.records if record not in on_pictures]
        images.runs.replace_history(on_pictures)
        signals.runs.replace_history(on_signals)
        for page, source, settings, solvers in (
            (images, study.source, study.picture_settings, study.picture_solvers),
            (signals, None, study.signal_settings, study.signal_solvers),
        ):
            # New runs get the study's own measurements, where it has some for these settings.
            stored = {(r.problem.source, r.problem.settings): r.problem for r in study.records}
            page.setup.set_up(source, settings, solvers, stored.get((source, settings)))
        self._tabs.show("signals" if on_signals and not on_pictures else "images")
        self._settle(path, self._revision(), study.handout)
        self.opened.emit()
        self.set_handout(study.handout)
        self.said.emit(f"Opened {path.name}.")
        if study.needs:
            self.failed.emit(" ".join(study.needs))

    def _settle(self, path: Path, revision: int, handout: Handout | None) -> None:
        self.path, self._saved_revision, self._saved_handout = path.absolute(), revision, handout
        self._preferences.remember(path)
        self.changed.emit()

    def _study(self) -> Study:
        images, signals = self._tabs.images.setup, self._tabs.signals.setup
        assert images.source is not None
        return Study(
            images.source,
            images.controls.settings(),
            images.solver_controls.solvers(),
            signals.controls.settings(),
            signals.solver_controls.solvers(),
            tuple(record.copy() for record in self._records() if record.outcome is not None),
            self.handout,
        )

    def _records(self) -> list[Record]:
        return [record for page in self._tabs.run_pages for record in page.runs.history.records]

    def _revision(self) -> int:
        return sum(page.runs.revision for page in self._tabs.run_pages)


def _encoded(image: QImage) -> bytes:
    buffer = QBuffer()
    buffer.open(QBuffer.OpenModeFlag.WriteOnly)
    image.save(buffer, "PNG", 90)  # type: ignore[call-overload]
    return bytes(buffer.data().data())
