"""Part 3: what real devices measure."""

import random
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from miqp_studio.instruments.masks import OwnMask
from miqp_studio.lessons.lesson import SMALL, Lesson, methods
from miqp_studio.problems.settings import PictureSettings
from miqp_studio.runs.variation import Variation

_MRI = PictureSettings(size=SMALL.size, instrument="mri")
_DC = SMALL.size // 2
_CENTRE = 4
"""The rows that are always measured, on either side of the middle one."""
_EVERY_FOURTH = range(8, _DC, 4)


def _rows_mask(name: str, outer: Iterable[int]) -> OwnMask:
    """The central rows of k-space, and those this far above and below the middle."""
    distances = np.abs(np.arange(SMALL.size) - _DC)
    rows = (distances <= _CENTRE) | np.isin(distances, list(outer))
    return OwnMask.of(np.repeat(rows[:, None], SMALL.size, axis=1), centred=True, name=name)


def random_rows(seed: int) -> OwnMask:
    """As many rows as the regular mask has, round the same centre."""
    outer = random.Random(seed).sample(range(_CENTRE + 1, _DC), len(_EVERY_FOURTH))
    return _rows_mask("random rows", outer)


_REGULAR_ROWS = _rows_mask("regular rows", _EVERY_FOURTH)

RANDOM = Lesson(
    title="Why random beats regular sampling",
    question="An MRI scanner measures rows of k-space, the picture's Fourier transform. This scan "
    "takes the nine central rows, and every fourth row beyond them. What if it takes the same "
    "centre, and just as many other rows at random?",
    answers=("the ghosts get worse", "nothing much changes", "the ghosts go"),
    right=2,
    watch="Both runs use total variation (TV), which seeks the picture that changes least from "
    "pixel to pixel.",
    explanation="Regular gaps make sharp copies of the head, which TV cannot tell from the real "
    "one. Random gaps make a faint smear, which TV removes, and it gains over 10 dB. This drawing "
    "is an easy case: a real brain is less sparse, and gains little or nothing.",
    try_next="choose the Uniform mask and press Run. It is random, but it misses the centre.",
    sample="phantom",
    settings=replace(_MRI, mask=_REGULAR_ROWS),
    solvers=methods("tv"),
    variations=(Variation("mask", (_REGULAR_ROWS, random_rows(0))),),
)

MRI = Lesson(
    title="MRI five times faster",
    question="The plain way to scan five times faster is to measure only the central fifth of "
    "k-space, for a picture of low resolution. We could spread those readings out at random, or "
    "use a method that knows what pictures are like. Which is clearly better than the plain way?",
    answers=("spreading the readings", "a better method", "only both together"),
    right=2,
    watch="Each column has one mask, and each row one method. Non-local seeks a picture whose "
    "patches resemble each other.",
    explanation="Spreading the readings alone loses over 5 dB, because the gaps become a haze. The "
    "better method alone gains under 2 dB, because the fine detail was never measured. Together "
    "they gain over 5 dB: the detail is measured, and the method clears the haze.",
    try_next="tick TV and press Run. On this smooth brain it does not beat the plain way.",
    sample="brain",
    settings=_MRI,
    solvers=methods("zero-fill", "non-local"),
    variations=(Variation("mask", ("centre", "variable-density")),),
    zoom=(2, 0.5, 0.45),
)

SINGLE_PIXEL = Lesson(
    title="The single-pixel camera",
    question="This camera has one light sensor. Tiny mirrors send it a random-looking half of the "
    "scene, and then the other half. The difference is one reading, so each pixel counts as +1 or "
    "−1. What can it see with one reading for every four pixels?",
    answers=("only the brightness", "a quarter of the scene", "the whole scene, clearly"),
    right=2,
    watch="Measured shows one pattern, with +1 in white and −1 in black. Its slider goes through "
    "the others.",
    explanation="Every reading holds a little of every pixel, so no part of the scene is missed. "
    "Adding up the patterns, as Zero fill does, scores under 15 dB. TV passes 31 dB on the same "
    "readings, which is 2 dB more than an ordinary camera with a quarter of the pixels gets.",
    try_next="measure with Missing pixels instead. Readings that are not mixed score 5 dB less.",
    settings=PictureSettings(size=SMALL.size, instrument="single-pixel", ratio=0.25),
    solvers=methods("zero-fill", "tv"),
)
