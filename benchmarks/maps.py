"""The τ–ρ map: how well its edges are predicted, and what the window's shortcuts save."""

import time
from collections.abc import Iterator
from typing import Any

from benchmarks.measure import Row
from miqp_studio.experiments.map_order import Index
from miqp_studio.experiments.sweep import MAP_ITERATIONS, MAP_SIZE, Sweep
from miqp_studio.formats import sample_picture
from miqp_studio.problems.settings import PictureSettings, SolverSettings

_SUCCESS_DB = 0.5
_MAPS: tuple[tuple[str, dict[str, Any]], ...] = (
    ("camera", {}),
    ("coins", {"ratio": 0.3}),
    ("brain", {"ratio": 0.3, "instrument": "single-pixel", "whole": False}),
)


def filled(picture: str, shortcuts: bool, **settings: Any) -> tuple[Sweep, float]:
    """A finished map, and the seconds that it took."""
    started = time.perf_counter()
    sweep = Sweep(
        sample_picture(picture),
        PictureSettings(size=MAP_SIZE, **settings),
        SolverSettings(max_iter=MAP_ITERATIONS),
        shortcuts=shortcuts,
    )
    sweep.run()
    return sweep, time.perf_counter() - started


def successes(sweep: Sweep) -> set[Index]:
    return {index for index, cell in sweep.cells.items() if cell.psnr > cell.ceiling - _SUCCESS_DB}


def rows() -> Iterator[Row]:
    for picture, settings in _MAPS:
        sweep, seconds = filled(picture, False, **settings)
        predicted = {index for index in sweep.cells if not (sweep.verdict(index) or (True,))[0]}
        right = 1 - len(predicted ^ successes(sweep)) / sweep.total
        name = f"cells predicted rightly: {picture}, {sweep.problem.instrument.name}, {MAP_SIZE}²"
        yield Row(name, "≥ 97%", f"{right:.1%}", right >= 0.97)
        if not settings:
            quick, quick_seconds = filled(picture, True)
            ratio, changed = quick_seconds / seconds, len(successes(quick) ^ successes(sweep))
            name = "the window's default map, over running every cell to its end"
            yield Row(name, "≤ 0.6×", f"{ratio:.2f}×", ratio <= 0.6)
            yield Row("cells that succeed in only one of the two", "0", str(changed), not changed)
