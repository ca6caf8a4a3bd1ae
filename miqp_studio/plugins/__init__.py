"""A user's own methods, denoisers and instruments. Code loads only if it is named or installed."""

from miqp_studio.plugins.declaring import denoiser, instrument, is_loading, method
from miqp_studio.plugins.definition import Slider
from miqp_studio.plugins.guard import has_abandoned_calls, on_helper
from miqp_studio.plugins.loading import (
    for_workers,
    load,
    load_installed,
    load_installed_for,
    loaded_files,
    reload,
)

__all__ = [
    "Slider",
    "denoiser",
    "for_workers",
    "has_abandoned_calls",
    "instrument",
    "is_loading",
    "load",
    "load_installed",
    "load_installed_for",
    "loaded_files",
    "method",
    "on_helper",
    "reload",
]
