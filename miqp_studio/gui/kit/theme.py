"""Light and dark colours, and the style sheet made from them."""

from dataclasses import dataclass

from PySide6.QtCore import Qt
from PySide6.QtGui import QColor, QGuiApplication, QPalette
from PySide6.QtWidgets import QApplication, QWidget

from miqp_studio.resources import shipped_folder

THEMES = ("system", "light", "dark")


@dataclass(frozen=True)
class Colours:
    dark: bool
    window: str
    card: str
    field: str
    line: str
    text: str
    muted: str
    accent: str
    selection: str
    warning: str
    error: str


_LIGHT = Colours(
    dark=False,
    window="#eef0f4",
    card="#ffffff",
    field="#ffffff",
    line="#d0d5dd",
    text="#1d2129",
    muted="#5d6675",
    accent="#1769c2",
    selection="#dceafb",
    warning="#8a5200",
    error="#b3261e",
)
_DARK = Colours(
    dark=True,
    window="#16191e",
    card="#22262d",
    field="#2c313a",
    line="#3d444f",
    text="#e6e8eb",
    muted="#9ba4b2",
    accent="#3584e4",
    selection="#27405f",
    warning="#f0b657",
    error="#ff8a80",
)


def colours() -> Colours:
    """The colours in force. A widget that keeps any refreshes them on a StyleChange event."""
    return _DARK if QGuiApplication.palette().window().color().lightness() < 128 else _LIGHT


def apply_theme(window: QWidget, theme: str, type_scale: float) -> None:
    system_dark = QGuiApplication.styleHints().colorScheme() == Qt.ColorScheme.Dark
    chosen = _DARK if theme == "dark" or (theme == "system" and system_dark) else _LIGHT
    if QApplication.style().name() != "fusion":
        QApplication.setStyle("Fusion")
    QApplication.setPalette(_palette(chosen))
    assets = shipped_folder("assets")
    sheet = (assets / "window.qss").read_text(encoding="utf-8")
    points = max(9.5, QApplication.font().pointSizeF()) * type_scale
    values = vars(chosen) | {"points": f"{points:.1f}pt", "assets": assets.as_posix()}
    for name, value in values.items():
        sheet = sheet.replace(f"@{name}", str(value))
    window.setStyleSheet(sheet)


def _palette(chosen: Colours) -> QPalette:
    role = QPalette.ColorRole
    palette = QPalette(QColor(chosen.field), QColor(chosen.window))
    inks = (role.WindowText, role.Text, role.ButtonText, role.ToolTipText, role.HighlightedText)
    for ink in inks:
        palette.setColor(ink, QColor(chosen.text))
        palette.setColor(QPalette.ColorGroup.Disabled, ink, QColor(chosen.muted))
    for each, colour in {
        role.Base: chosen.card,
        role.AlternateBase: chosen.window,
        role.ToolTipBase: chosen.card,
        role.Highlight: chosen.selection,
        role.Accent: chosen.accent,
        role.Link: chosen.accent,
        role.PlaceholderText: chosen.muted,
    }.items():
        palette.setColor(each, QColor(colour))
    return palette
