"""Part 1: pictures are sparse, so few measurements can be enough."""

from dataclasses import replace

from miqp_studio.lessons.lesson import CEILING, SMALL, Lesson, methods
from miqp_studio.problems.settings import PictureSettings
from miqp_studio.runs.variation import Variation

SPARSITY = Lesson(
    title="What sparsity is",
    question="A picture is a sum of small ripples, called wavelets, and each has its own weight, "
    "or coefficient. This picture keeps the largest half of them. What is left if we keep only "
    "the largest 5%?",
    answers=("nearly the same picture", "a rough outline", "nothing you could recognise"),
    right=0,
    watch="The line is now at 5%. Drag it, and see how few coefficients the picture needs.",
    explanation="We call the picture nearly sparse. Its largest k = 5% of coefficients score over "
    "30 dB of PSNR, where each 6 dB more divides the mean square error by four. With its pixels "
    "shuffled it would score under 15 dB, so it is the smooth areas that make it sparse.",
    try_next="drag k to 1%, where parts go black, and to 20%, where it passes 39 dB.",
    settings=PictureSettings(sparsity=0.5, ratio=1),
    trial_settings=PictureSettings(),
    runs=False,
    figure="sparsity",
)

RECOVERY = Lesson(
    title="Recovery from 20% of the data",
    question="We measure the sparse picture, which keeps 5% of the coefficients. Each reading "
    "mixes all of them, and there is only one reading for every five pixels. How much of the "
    "sparse picture can come back?",
    answers=("a fifth of it", "a blurred copy", "all of it"),
    right=2,
    watch="Zero fill turns the readings straight back into a picture. ADM-MIQP looks for a sparse "
    "picture that fits them.",
    explanation="Countless pictures fit the readings, and Zero fill finds one that scores under "
    "10 dB. But only one is this sparse. ADM-MIQP finds the places of its non-zero coefficients, "
    f"called the support, from the largest down, and reaches {CEILING}.",
    try_next="raise k to 15% and press Run. That picture is not sparse enough to come back.",
    solvers=methods("adm-miqp", "zero-fill"),
)

PHASE_TRANSITION = Lesson(
    title="The phase transition",
    question="The ratio m/n is the number of readings for each pixel. We lower it from 0.3 to "
    "0.17, then to 0.15, and then to 0.13. What happens to the picture?",
    answers=("it gets a little worse each time", "it stays perfect, then breaks", "nothing"),
    right=1,
    watch="Watch the mean square error (MSE), whose axis is logarithmic. Two curves dive, and two "
    "never do.",
    explanation="From 0.3 to 0.17 we give up over 40% of the readings and lose nothing but speed. "
    "The small step to 0.15 makes the MSE more than a thousand times larger, and more iterations "
    "do not help. This sharp edge between success and failure is called a phase transition.",
    try_next="lower k to 3% and press Run. With less to find, even 0.13 is enough.",
    settings=replace(SMALL, ratio=0.13),
    variations=(Variation("ratio", (0.3, 0.17, 0.15, 0.13)),),
)
