"""Keeping work within the machine's memory."""

import ctypes
import sys
from contextlib import suppress

from miqp_studio.errors import InputError

# Bytes for each unknown, with some margin over the peaks that the benchmarks measure.
_PROBLEM_BYTES = 80
_RUN_BYTES = 130
_ALWAYS_FITS = 1 << 28
_LARGE_RUN = 300 * 300


def available_bytes() -> int:
    import psutil  # only large problems pay for the import

    return int(psutil.virtual_memory().available)


def make_room(n: int) -> None:
    """Before a run with n unknowns. glibc keeps what a thread has freed for that thread, so the
    run's memory would come on top of the last one's. A small run would feel the delay."""
    if n >= _LARGE_RUN and sys.platform == "linux":
        with suppress(AttributeError):  # Other C libraries have no need of it.
            ctypes.CDLL(None).malloc_trim(0)


def check_memory(n: int, runs: int, shared: int = 0) -> None:
    """Refuse `runs` simultaneous runs with n unknowns, unless they fit in the free memory beside
    the `shared` bytes of their maps, trajectory or projector."""
    needed = n * (_PROBLEM_BYTES + runs * _RUN_BYTES) + shared
    if needed > _ALWAYS_FITS and needed > (free := available_bytes()):
        fewer = ", or fewer methods at once" if runs > 1 else ""
        if 2 * shared > needed:
            fewer = ", or fewer readings or coils: the instrument itself takes most of it"
        raise InputError(
            f"{n / 1e6:.1f} million unknowns need about {needed / 1e9:.1f} GB of memory, and "
            f"{free / 1e9:.1f} GB is free. Choose a smaller working size{fewer}."
        )
