"""The four tabs with their side bars. Only Images is built before it is needed."""

from functools import cached_property
from typing import TYPE_CHECKING, TypeVar

from PySide6.QtCore import QObject, Qt, Signal
from PySide6.QtWidgets import QSizePolicy, QTabBar

from miqp_studio.formats import SAMPLE_NAMES, sample_picture
from miqp_studio.gui.controls.picture import PictureControls
from miqp_studio.gui.controls.setup import Setup
from miqp_studio.gui.kit.widgets import column, holder
from miqp_studio.gui.pages.images import ImagesPage
from miqp_studio.gui.pages.page import Page
from miqp_studio.gui.pages.run_page import RunPage
from miqp_studio.sensing.kinds import Domain
from miqp_studio.solvers.base import Solver
from miqp_studio.solvers.registry import METHODS

if TYPE_CHECKING:
    from miqp_studio.gui.pages.experiments import ExperimentsPage
    from miqp_studio.gui.pages.map import MapPage
    from miqp_studio.gui.pages.signals import SignalsPage
    from miqp_studio.gui.why.page import WhyPage

P = TypeVar("P", bound=Page)

TABS = {
    "images": "Recover a picture and compare the runs.",
    "map": "See the result over a grid of two settings, or against m/n.",
    "signals": "The paper's random 1-D problems.",
    "experiments": "Repeat the paper's figures.",
}
# A tab that joins the bar only once it has been opened, so that the first screen stays plain.
_WHY = "why"
_NAMES = (*TABS, _WHY)


class Tabs(QObject):
    changed = Signal()
    """Another tab came to the front, or what a tab is doing changed."""
    failed = Signal(str)
    said = Signal(str)
    export_requested = Signal()

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.bar = QTabBar()
        self.bar.setDrawBase(False)
        self.bar.setUsesScrollButtons(False)
        self.bar.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        for name, tip in TABS.items():
            self.bar.setTabToolTip(self.bar.addTab(name.title()), tip)
        self._stage, self._side, self._timelines = column(), column(), column()
        self.stage, self.side = holder(self._stage), holder(self._side)
        self.timelines = holder(self._timelines)
        self.side.setSizePolicy(QSizePolicy.Policy.Fixed, QSizePolicy.Policy.Preferred)
        self.pages: list[Page] = []
        first = sample_picture(SAMPLE_NAMES[0])
        self.picture_setup = Setup(self, PictureControls(), _for_pictures(), first)
        """The side bar of the Images and Map tabs."""
        self.images = self._adopt(ImagesPage(self.picture_setup))
        self.current: Page = self.images
        self.bar.currentChanged.connect(self._bring_forward)
        self.picture_setup.varied.connect(lambda: self.show("images"))
        self._bring_forward(0)

    @cached_property
    def map(self) -> "MapPage":
        from miqp_studio.gui.pages.map import MapPage

        page = self._adopt(MapPage(self.picture_setup))
        page.run_requested.connect(self._run_on_images)
        return page

    @cached_property
    def signals(self) -> "SignalsPage":
        from miqp_studio.gui.controls.signal import SignalControls
        from miqp_studio.gui.pages.signals import SignalsPage

        return self._adopt(SignalsPage(Setup(self, SignalControls(), _for_signals())))

    @cached_property
    def experiments(self) -> "ExperimentsPage":
        from miqp_studio.gui.pages.experiments import ExperimentsPage

        page = self._adopt(ExperimentsPage(self.picture_setup))
        page.export_requested.connect(self.export_requested)
        return page

    @cached_property
    def why(self) -> "WhyPage":
        from miqp_studio.gui.why.page import WhyPage

        page = self._adopt(WhyPage(self.picture_setup))
        page.run_requested.connect(self._run_on_images)
        tip = "Two figures that show why so few measurements can be enough."
        self.bar.setTabToolTip(self.bar.addTab("Why"), tip)
        return page

    def show_why(self, figure: str = "") -> "WhyPage":
        """`figure` is "sparsity" or "two unknowns"; by default, the one last shown."""
        page = self.why
        self.show(_WHY)
        page.show_figure(figure)
        return page

    @property
    def run_pages(self) -> list[RunPage]:
        return [page for page in self.pages if isinstance(page, RunPage)]

    def is_current(self, name: str) -> bool:
        return self.bar.currentIndex() == _NAMES.index(name)

    def show(self, name: str) -> None:
        self.bar.setCurrentIndex(_NAMES.index(name))

    def offer_methods(self) -> None:
        """Follow the registries, after plug-ins were loaded."""
        self.picture_setup.controls.offer_instruments()
        for page in self.run_pages:
            methods = _for_pictures() if page is self.images else _for_signals()
            page.setup.offer(methods)

    def _run_on_images(self) -> None:
        """Just the settings that the side bar shows."""
        self.picture_setup.set_variations(())
        self.show("images")
        self.images.run()

    def _adopt(self, page: P) -> P:
        self.pages.append(page)
        page.hide()
        self._stage.addWidget(page)
        if page.sidebar.parent() is None:
            page.sidebar.hide()
            self._side.addWidget(page.sidebar)
        if isinstance(page, RunPage):
            page.timeline.hide()
            self._timelines.addWidget(page.timeline)
        page.activity_changed.connect(self.changed)
        page.failed.connect(self.failed)
        page.said.connect(self.said)
        return page

    def _bring_forward(self, index: int) -> None:
        self.current = getattr(self, _NAMES[index])
        for page in self.pages:
            if page is not self.current:
                page.hide()
            if page.sidebar is not self.current.sidebar:
                page.sidebar.hide()
        for page in self.run_pages:
            page.timeline.setVisible(page is self.current)
        self.current.show()
        self.current.sidebar.show()
        self.changed.emit()


def _for_pictures() -> list[type[Solver]]:
    """Not those that are only meant for short signals."""
    return [each for each in METHODS.values() if not each.objection_to(512**2 // 5, 512**2)]


def _for_signals() -> list[type[Solver]]:
    return [method for method in METHODS.values() if Domain.COEFFICIENTS in method.domains]
