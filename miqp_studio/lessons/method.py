"""Part 2: the paper's method, and its settings."""

from dataclasses import replace

from miqp_studio.lessons.lesson import CEILING, SMALL, Lesson, methods
from miqp_studio.problems.settings import SolverSettings
from miqp_studio.runs.variation import RHO_FACTOR, Variation

MIQP = Lesson(
    title="What MIQP is",
    question="MIQP is mixed integer quadratic programming. The integers are switches, one for each "
    "coefficient: off forces it to zero, and on lets it reach ±M. The quadratic is the squared "
    "misfit. On auto, M is the largest coefficient, here 1,960. What if M is only 1,000?",
    answers=("only the bright parts are dimmed", "the whole picture is ruined", "nothing changes"),
    right=1,
    watch="The drop-down below picks the run. See how many switches each one turns on.",
    explanation="With M large enough, the right switches turn on and the picture comes back. With "
    "M = 1,000 the true picture is not allowed. Over twice as many switches then turn on to make "
    "up the readings, and most of them are wrong.",
    try_next="add 20000 to the values of Vary M. Too large an M is only slow: the switches that "
    "turn on are right, but there are too few when time is up.",
    variations=(Variation("bound", (None, 1000)),),
    equation=0,
)

ONE_ITERATION = Lesson(
    title="One iteration of ADM-MIQP",
    question="ADM, the alternating direction method, takes turns: it fits x to the readings, sets "
    "the switches, and updates the multipliers. All switches start off, and 3,276 should end on. "
    "How many are on after one iteration?",
    answers=("none", "about half of them", "far too many"),
    right=0,
    watch="Press Next equation until equation 3, which sets the switches. Then press Step until "
    "the first one turns on.",
    explanation="The readings pull x away from zero, which a switch that is off forbids. The "
    "multipliers add that pull up as pressure, and a switch turns on when its pressure passes the "
    "threshold. That first happens at iteration 6, and to the largest coefficients.",
    try_next="choose equation 3 and keep pressing Step, to see the pressure rise.",
    steps=1,
    equation=1,
)

TAU = Lesson(
    title="The price τ",
    question="Each switch that is on costs τ, so a higher τ asks for a sparser picture. The "
    "paper's rule raises the other setting, ρ, in step with it. We raise τ from 0.1 to 100. What "
    "happens to the picture?",
    answers=("it gets cleaner", "fine detail goes first", "it all fades evenly"),
    right=1,
    watch="The shaded part of the τ slider is where a run is predicted to fail. Did it?",
    explanation="The price sets the size of the smallest coefficient that can turn its switch on. "
    "Up to τ = 1 every true coefficient is large enough. At 10 the small ones, which hold the fine "
    "detail, are left out, and at 100 only a blur remains. No choice of ρ brings them back.",
    try_next="end the Vary with ×, drag τ into the shade, and read what it will leave out.",
    solvers=methods("adm-miqp", tau=1),
    variations=(Variation("tau", (0.1, 1, 10, 100)),),
)

RHO = Lesson(
    title="The penalty ρ",
    question="ρ is how firmly each iteration holds x to its switches. The paper's rule is ρ = τ/M. "
    "We keep τ = 1, and try from a tenth of that ρ to a hundred times it. Where does ADM-MIQP "
    "fail?",
    answers=("at a small ρ", "at a large ρ", "at both ends"),
    right=2,
    watch="The ρ slider is shaded where a run is predicted to fail. Compare how the two ends fail.",
    explanation="A small ρ raises the threshold so high that switches cannot stay on, and they "
    "flicker for ever. A large ρ lowers the threshold, but it lowers the pressure even more, "
    "because x is held too firmly to pull. Small coefficients then never join, as with a high τ.",
    try_next="raise τ to 10, and see the clear part of the ρ slider close up.",
    solvers=methods("adm-miqp", tau=1),
    variations=(Variation(RHO_FACTOR, (0.1, 1, 10, 100)),),
)

NOISE = Lesson(
    title="Noise",
    question="Now the readings are noisy, with a signal-to-noise ratio (SNR) of 30 dB. On auto, "
    "the paper's rule raises τ to 22, to keep noise out of the support. We also try τ = 4 and "
    "τ = 0.4. Which gives the best picture?",
    answers=("the paper's τ", "τ = 4", "τ = 0.4"),
    right=1,
    watch="ORACLE is told the true support, so it shows what the noise alone costs.",
    explanation="The paper's τ is so cautious that it leaves out over half of the support, and "
    "τ = 4 gains more than 3 dB on it. At 0.4 noise gets in, and over a quarter of the support is "
    "false. ORACLE loses under 1 dB to the noise, so the hard part is finding the support.",
    try_next="set the view to Support, to see what is missed and what is false.",
    settings=replace(SMALL, snr=30),
    solvers=methods("adm-miqp", "oracle"),
    variations=(Variation("tau", (None, 4, 0.4)),),
)

MDAL = Lesson(
    title="ADM-MIQP against MDAL",
    question="MDAL, the mean doubly augmented Lagrangian method, is the paper's main rival. It has "
    "no switches, and drops whatever is small at every iteration. With the paper's settings it "
    "loses to ADM-MIQP. How much of the gap can its own best τ and ρ close?",
    answers=("none of it", "a little", "most of it"),
    right=2,
    watch="All three get the same readings. In this close-up, compare the face and the camera.",
    explanation=f"ADM-MIQP reaches {CEILING}. MDAL ends over 3 dB short with the paper's settings, "
    "and under 1 dB short with the best that we found by search. So ADM-MIQP's real lead is that "
    "it needs no such search, and under half the iterations.",
    try_next="set the view to Support to see what MDAL misses, or press Wipe.",
    solvers=(SolverSettings("adm-miqp"), SolverSettings("mdal")),
    extra_runs=((SMALL, SolverSettings("mdal", tau=0.3, parameters={"rho": 0.03})),),
    zoom=(2.5, 0.5, 0.3),
)
