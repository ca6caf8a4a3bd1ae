"""Part 4: methods that are not in the paper, and where they do better."""

from dataclasses import replace

from miqp_studio.lessons.lesson import CEILING, SMALL, Lesson, methods

VAMP = Lesson(
    title="Fewer readings with VAMP",
    question="At m/n = 0.13, ADM-MIQP is past its phase transition. Is the picture lost for good, "
    "or could another method find it in the same readings?",
    answers=("it is lost", "another finds it, but slowly", "another finds it, and quickly"),
    right=2,
    watch="VAMP is vector approximate message passing. The iteration axis is logarithmic here.",
    explanation="ADM-MIQP ends over 5 dB short, and no τ saves it. VAMP learns the usual size of "
    f"the coefficients at each scale as it goes, and reaches {CEILING} in under 50 iterations. So "
    "a phase transition belongs to the method as well as to the readings.",
    try_next="untick ADM-MIQP, turn on Live and drag m/n. By 0.05, VAMP has failed too.",
    settings=replace(SMALL, ratio=0.13),
    solvers=methods("adm-miqp", "vamp"),
    log_x=True,
)

_ADM, _TV, _FISTA = methods("adm-miqp", "tv", "fista")

NORMS = Lesson(
    title="ℓ0, ℓ1 and TV on a real picture",
    question="ℓ0 counts the non-zero wavelet coefficients, and ℓ1 adds up their sizes. Drag the "
    "line below to see both pick sparse answers. TV adds up the changes between pixels instead. "
    "Which does best on a whole photograph, which is only nearly sparse?",
    answers=("ℓ0, by ADM-MIQP", "ℓ1, by FISTA", "TV"),
    right=2,
    watch="All three get the same readings, and ℓ0 and ℓ1 use the same wavelets.",
    explanation="The many small coefficients act as noise on both wavelet methods, which end "
    "within 2 dB of each other. TV suits flat areas with sharp edges, and is over 3 dB ahead of "
    "both. Here, what we take to be sparse matters more than how we count it.",
    try_next="turn on FISTA's Grid shifts and press Run. Moving the wavelets gains it over 2 dB.",
    settings=replace(SMALL, ratio=0.25, whole=True),
    solvers=(_ADM, replace(_FISTA, parameters={"shifts": 0}), _TV),
    figure="two unknowns",
)
