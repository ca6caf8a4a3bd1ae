"""Part 2: the paper's method, and its settings."""

from dataclasses import replace

from miqp_studio.lessons.lesson import ADM, CEILING, SMALL, Lesson, LessonRun
from miqp_studio.problems.settings import SolverSettings

_NOISY = replace(SMALL, snr=30)
_MDAL = SolverSettings("mdal", max_iter=1200)
_PATIENT_ADM = replace(_MDAL, method=ADM.method)


def _priced(rho: float | None = None) -> SolverSettings:
    return replace(ADM, tau=1, parameters={} if rho is None else {"rho": rho})


MIQP = Lesson(
    title="What MIQP is",
    question="MIQP is mixed integer quadratic programming. Each coefficient has an on/off switch, "
    "the integer: off forces it to zero, and on lets it reach ±M, at the price τ. The squared "
    "misfit is the quadratic. The largest coefficient here is 1,960. What if M is only 1,000?",
    answers=("only the bright parts are dimmed", "the whole picture is ruined", "nothing changes"),
    right=1,
    watch="One run has M = 1,960 and the other M = 1,000. Below, the drop-down picks the run: "
    "see how many switches each one turns on.",
    explanation="With M large enough, the right switches turn on and the picture comes back. With "
    "M = 1,000 the true picture is not allowed, so over twice as many switches turn on to make up "
    "the readings, most of them wrong.",
    try_next="set M to 20,000 under More settings and press Run. Too large an M is only slow: the "
    "switches that turn on are right, but there are too few when time is up.",
    runs=(
        LessonRun(SMALL, ADM, "M = 1,960"),
        LessonRun(SMALL, replace(ADM, bound=1000), "M = 1,000"),
    ),
    equation=0,
)

ONE_ITERATION = Lesson(
    title="One iteration of ADM-MIQP",
    question="ADM, the alternating direction method, takes turns: fit x to the readings, set the "
    "switches, update the multipliers. All switches start off, and 3,276 should end on. How many "
    "are on after one iteration?",
    answers=("none", "about half of them", "far too many"),
    right=0,
    watch="Press Next equation to go through that iteration: equation 3 sets the switches. Then "
    "press Step for more iterations, until the first one turns on.",
    explanation="The readings pull x away from zero, which a switch that is off forbids. The "
    "multipliers add that up as pressure, and a switch turns on when its pressure passes the "
    "threshold. That first happens at iteration 6, and to the largest coefficients.",
    try_next="choose equation 3 and keep pressing Step, to see the pressure rise. Run finishes it.",
    runs=(LessonRun(SMALL, ADM),),
    steps=1,
    equation=1,
)

TAU_AND_RHO = Lesson(
    title="τ and ρ",
    question="τ is the price of a switch that is on, and ρ is how firmly each iteration holds x to "
    "the switches. The paper's rule is ρ = τ/M. With τ = 1, we also try a tenth of that ρ, and a "
    "hundred times it. Which does best?",
    answers=("the smallest ρ", "the paper's ρ", "the largest ρ"),
    right=1,
    watch="The three runs differ only in ρ. Set the view to Support to see what each one misses.",
    explanation="A switch turns on when its pressure passes M + τ/(ρM). The paper's ρ reaches "
    f"{CEILING}. A tenth of it sets that threshold so high that even some large coefficients never "
    "join; at a hundred times, the small ones never do. Either costs over 8 dB.",
    try_next="turn on Live and drag ρ, or run the Map tab to see all three cases at once.",
    solvers=(_priced(),),
    runs=(
        LessonRun(SMALL, _priced(5.1e-5), "ρ ÷ 10"),
        LessonRun(SMALL, _priced(), "The paper's ρ"),
        LessonRun(SMALL, _priced(5.1e-2), "ρ × 100"),
    ),
)

NOISE = Lesson(
    title="Noise",
    question="Now the readings are noisy, with a signal-to-noise ratio (SNR) of 30 dB. The paper's "
    "rule raises the price τ with the noise, to keep noise out of the support. What will a lower "
    "price, τ = 4, do to the picture?",
    answers=("make it better", "make it worse", "make no difference"),
    right=0,
    watch="The third run, ORACLE, is told the true support. It shows what the noise alone costs.",
    explanation="The paper's τ is so cautious that it leaves out over half of the support. τ = 4 "
    "gains more than 3 dB. ORACLE shows that the noise itself costs under 1 dB: the hard part is "
    "finding the support.",
    try_next=f"raise the SNR to 50 dB and press Run. The paper's τ then reaches {CEILING}.",
    settings=_NOISY,
    runs=(
        LessonRun(_NOISY, ADM, "The paper's τ"),
        LessonRun(_NOISY, replace(ADM, tau=4), "τ = 4"),
        LessonRun(_NOISY, replace(ADM, method="oracle")),
    ),
)

MDAL = Lesson(
    title="ADM-MIQP against MDAL",
    question="MDAL, the mean doubly augmented Lagrangian method, is the paper's main rival. It has "
    "no switches: at every iteration it drops whatever is small. Both get the very same readings. "
    "Which gives the better picture?",
    answers=("ADM-MIQP", "MDAL", "they tie"),
    right=0,
    watch="This is a close-up, like the paper's Figure 9. Compare the face and the camera.",
    explanation=f"ADM-MIQP reaches {CEILING}. MDAL ends over 2 dB short, because it misses more "
    "than a third of the support. It needs more readings to do the same job.",
    try_next="set the view to Support to see what MDAL missed, or press Wipe. Then run both at "
    "m/n = 0.3, where MDAL catches up.",
    solvers=(_PATIENT_ADM, _MDAL),
    runs=(LessonRun(SMALL, _PATIENT_ADM), LessonRun(SMALL, _MDAL)),
    zoom=(2.5, 0.5, 0.3),
)
