"""A panel as an array. The window and the exports both draw these."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from numpy.typing import NDArray

from miqp_studio.figures.panels import Panel, Reference, View
from miqp_studio.instruments.base import Display
from miqp_studio.problems.truth import dimensions
from miqp_studio.runs.curves import has_curve
from miqp_studio.sensing.arrays import Floats
from miqp_studio.studies.record import Record

# Indexed by 2·(truly in the support) + (in the estimated one).
SUPPORT_KINDS = (
    ("zero", "#12151a"),
    ("false", "#ff6ec7"),
    ("missed", "#ffb000"),
    ("found", "#4fb3f6"),
)
# Not black, which is a value that can be measured.
_UNMEASURED = "#0b1d3f"
_ERROR_SCALES = (1, 2, 5, 10, 20, 30, 50, 100, 150, 255)


@dataclass(frozen=True, eq=False)
class Rendering:
    panel: Panel
    values: np.ndarray
    """Grey levels, absolute errors, indices into `SUPPORT_KINDS`, or what was measured."""
    psnr: float | None = None
    """Of the picture shown, or of the one behind the view, if it can be scored."""
    display: Display | None = None

    @property
    def is_blank(self) -> bool:
        """Whether it is of a run that has no picture yet."""
        return isinstance(self.panel.source, Record) and self.panel.frame is None

    def describe(self, row: int, column: int) -> str:
        value = self.values[row, column]
        if self.display is not None:
            return "not measured" if np.isnan(value) else f"{value:.4g}"
        if self.panel.view is View.SUPPORT:
            return SUPPORT_KINDS[value][0]
        names = {View.ERROR: "error ", View.DIFFERENCE: "difference "}
        return f"{names.get(self.panel.view, '')}{value:.1f}"

    def caption(self) -> list[str]:
        """Short phrases, the most important first."""
        panel, problem = self.panel, self.panel.problem
        score = [] if self.psnr is None else [decibels(self.psnr)]
        if self.is_blank:
            return ["waiting…"]
        if panel.view is View.DIFFERENCE and panel.against is not None:
            apart = np.sqrt(np.mean(np.square(self.values)))
            return [f"RMS {apart:.3g}", f"from {panel.against.title}", *score]
        if self.display is not None:
            if (readout := panel.readout).count > 1:
                place = f"{readout.item} {panel.reading_shown + 1:,}"
                return [place, self.display.caption]
            return [f"m/n {problem.m / problem.n:.1%}", f"m = {problem.m:,}", self.display.caption]
        if panel.source is Reference.ORIGINAL:
            return [dimensions(problem.shape), "what runs are scored against"]
        if panel.source is Reference.K_TERM and problem.whole:
            return [*score, f"the {problem.k:,} largest coefficients"]
        if panel.source is Reference.K_TERM:
            return [*score, f"the best that k = {problem.k:,} can do", "the ceiling"]
        if not isinstance(panel.source, Record) or panel.frame is None:
            return [*score, "with no solver"]
        if panel.frame.stand_in:
            return [f"iteration {panel.frame.iteration:,}", panel.frame.stand_in]
        scores, reached = _scores_at(panel.source, panel.frame.iteration), panel.frame.iteration
        return [*score, *scores[:1], *[f"iteration {reached:,}"] * bool(reached), *scores[1:]]

    def colours(self, error_scale: float) -> NDArray[np.uint8]:
        """Height×width×4 bytes: red, green, blue and an opaque alpha."""
        indices, display = self.values, self.display
        if display is not None:
            levels = (indices - display.black) * (254 / (display.white - display.black)) + 1.5
            # fmax takes the other value for a NaN, and 0 is the colour of the unmeasured.
            indices = np.fmax(levels.clip(1, 255, out=levels), 0).astype(np.uint8)
        elif self.panel.view is not View.SUPPORT:
            gain = 255 / error_scale if self.panel.view.is_heat_map else 1
            levels = indices * gain
            levels += 0.5
            indices = levels.clip(0, 255, out=levels).astype(np.uint8)
        packed = colour_table(self.panel.view).view(np.uint32).reshape(-1).take(indices)
        return packed.view(np.uint8).reshape(*indices.shape, 4)


def decibels(psnr: float | None) -> str:
    return "exact" if psnr == np.inf else "" if psnr is None else f"{psnr:.2f} dB"


def render(panel: Panel) -> Rendering:
    """The panel's view must be one of its `views`."""
    problem, truth = panel.problem, panel.problem.truth
    if panel.source is Reference.MEASURED:
        display = panel.readout.show(problem.measurements.b, panel.reading_shown)
        return Rendering(panel, display.values, display=display)
    if isinstance(panel.source, Record) and panel.frame is None:
        return Rendering(replace(panel, view=View.PICTURE), np.zeros((1, 1), np.float32))
    image = _picture(panel)
    psnr = None if truth is None or panel.source is Reference.ORIGINAL else truth.psnr(image)
    if panel.view is View.DIFFERENCE and panel.against is not None:
        return Rendering(panel, np.abs(image - _picture(panel.against)), psnr)
    if truth is None:
        return Rendering(panel, image)
    if panel.view is View.SUPPORT:
        found = truth.support if panel.frame is None else panel.frame.support()
        assert truth.support is not None and found is not None
        kinds = 2 * truth.support.view(np.uint8) + found.view(np.uint8)
        return Rendering(panel, problem.basis.mosaic(kinds), psnr)
    if panel.view is View.ERROR:
        return Rendering(panel, np.abs(image - truth.original), psnr)
    return Rendering(panel, image, psnr)


