"""Part 3: what real devices measure."""

from dataclasses import replace

from miqp_studio.lessons.lesson import ZERO_FILL, Lesson, LessonRun
from miqp_studio.problems.settings import PictureSettings, SolverSettings

_TV = SolverSettings("tv")
_RANDOM_ROWS = PictureSettings(size=256, instrument="mri", mask="lines", ratio=0.25)
_EVEN_ROWS = replace(_RANDOM_ROWS, mask="every-nth")
_SPOKES = replace(_RANDOM_ROWS, mask="radial", ratio=0.2)
ONE_SENSOR = PictureSettings(size=256, instrument="single-pixel", ratio=0.25)

RANDOM = Lesson(
    title="Why random beats regular sampling",
    question="An MRI scanner measures rows of k-space, the picture's Fourier transform. Here a "
    "quarter of the rows are picked at random, more of them near the centre. What if we take "
    "every fourth row instead?",
    answers=("a sharper picture", "about the same", "copies that overlap"),
    right=2,
    watch="Both runs use total variation (TV), which looks for the picture with the least change "
    "from pixel to pixel. Only the rows differ.",
    explanation="With every fourth row, moving the head down by a quarter of the picture changes "
    "no reading, so no method can tell the four copies apart. Random rows leave only a faint "
    "smear, and end over 15 dB better.",
    try_next="choose the Uniform mask and press Run. It is random, but does badly too: a mask must "
    "also cover the centre, where most of the energy is.",
    sample="brain",
    settings=_RANDOM_ROWS,
    solvers=(_TV,),
    trial_settings=_EVEN_ROWS,
    runs=(LessonRun(_RANDOM_ROWS, _TV, "Random rows"), LessonRun(_EVEN_ROWS, _TV, "Every fourth")),
)

MRI = Lesson(
    title="MRI five times faster",
    question="A scan takes time for each part of k-space that it measures. These spokes cover a "
    "fifth of it, and taking the rest as zero gives streaks. Can a method do better, with no more "
    "readings?",
    answers=("no, the rest is lost", "yes, the error nearly halves", "yes, it becomes exact"),
    right=1,
    watch="Compare TV, total variation, with Zero fill. Double-click a picture to enlarge it.",
    explanation="Streaks add change from pixel to pixel, so the picture with the least total "
    "variation that still fits the readings has few of them. It gains over 4 dB. It is not exact, "
    "because a real brain has fine texture, which this smooths away too.",
    try_next="lower m/n to 0.1, ten times faster, and press Run: it loses over 5 dB. Or press "
    "Paint, and draw a mask of your own.",
    sample="brain",
    settings=_SPOKES,
    solvers=(_TV,),
    runs=(LessonRun(_SPOKES, ZERO_FILL), LessonRun(_SPOKES, _TV)),
)

SINGLE_PIXEL = Lesson(
    title="The single-pixel camera",
    question="This camera has one light sensor. Tiny mirrors show it a random-looking half of the "
    "scene, and it records one number; then the pattern changes. What can it see with one reading "
    "for every four pixels?",
    answers=("only the brightness", "a quarter of the scene", "the whole scene, clearly"),
    right=2,
    watch="Measured shows the mirrors for one reading; its slider goes through the others.",
    explanation="Every reading holds a little of every pixel, so no part of the scene is missed. "
    "Adding up the patterns, as Zero fill does, gives under 15 dB. Total variation picks the "
    "simplest picture that fits the same readings, and passes 30 dB.",
    try_next="turn on Live and drag m/n. At 0.05, one reading for twenty pixels, it still passes "
    "23 dB.",
    settings=ONE_SENSOR,
    solvers=(_TV,),
    runs=(LessonRun(ONE_SENSOR, ZERO_FILL), LessonRun(ONE_SENSOR, _TV)),
)
