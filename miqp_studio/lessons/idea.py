"""Part 1: pictures are sparse, so few measurements can be enough."""

from dataclasses import replace

from miqp_studio.lessons.lesson import ADM, CEILING, SMALL, ZERO_FILL, Lesson, LessonRun
from miqp_studio.problems.settings import PictureSettings

SPARSITY = Lesson(
    title="What sparsity is",
    question="A picture is a sum of small ripples, called wavelets, each with its own weight or "
    "coefficient. This one keeps the largest half of them. What is left if we keep only 5%?",
    answers=("nearly the same picture", "a rough outline", "nothing you could recognise"),
    right=0,
    watch="The line is now at 5%. Drag it, and see how few coefficients the picture needs.",
    explanation="The largest k = 5% hold over 99% of the picture's energy: it is nearly sparse. "
    "They score over 30 dB of PSNR, where each 6 dB more halves the error. That score is "
    f"{CEILING}.",
    try_next="drag k to 1%, where parts go black, and to 20%, where it passes 39 dB. On the Images "
    "tab, the Support view shows that the fine coefficients that are kept lie along the edges.",
    settings=PictureSettings(sparsity=0.5, ratio=1),
    trial_settings=PictureSettings(),
    figure="sparsity",
)

RECOVERY = Lesson(
    title="Recovery from 20% of the data",
    question="We measure the sparse picture. Each reading mixes all of its coefficients, and there "
    "is only one reading for every five pixels. How much of the picture can come back?",
    answers=("a fifth of it", "a blurred copy", "all of it"),
    right=2,
    watch="Zero fill turns the readings straight back into a picture. Compare it with ADM-MIQP, "
    "which looks for a sparse picture that fits them.",
    explanation="Countless pictures fit the readings, and Zero fill, under 10 dB, is one. But "
    "only one is this sparse. ADM-MIQP finds where its non-zero coefficients are, the support: "
    f"the large ones first and the small ones last, until it reaches {CEILING}.",
    try_next="drag the timeline halfway back, and set the view to Raw iterate. It is over 10 dB "
    "worse than the picture that is fitted to its support.",
    runs=(LessonRun(SMALL, ZERO_FILL), LessonRun(SMALL, ADM)),
)

PHASE_TRANSITION = Lesson(
    title="The phase transition",
    question="The ratio m/n is the number of readings for each pixel. We lower it from 0.30 to "
    "0.20, and then to 0.13. What happens to the picture?",
    answers=("it gets a little worse each time", "it stays perfect, then collapses", "nothing"),
    right=1,
    watch="Three runs, one for each ratio. Compare their pictures, and how soon their curves fall.",
    explanation=f"At 0.20 ADM-MIQP reaches {CEILING}, and 0.30 adds nothing but speed. At 0.13 it "
    "ends over 5 dB short, and a third of its support is false. The sharp edge between success "
    "and failure is called a phase transition.",
    try_next="stay at m/n = 0.13, lower k to 3% and press Run. With less to find, it succeeds.",
    settings=replace(SMALL, ratio=0.13),
    runs=tuple(LessonRun(replace(SMALL, ratio=r), ADM, f"m/n = {r:.2f}") for r in (0.3, 0.2, 0.13)),
)
