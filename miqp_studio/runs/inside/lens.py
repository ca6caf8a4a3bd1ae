"""From a method's views, which hold whole vectors, to a snapshot."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from miqp_studio.problems.base import Problem
from miqp_studio.runs.inside.snapshot import (
    HEAD_SHARE,
    Dots,
    Histograms,
    Lineup,
    Pictures,
    Shown,
    Snapshot,
    by_symbol,
    settings_of,
)
from miqp_studio.sensing.arrays import Floats
from miqp_studio.sensing.kinds import Domain
from miqp_studio.sensing.planes import PlaneTransform
from miqp_studio.solvers.base import Solver
from miqp_studio.solvers.inside import Change, Diagram, Entries, Readings, Rule

_HEAD_DOTS, _TAIL_DOTS, _MARKED_DOTS = 130, 70, 40
_READINGS = 80
_BINS = 80
_DECADES = range(-4, 5)
_LONGEST_SIDE = 256
_LARGEST_GAIN = 1000


class Lens:
    def __init__(self, problem: Problem, solver: Solver) -> None:
        self._problem, self._solver, self._given = problem, solver, solver.given
        self._settings = settings_of(type(solver), solver.given)
        explanation = solver.explanation_for(solver.given.operator.orthonormal)
        uses_scale = explanation is not None and "s" in explanation.glossary()
        self._scale = {"s": solver.given.scale} if uses_scale else {}
        b = problem.measurements.b
        self._of_one_coil = b.size > b.shape[-1] == len(solver.given.b)

    def open(self) -> Callable[[], Snapshot]:
        """Call this before an iteration, and its result after."""
        solver = self._solver
        with np.errstate(all="ignore"):
            watch = solver.watch()

        def take() -> Snapshot:
            with np.errstate(all="ignore"):
                views = {key: self._reduce(view) for key, view in watch().items()}
            terms = dict(self._scale)
            for view in views.values():
                threshold = getattr(view, "threshold", None)
                terms |= (threshold and threshold.terms) or {}
            numbers = by_symbol(type(solver), solver.values) | terms
            facts = self._given.operator.orthonormal, self._of_one_coil
            return Snapshot(solver.iteration, self._settings, numbers, views, *facts)

        return take

    def _reduce(self, view: Diagram) -> Shown:
        if isinstance(view, Rule):
            return _histograms(view)
        if isinstance(view, Readings):
            first = {name: _finite(values[:_READINGS]) for name, values in view.series.items()}
            return view._replace(series=first)
        if isinstance(view, Entries):
            return self._dots(view)
        if self._given.acquisition is not None:
            return self._pictures(view)
        before, after = view.names
        return self._dots(Entries(view.title, {after: view.after}, (before, view.before)))

    @cached_property
    def _lined_up(self) -> tuple[Lineup, Floats, NDArray[np.intp]]:
        """The line-up, each entry's place in it, and the entries that are always shown."""
        given, support = self._given, self._problem.true_support()
        m, n = given.operator.shape
        on_pixels = given.acquisition is not None and given.picture.domain is Domain.PIXELS
        by_truth = support is not None and not on_pixels
        sizes = self._problem.target() if by_truth else given.operator.rmatvec(given.b)
        head = np.count_nonzero(support) if by_truth and support is not None else m // 4
        head = max(1, min(int(head), n - 1))
        order = np.argsort(-np.abs(sizes), kind="stable")
        places = np.empty(n, np.float32)
        places[order] = np.interp(np.arange(n) + 0.5, (0, head, n), (0, HEAD_SHARE, 1))
        shown = np.concatenate(
            (_spread(order[:head], _HEAD_DOTS), _spread(order[head:], _TAIL_DOTS))
        )
        return Lineup(n, head, by_truth), places, shown

    def _dots(self, view: Entries) -> Dots:
        lineup, places, shown = self._lined_up
        marks = view.marks or {}
        for mask in marks.values():
            shown = np.union1d(shown, _spread(np.flatnonzero(mask), _MARKED_DOTS))
        sample = view._replace(
            series={name: _finite(values[shown]) for name, values in view.series.items()},
            before=view.before and (view.before[0], _finite(view.before[1][shown])),
            on=None if view.on is None else view.on[shown],
            marks={name: mask[shown] for name, mask in marks.items()},
        )
        counted = {**({} if view.on is None else {"on": view.on}), **marks}
        counts = {name: int(np.count_nonzero(mask)) for name, mask in counted.items()}
        return Dots(sample, places[shown], lineup, counts)

    def _pictures(self, view: Change) -> Pictures:
        before, after = self._picture(view.before), self._picture(view.after)
        # A coil's picture has no grey scale of its own.
        is_complex = self._given.picture.shape[0] > 1
        white = (float(np.percentile(after, 99.8)) or 1.0) if is_complex else 255.0
        difference = after - before
        spread = float(np.percentile(np.abs(difference), 99.5))
        gain = min(white / 2 / spread, _LARGEST_GAIN) if spread else 1.0
        gain = max(1.0, float(f"{gain:.0e}"))
        pictures = {
            view.names[0]: before,
            view.names[1]: after,
            f"the change ×{gain:g}": white / 2 + gain * difference,
        }
        return Pictures(view.title, {name: _grey(each, white) for name, each in pictures.items()})

    def _picture(self, x: Floats) -> Floats:
        picture = self._given.picture
        planes, *shape = picture.shape
        height, width = picture.basis.picture_shape
        if picture.domain is Domain.COEFFICIENTS:
            x = PlaneTransform(picture.basis, planes).synthesise(picture.ordering.undo(x))
            shape = [height, width]
        # Every so many pixels, because averaging them would hide the noise that is to be seen.
        stride = math.ceil(max(height, width) / _LONGEST_SIDE)
        small = _finite(x.reshape(planes, *shape)[:, :height:stride, :width:stride])
        return small[0] if planes == 1 else np.hypot.reduce(small)


def _histograms(view: Rule) -> Histograms:
    values, cut = np.sort(view.values, axis=None), view.threshold.value
    power = math.floor(math.log10(cut)) if 0 < cut < math.inf else 0
    reaches = np.outer([10.0 ** (power + decade) for decade in _DECADES], (1, 2, 5)).ravel()
    edges = np.outer(reaches, np.linspace(-1, 1, _BINS + 1)).astype(values.dtype)
    counts = np.diff(np.searchsorted(values, edges)).astype(np.int32)
    beyond = int(np.count_nonzero(np.abs(values) >= cut))
    return Histograms(
        view.title,
        view.acts_on,
        view.shrinkage,
        view.threshold,
        reaches,
        counts,
        beyond,
        len(values),
    )


def _spread(indices: NDArray[np.intp], most: int) -> NDArray[np.intp]:
    if len(indices) <= most:
        return indices
    return indices[np.linspace(0, len(indices) - 1, most).astype(np.intp)]


def _finite(values: Floats) -> Floats:
    """A copy that can be drawn, even from a run that has diverged."""
    return np.nan_to_num(values).clip(-1e30, 1e30)


def _grey(picture: Floats, white: float) -> NDArray[np.uint8]:
    return np.rint(picture * (255 / white)).clip(0, 255).astype(np.uint8)
