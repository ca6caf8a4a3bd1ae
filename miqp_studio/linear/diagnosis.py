"""Saying why an answer of `solve` should not be trusted."""

import math

import numpy as np

from miqp_studio.linear.attempts import Answer
from miqp_studio.linear.columns import BINDING, bound_by_rows
from miqp_studio.linear.fit import Fit
from miqp_studio.linear.search import Search
from miqp_studio.sensing.arrays import Floats, energy, peak
from miqp_studio.solvers.base import Ending

# Less of b than this may be left over without remark, if it looks like noise: an SNR of 23 dB.
_TOLERATED = 0.07
# An entry is in doubt if it could be off by this share of the largest.
_DOUBT = 0.1
# Noise stays within this many deviations.
_REACH = 4
_GLITCH = 8
_MOST_COMPARED = 10
_NOT_NOISE = "That is not noise: x has further small entries, or some are in the wrong place."


def diagnose(search: Search, answer: Answer, fit: Fit | None) -> str:
    """One or two sentences, or nothing if the answer explains b and little else would."""
    b = search.system.b
    if answer.ending is Ending.DIVERGED or not np.isfinite(answer.x).all():
        return "The method diverged. Leave its parameters at their defaults, or try another."
    if not b.any():
        return ""
    left = math.sqrt(search.misfit(answer) / energy(b))
    leaves = f"The answer leaves {float(f'{100 * left:.2g}'):g}% of b unexplained."
    if answer.ending is Ending.STOPPED:
        return f"{leaves} The callback stopped the run." if left > _TOLERATED else ""
    if fit is None:
        return f"{leaves} The support lacks entries, or b is noisy." if left > _TOLERATED else ""

    fit = search.fitter.look_ahead(fit)
    if not search.fitter.believes(fit):
        if search.columns.full_rank and left < _TOLERATED:
            return _doubt_without_sparsity(search, answer)
        if left <= _TOLERATED:
            if np.count_nonzero(answer.support) <= min(fit.k, search.fitter.readings / 3):
                return f"{leaves} {_NOT_NOISE}"
            leaves = "The answer fits b only by using so many entries that others would do as well."
        return f"{leaves} {_why_nothing_fits(search, answer, fit)}"
    if not search.agrees(answer, fit) and _is_clearly_better(search, answer, fit):
        better = f"A fit with {_entries(search, fit)} is better"
        return f"{leaves} {better}: {_blame(search, answer, fit)}"
    if left > _TOLERATED:
        return f"{leaves} {_glitches(search, fit) or _noise(search, fit)}"
    return _doubt(search, fit)


def _entries(search: Search, fit: Fit) -> str:
    count = np.count_nonzero(search.system.support(fit.support))
    return f"{count:,} entr{'y' if count == 1 else 'ies'}"


def _is_clearly_better(search: Search, answer: Answer, fit: Fit) -> bool:
    units = search.columns.units
    if peak(answer.x - fit.x / units) > _DOUBT / 2 * peak(fit.x / units):
        return True
    missed = bool((fit.support & ~answer.support).any())
    return missed and search.misfit(answer) > 4 * energy(fit.residual)


def _blame(search: Search, answer: Answer, fit: Fit) -> str:
    """The setting that kept the method from that fit."""
    request, columns = search.request, search.columns
    largest = peak(fit.x / columns.units) * search.system.unit
    k = request.settings.parameters.get("k")
    if request.is_bounded and request.bound is not None and largest > request.bound:
        return f"it has an entry of {largest:.3g}, above bound={request.bound:g}. Leave bound out."
    if columns.are_uneven and not request.may_scale_columns:
        given = "tau" if request.bound is None else "bound"
        return (
            f"F's columns differ in length by a factor of {columns.spread:.3g}. "
            f"Leave {given} out, and they are scaled for you."
        )
    needed = np.count_nonzero(search.system.support(fit.support))
    if k is not None and (k < needed or (k > needed and not fit.exact)):
        return f"k={k:g} is too {'small' if k < needed else 'large for the noise'}."
    if answer.ending is Ending.TIME_LIMIT:
        return "the search ran out of time. Raise time_limit."
    if request.method.setting("tau") and not request.may_revise(answer):
        rival = Answer(fit.x / columns.units, fit.support, None, answer.bound)
        if not request.method.selects_support or search.objective(rival) > search.objective(answer):
            too_many = np.count_nonzero(answer.support) > fit.k and not fit.exact
            return f"tau is probably too {'small for the noise' if too_many else 'large'}."
    if limit := search.limit_to_raise(answer):
        return f"the run ended too soon. Raise {limit}."
    if request.tol and answer.ending is Ending.CONVERGED:
        return "the stop rule ended the run before every entry had joined. Leave tol out."
    if not (request.is_default and request.may_revise(answer)):
        return "the method did not find it with these settings. Leave them out, or try another."
    return "this method did not find it. Try another."


def _why_nothing_fits(search: Search, answer: Answer, fit: Fit) -> str:
    request, system, columns = search.request, search.system, search.columns
    if system.labels_disagree:
        return "F and b have their row labels in different orders, and rows are paired by position."
    if glitches := _glitches(search, fit):
        return glitches
    if request.is_bounded and request.bound is not None:
        usual = bound_by_rows(columns.plain, system.b)
        if peak(answer.x) >= BINDING * answer.bound or usual > 2 * answer.bound:
            return f"bound={request.bound:g} is probably below the largest entry. Leave bound out."
    if limit := search.limit_to_raise(answer):
        return f"The run may have ended too soon: raise {limit}."
    readings = min(search.fitter.readings, columns.rank) // (1 + system.is_complex)
    cause = f"x is not sparse enough for {readings:,} independent readings, or b is too noisy."
    if request.is_default:
        return f"Either {cause}"
    return f"Try leaving tau, bound and tol out; failing that, {cause}"


