"""Shortcuts that a Mac's keyboard lacks, or that macOS keeps for itself."""

import sys

# Qt calls the Command key Ctrl there, and the Control key Meta.
_ON_MACOS = {"F11": "Ctrl+Meta+F", "Del": "Ctrl+Backspace Del", "F9": "Ctrl+Meta+S F9"}


def on_this_system(keys: str) -> str:
    return _ON_MACOS.get(keys, keys) if sys.platform == "darwin" else keys
