"""Part 4: methods that are not in the paper, and where they do better."""

from dataclasses import replace

from miqp_studio.lessons.instruments import ONE_SENSOR
from miqp_studio.lessons.lesson import ADM, CEILING, SMALL, Lesson, LessonRun

_SCARCE = replace(SMALL, ratio=0.12)
_VAMP, _FISTA, _TV = (replace(ADM, method=name) for name in ("vamp", "fista", "tv"))

VAMP = Lesson(
    title="Fewer readings with VAMP",
    question="At m/n = 0.12, ADM-MIQP is past its phase transition. Is the picture lost for good, "
    "or could another method find it in the same readings?",
    answers=("it is lost", "another finds it, but slowly", "another finds it, and quickly"),
    right=2,
    watch="VAMP is vector approximate message passing. The curves' axis is logarithmic here.",
    explanation="ADM-MIQP ends over 5 dB short. VAMP learns what wavelet coefficients look like as "
    f"it goes, needs no τ, ρ, M or k, and reaches {CEILING} in under 50 iterations. So a phase "
    "transition belongs to the method as well as to the readings.",
    try_next="untick ADM-MIQP, turn on Live and drag m/n. By 0.05, VAMP has failed too.",
    settings=_SCARCE,
    solvers=(ADM, _VAMP),
    runs=(LessonRun(_SCARCE, ADM), LessonRun(_SCARCE, _VAMP)),
    log_x=True,
)

NORMS = Lesson(
    title="ℓ0, ℓ1 and TV on a real picture",
    question="ℓ0 counts the non-zero coefficients, and ℓ1 adds up their sizes: drag the line below "
    "to see both pick sparse answers. TV adds up the changes between pixels. A real photograph is "
    "only nearly sparse. Which does worst on it?",
    answers=("ℓ0, by ADM-MIQP", "ℓ1, by FISTA", "TV"),
    right=0,
    watch="All three get the same readings, from the single-pixel camera. Zoom in on the sky.",
    explanation="The many small coefficients act as noise. ℓ0 must take each coefficient whole or "
    "not at all, so it fits that noise, and ends over 3 dB behind. ℓ1 shrinks gently, and on "
    "shifted wavelets too; TV suits flat areas with sharp edges.",
    try_next="untick “Measure the whole picture” and press Run. On a truly sparse picture ℓ0 and "
    "ℓ1 are exact, and TV is not.",
    settings=ONE_SENSOR,
    solvers=(ADM, _TV, _FISTA),
    runs=(
        LessonRun(ONE_SENSOR, ADM, "ℓ0: ADM-MIQP"),
        LessonRun(ONE_SENSOR, _FISTA, "ℓ1: FISTA"),
        LessonRun(ONE_SENSOR, _TV, "TV"),
    ),
    figure="two unknowns",
)
