"""What the Map tab asks of each kind of map."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

import numpy as np

from miqp_studio.gui.controls.picture import PictureControls
from miqp_studio.gui.controls.setup import Setup
from miqp_studio.gui.results.walkable import WalkablePlot

Work: TypeAlias = Callable[[Callable[[], bool]], None]
"""For another thread. It is given a function that says when to stop."""
Export: TypeAlias = Callable[[Path, Path], None]
"""For another thread. It writes the figure and the CSV."""

YOURS = "#ff5d8f"
"""The colour of the side bar's settings."""


@dataclass(frozen=True, eq=False)
class Detail:
    """The run that is pointed at."""

    heading: str = ""
    image: np.ndarray | None = None
    numbers: str = ""
    diagnosis: str = ""


class MapKind(ABC):
    plot: WalkablePlot
    part: str
    """What one run is called."""

    def __init__(self, setup: Setup[PictureControls]) -> None:
        self._setup = setup
        self._made_with: tuple | None = None

    @property
    @abstractmethod
    def hint(self) -> str:
        """For the empty plot."""

    @property
    def is_stale(self) -> bool:
        return (self.inputs(), self.code()) != self._made_with

    def start(self) -> Work:
        """A new map, or the rest of a stopped one if its settings still stand."""
        done, total = self.progress()
        if self.is_stale or done == total:
            self.clear()
        inputs = self.inputs()
        self._made_with = inputs, self.code()
        return lambda interrupted: self._fill(inputs, interrupted)

    @abstractmethod
    def inputs(self) -> tuple:
        """All that decides the map that Run would start, less the settings that it varies."""

    @abstractmethod
    def code(self) -> tuple[type, ...]:
        """The methods and the instrument, which are new ones once a plug-in is reloaded."""

    @abstractmethod
    def _fill(self, inputs: tuple, interrupted: Callable[[], bool]) -> None: ...

    @abstractmethod
    def objection(self) -> str:
        """Why Run cannot start a map; empty if it can."""

    @abstractmethod
    def progress(self) -> tuple[int, int]:
        """How many runs are done, and how many there are."""

    @abstractmethod
    def clear(self) -> None: ...

    @abstractmethod
    def draw(self) -> None:
        """Bring the plot up to date. It is called often."""

    @abstractmethod
    def title(self) -> str: ...

    @abstractmethod
    def legend(self) -> list[tuple[str, str]]: ...

    def key(self) -> list[tuple[str, str]]:
        """A second legend, under the plot."""
        return []

    @abstractmethod
    def describe(self) -> str:
        """The map on show, or else what one would be."""

    @abstractmethod
    def detail(self) -> Detail: ...

    @abstractmethod
    def adopt(self) -> str:
        """Give the side bar the settings that are pointed at, and name them, if there are any."""

    @abstractmethod
    def export(self) -> Export: ...
