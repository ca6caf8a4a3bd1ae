"""Taking results out of the window: pictures, curves, figures, animations and commands.

The `figures` modules load Matplotlib, so they are imported in the jobs, off the GUI thread.
"""

from collections.abc import Callable
from itertools import count
from pathlib import Path

from PySide6.QtCore import QObject, Signal
from PySide6.QtGui import QGuiApplication, QImage

from miqp_studio.figures.panels import Slide, View, slide_of
from miqp_studio.files import safe_file_name, write_csv
from miqp_studio.formats import write_png
from miqp_studio.gui.files.command_line import command_of
from miqp_studio.gui.files.dialogs import Dialogs
from miqp_studio.gui.pages.run_page import RunPage
from miqp_studio.gui.pictures.layers import Layer
from miqp_studio.gui.running.background import Background
from miqp_studio.gui.tabs import Tabs
from miqp_studio.runs.curves import curve_rows
from miqp_studio.studies.record import Record

_FIGURE_KINDS = {"png": "PNG picture", "svg": "SVG drawing", "pdf": "PDF document"}


class Exports(QObject):
    said = Signal(str)

    def __init__(self, tabs: Tabs, dialogs: Dialogs, files: Background) -> None:
        super().__init__(tabs)
        self._tabs, self._dialogs, self._files = tabs, dialogs, files

    @property
    def has_curves(self) -> bool:
        return bool(self._plotted())

    @property
    def has_animation(self) -> bool:
        return self._tabs.is_current("images") and self._tabs.images.timeline.isEnabled()

    @property
    def has_slide(self) -> bool:
        return self._tabs.is_current("images") or self.has_curves

    @property
    def has_figure(self) -> bool:
        tabs = self._tabs
        if tabs.is_current("map"):
            return tabs.map.has_results
        if tabs.is_current("experiments"):
            return (
                tabs.experiments.replication is not None and tabs.experiments.replication.done > 0
            )
        return self.has_slide

    def pictures(self) -> None:
        """Each panel as it is shown, at the working size, under a name that no file has yet."""
        shown = [
            (panel.title, layer)
            for panel, layer in self._tabs.images.grid.shown
            if not layer.rendering.is_blank
        ]
        if folder := self._dialogs.folder("Export the pictures into a folder"):
            self._write(folder, lambda: _write_layers(folder, shown))

    def curves(self) -> None:
        records = self._curve_records()
        if path := self._dialogs.file_to_write("Export the curves", "curves", {"csv": "CSV table"}):
            columns = list(dict.fromkeys(n for r in records for n in r.points.dtype.names or ()))
            rows = (
                (record.name, record.solver.method, *point)
                for record in records
                for point in curve_rows(record.points, columns)
            )
            self._write(path, lambda: write_csv(path, ("run", "method", *columns), rows))

    def figure(self) -> None:
        """The tab in front as a figure. A map or an experiment gets its numbers beside it."""
        tabs = self._tabs
        if tabs.is_current("map"):
            stem, draw = "map", self._map_figure()
        elif tabs.is_current("experiments"):
            stem, draw = tabs.experiments.experiment.name, self._experiment_figure()
        else:
            stem, draw = "comparison", self._comparison_figure()
        if path := self._dialogs.file_to_write("Export the figure", stem, _FIGURE_KINDS):
            self._write(path, lambda: draw(path))

    def animation(self) -> None:
        slide = self._slide()

        def draw(path: Path) -> None:
            from miqp_studio.figures.comparison import write_animation

            write_animation(path, slide, lambda: self._files.closing)

        kinds = {"gif": "Animated GIF"}
        if path := self._dialogs.file_to_write("Export the animation", "convergence", kinds):
            self._write(path, lambda: draw(path))

    def copy_figure(self) -> None:
        slide = self._slide()

        def draw() -> bytes:
            from miqp_studio.figures.comparison import slide_png

            return slide_png(slide)

        def copy(png: bytes) -> None:
            QGuiApplication.clipboard().setImage(QImage.fromData(png))
            self.said.emit("Copied the figure. Paste it on a slide.")

        self.said.emit("Drawing the figure…")
        self._files.submit("copy figure", draw, copy)

    def copy_command(self) -> None:
        """One line for each selected run."""
        runs = [record.copy() for record in self._tabs.images.on_runs.targets()]

        def lines() -> str:
            return "\n".join(map(command_of, runs))

        def copy(text: str) -> None:
            QGuiApplication.clipboard().setText(text)
            self.said.emit(f"Copied: {text.splitlines()[0]}")

        if runs:
            self._files.submit("command", lines, copy)

    def _write(self, path: Path, job: Callable[[], object]) -> None:
        self.said.emit(f"Exporting to {path.name}…")
        self._files.submit(object(), job, lambda _: self.said.emit(f"Exported to {path}."))

    def _plotted(self) -> list[Record]:
        page = self._tabs.current
        visible = page.runs.history.visible if isinstance(page, RunPage) else []
        return [record for record in visible if len(record.points) and record.latest]

    def _curve_records(self) -> list[Record]:
        return [record.copy() for record in self._plotted()]

    def _slide(self) -> Slide:
        page, grid = self._tabs.current, self._tabs.images.grid
        assert isinstance(page, RunPage)
        if page is not self._tabs.images:
            return slide_of(page.runs.history, ())
        region = grid.canvas.region() if grid.canvas else (0, 0, 1, 1)
        return slide_of(page.runs.history, [panel for panel, _ in grid.shown], region)

    def _comparison_figure(self) -> Callable[[Path], None]:
        slide = self._slide()

        def draw(path: Path) -> None:
            from miqp_studio.figures.comparison import write_slide

            write_slide(path, slide)

        return draw

    def _map_figure(self) -> Callable[[Path], None]:
        write = self._tabs.map.kind.export()
        return lambda path: write(path, _unused(path.parent, path.stem, "csv"))

    def _experiment_figure(self) -> Callable[[Path], None]:
        replication = self._tabs.experiments.replication
        assert replication is not None

        def draw(path: Path) -> None:
            from miqp_studio.figures.canvas import new_figure, save_figure
            from miqp_studio.figures.paper import draw_report

            report = replication.report()
            with new_figure(10, 5.6) as figure:
                draw_report(figure, report)
                save_figure(figure, path)
            report.write_csv(_unused(path.parent, path.stem, "csv"))

        return draw


def _unused(folder: Path, stem: str, suffix: str) -> Path:
    """The user was not asked about this name, so it must not replace a file."""
    names = (f"{stem}{f' ({number})' * (number > 1)}.{suffix}" for number in count(1))
    return next(folder / name for name in names if not (folder / name).exists())


def _write_layers(folder: Path, titled: list[tuple[str, Layer]]) -> None:
    for title, layer in titled:
        view = layer.rendering.panel.view
        stem = safe_file_name(title)
        if view is not View.PICTURE:
            stem += f" {layer.rendering.panel.name_of(view).lower()}"
        grey = view in (View.PICTURE, View.RAW)
        rendering = layer.rendering
        pixels = rendering.values if grey else rendering.colours(layer.error_scale)[..., :3]
        write_png(_unused(folder, stem, "png"), pixels)
