"""The non-local method, as it explains itself."""

from miqp_studio.solvers.inside import Equation, Explanation

EXPLANATION = Explanation(
    Equation(
        r"\min_x\ \ \Sigma_G\ \mathrm{rank}(x_G)\ \ \mathrm{with}\ \ Ax \approx b",
        "A picture repeats itself: a group G of patches that look alike has a low rank, and "
        "aliasing does not. The first iteration finds the TV picture to start from.",
        "d",
    ),
    (
        Equation(
            r"z = \mathrm{fit}(d - u)" "\n" r"v = 1.3\,z - 0.3\,d + u",
            "The last clean picture is moved to fit the measurements. That brings back true "
            "detail, and with it aliasing that looks like noise.",
            "v",
        ),
        Equation(
            r"d = \mathrm{denoise}(v,\ \sigma)",
            "Each patch is grouped with others like it, and what they do not share is removed. "
            "σ falls from round to round; a higher Strength raises it.",
            "d",
        ),
        Equation(
            r"u = v - d",
            "The multiplier remembers what was removed, so detail that the measurements insist "
            "on survives a later round.",
            "d",
        ),
    ),
)