def render_unmeasured(panel: Panel) -> Rendering:
    """The Measured panel before there are any readings."""
    blank = np.full(panel.problem.shape, np.nan, np.float32)
    return Rendering(panel, blank, display=Display(blank, 0, 1, "measuring…"))


def shared_error_scale(renderings: Iterable[Rendering]) -> float:
    """A round error that covers all but the worst half per cent of every error map."""
    maps = [each.values for each in renderings if each.panel.view.is_heat_map]
    worst = max((np.quantile(values[::3, ::3], 0.995) for values in maps), default=0)
    return next((scale for scale in _ERROR_SCALES if scale >= worst), _ERROR_SCALES[-1])


@cache
def colour_table(view: View) -> NDArray[np.uint8]:
    """Rows of red, green, blue and alpha."""
    if view.is_heat_map:
        from matplotlib import colormaps  # slow to import, so not before an error map is wanted

        return colormaps["magma"](np.arange(256), bytes=True)
    if view is View.SUPPORT:
        return np.array([_opaque(code) for _, code in SUPPORT_KINDS], np.uint8)
    table = np.array([[level, level, level, 255] for level in range(256)], np.uint8)
    if view is View.READINGS:
        table[0] = _opaque(_UNMEASURED)
    return table


def _opaque(code: str) -> list[int]:
    return [*bytes.fromhex(code[1:]), 255]


def _picture(panel: Panel) -> Floats:
    problem, frame, truth = panel.problem, panel.frame, panel.problem.truth
    if frame is not None:
        answer = frame.iterate() if panel.view is View.RAW else frame.shown()
        return problem.picture(answer, frame.domain, quick=frame.is_rounded)
    if panel.source is Reference.ZERO_FILLED or truth is None:
        return problem.zero_filled()
    if panel.source is Reference.K_TERM and problem.sparse_truth is not None:
        return problem.sparse_truth.k_term_picture()
    return truth.original


def _scores_at(record: Record, iteration: int) -> list[str]:
    point, outcome, scores = record.point_at(iteration), record.outcome, []
    if point is not None and has_curve(record.points, "sse"):
        scores.append(f"SSE {point['sse']:.3f}")
    if outcome is not None and outcome.ssim is not None and iteration == outcome.iterations:
        scores.append(f"SSIM {outcome.ssim:.3f}")
    if point is not None and has_curve(record.points, "residual"):
        scores.append(f"residual {point['residual']:.2g}")
    return scores