def _glitches(search: Search, fit: Fit) -> str:
    sizes = np.abs(fit.residual if search.fitter.believes(fit) else search.system.b)
    wild = sizes > _GLITCH * 1.5 * np.median(sizes)
    if not 0 < np.count_nonzero(wild) <= len(sizes) / 10 or energy(sizes[wild]) < 0.8 * energy(
        sizes
    ):
        return ""
    rows = np.unique(search.system.rows[wild])
    named = ", ".join(map(str, rows[:5])) + ", ..." * (len(rows) > 5)
    return f"Most of the misfit is in b[{named}]. If those readings are faulty, mask them."


def _noise(search: Search, fit: Fit) -> str:
    system = search.system
    deviation = fit.noise * system.row_length * system.unit * math.sqrt(1 + system.is_complex)
    return f"The rest is noise of deviation {deviation:.2g}, or entries too small and many to find."


def _doubt_without_sparsity(search: Search, answer: Answer) -> str:
    """F determines x by itself, unless it magnifies the errors in b too much."""
    if not search.columns.invertible:
        return (
            "No sparse x explains b, and F is so ill conditioned that a little noise would change "
            "this answer greatly."
        )
    x = search.columns.least_squares(search.system.b)
    if peak(answer.x - x) <= _DOUBT / 2 * peak(x):
        return ""
    return "No sparse x explains b, and the answer is far from F's one least-squares solution."


def _doubt(search: Search, fit: Fit) -> str:
    """The fit explains b. Would a very different x explain it too?"""
    columns, system = search.columns, search.system
    if not fit.k:
        return ""
    x, lengths = fit.x / columns.units, np.where(columns.live, columns.lengths, np.inf)
    allowed, n = _DOUBT * peak(x), len(x) // (1 + system.is_complex)
    noise = max(fit.noise, np.finfo(float).eps * peak(system.b))
    hidden = _REACH * noise / (lengths * columns.units)
    if columns.are_uneven and peak(hidden) > allowed:
        return (
            f"The answer explains b, but column {np.argmax(hidden) % n} of F is so weak that an "
            f"entry of {peak(hidden) * system.unit:.2g} there would be lost in the noise."
        )
    if (pair := _confusable(search, fit, allowed, noise)) is not None:
        return (
            f"The answer explains b, but columns {pair[0] % n} and {pair[1] % n} of F are too "
            "alike for b to tell which of them has the entry."
        )
    if peak(errors := 2 * fit.error / columns.units) > allowed:
        return (
            f"The answer explains b, but the noise leaves entry {np.argmax(errors) % n} "
            f"uncertain by {peak(errors) * system.unit:.2g}."
        )
    if _exceeds_noise(search, fit.residual, fit.noise) and not fit.exact:
        return f"The answer leaves little of b unexplained. {_NOT_NOISE}"
    return ""


def _confusable(search: Search, fit: Fit, allowed: float, noise: float) -> tuple[int, int] | None:
    """A large entry, and a column that could take its place at no more cost than the noise."""
    columns, entries = search.columns, np.flatnonzero(fit.support)
    large = np.abs(fit.x / columns.units)[entries] >= 2 * allowed
    changes = search.fitter.exchanges(fit)
    if changes is None:
        entries = entries[large][np.argsort(-np.abs(fit.x[entries[large]]))[:_MOST_COMPARED]]
        swaps = [_nearest_column(search, fit, int(entry)) for entry in entries]
    else:
        entries = entries[large]
        swaps = [(int(np.argmin(row)), row.min()) for row in changes[large]]
    for entry, (rival, change) in zip(entries, swaps, strict=True):
        # The change is a difference of squares, and carries their rounding error.
        if change <= max((_REACH * noise) ** 2, 1e-13 * (fit.x * columns.lengths)[entry] ** 2):
            return int(entry), rival
    return None


def _nearest_column(search: Search, fit: Fit, entry: int) -> tuple[int, float]:
    """The column most like the entry's, and the misfit that it would add if nothing else moved."""
    columns = search.columns
    own = columns.take(np.array([entry]))[:, 0]
    overlaps = np.abs(columns.operator.rmatvec(own)) / np.where(columns.live, columns.lengths, 1)
    overlaps[entry] = 0
    rival = int(np.argmax(overlaps))
    if not overlaps[rival]:
        return rival, math.inf
    other = columns.take(np.array([rival]))[:, 0]
    return rival, fit.x[entry] ** 2 * energy(own - other * (own @ other) / energy(other))


def _exceeds_noise(search: Search, residual: Floats, deviation: float) -> bool:
    """Noise is as strong in the directions that F hardly measures as in any other."""
    spectrum = search.columns.spectrum(residual)
    values = search.columns.singular_values
    if spectrum is None or values[0] < 100 * values[-1] or deviation < 1e-6 * peak(search.system.b):
        return False
    weakest = spectrum[0][-max(8, len(values) // 8) :]
    return energy(weakest) / len(weakest) < (deviation / 10) ** 2
