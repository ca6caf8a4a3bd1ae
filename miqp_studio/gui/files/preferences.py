"""What the window remembers between launches. Anything unreadable falls back to its default."""

import json
from contextlib import suppress
from dataclasses import asdict, dataclass, field, fields
from pathlib import Path

from PySide6.QtCore import QStandardPaths

from miqp_studio.errors import InputError
from miqp_studio.files import atomic_write, make_folder
from miqp_studio.gui.kit.theme import THEMES

_MOST_RECENT = 8
_LARGEST_FILE = 1_000_000


def default_path() -> Path:
    folder = QStandardPaths.writableLocation(QStandardPaths.StandardLocation.GenericConfigLocation)
    return Path(folder) / "miqp-studio" / "preferences.json"


@dataclass
class Preferences:
    theme: str = THEMES[0]
    geometry: str = ""
    """`QWidget.saveGeometry`, in base 64."""
    heights: list[int] = field(default_factory=list)
    """Of the pictures, and of what is below them."""
    more_settings: bool = False
    recent: list[str] = field(default_factory=list)
    folder: str = ""

    @classmethod
    def load(cls, path: Path) -> "Preferences":
        loaded = cls()
        try:
            with path.open("rb") as file:
                stored = json.loads(file.read(_LARGEST_FILE))
        except (OSError, ValueError, RecursionError):
            return loaded
        for name in (each.name for each in fields(cls)):
            if isinstance(stored, dict) and type(stored.get(name)) is type(getattr(loaded, name)):
                setattr(loaded, name, stored[name])
        if loaded.theme not in THEMES:
            loaded.theme = cls.theme
        if not all(type(height) is int and 0 < height < 100_000 for height in loaded.heights):
            loaded.heights = []
        loaded.recent = [each for each in loaded.recent if isinstance(each, str)][:_MOST_RECENT]
        return loaded

    def save(self, path: Path) -> None:
        # A read-only home folder is no reason to trouble anyone, or to keep the window open.
        with suppress(InputError):
            make_folder(path.parent)
            with atomic_write(path) as file:
                file.write(json.dumps(asdict(self), indent=1).encode())

    def remember(self, path: Path) -> None:
        name = str(path.absolute())
        self.recent = [name, *(each for each in self.recent if each != name)][:_MOST_RECENT]
        self.folder = str(path.absolute().parent)
