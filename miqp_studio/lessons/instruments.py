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


_REGULAR = replace(_MRI, mask=_rows_mask("regular rows", _EVERY_FOURTH))
(_TV,) = methods("tv")

RANDOM = Lesson(
    title="Why random beats regular sampling",
    question="An MRI scanner measures rows of k-space, the picture's Fourier transform. This scan "
    "takes the nine central rows and every fourth row beyond them, which leaves ghosts. What if it "
    "takes the same centre, and just as many other rows at random?",
    answers=("the ghosts get worse", "nothing much changes", "the ghosts fade"),
    right=2,
    watch="Both runs use total variation (TV), which seeks the picture that changes least from "
    "pixel to pixel.",
    explanation="Regular gaps make sharp copies of the head, which TV cannot wholly tell from the "
    "real one. Random gaps make a faint smear, which is easier to remove, and TV gains over 5 dB. "
    "This drawing is an easy case: a real brain is less sparse, and gains little or nothing.",
    try_next="set the view to Error map, to see the ghosts beside the smear.",
    sample="phantom",
    settings=_REGULAR,
    solvers=(_TV,),
    trial_settings=replace(_MRI, mask=random_rows(0)),
    extra_runs=((_REGULAR, _TV),),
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

COILS = Lesson(
    title="Several coils unfold a scan",
    question="Taking only every fourth row folds four parts of the head onto each other. A scanner "
    "listens with several coils at once, and each hears the nearest part best. We use SENSE, which "
    "is plain least squares. Can more coils unfold the same rows?",
    answers=("no, the rows are the same", "only if the picture is sparse", "yes"),
    right=2,
    watch="Only the number of coils changes. Measured can show each coil's picture and its map.",
    explanation="Each folded pixel is a sum of four. One coil gives one such sum, and cannot part "
    "them. Each further coil weighs the four differently, so it adds an equation, and four coils "
    "pass 50 dB with no help from sparsity. Four coils with the same map would add nothing.",
    try_next="tick Noise and press Run. Unfolding magnifies it, and four coils fall below 30 dB.",
    sample="brain",
    settings=replace(_MRI, mask="every-nth", ratio=0.25),
    solvers=methods("sense"),
    trial_settings=replace(_MRI, mask="every-nth", ratio=0.25, coils=4),
    variations=(Variation("coils", (1, 2, 4)),),
)

CT = Lesson(
    title="CT from 20 views",
    question="A CT scanner records the body's X-ray shadow from many sides, and each view adds to "
    "the dose. With only 20 views, the usual method, filtered back-projection, leaves streaks. "
    "What clears them, with no more views?",
    answers=("nothing can", "fitting the readings closely", "preferring flat areas"),
    right=2,
    watch="All three get the same views. Least squares only fits them, and TV also prefers flat "
    "areas.",
    explanation="There are nine pixels for every reading, so many pictures fit. Least squares fits "
    "as closely as TV does, but stays blotchy and scores under 22 dB. TV passes 40 dB. This "
    "drawing is an easy case: on a real brain TV stays under 30 dB.",
    try_next="narrow the arc to 90° and press Run. TV cannot restore edges that no beam ran along.",
    sample="phantom",
    settings=PictureSettings(size=SMALL.size, instrument="ct", ratio=0.11),
    solvers=methods("zero-fill", "sense", "tv"),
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
