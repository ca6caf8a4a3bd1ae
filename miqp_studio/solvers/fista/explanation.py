"""FISTA, as it explains itself."""

from collections.abc import Mapping

from miqp_studio.solvers.inside import L1, Equation, Explanation

EXPLANATION = Explanation(
    Equation(
        L1,
        "An entry costs τ times its size, which makes the problem convex. On auto, τ starts high "
        "and falls, so that the large entries are found first.",
        "x",
    ),
    (
        Equation(
            r"v = y + F^T(b - Fy)/L",
            "A gradient step towards the measurements, of length 1/L with L = ‖F‖². It spreads "
            "a little over every entry, so v is not sparse.",
            "v",
        ),
        Equation(
            r"x_\mathrm{new} = \mathrm{soft}(v,\ \tau/L)",
            "Soft thresholding: every entry moves τ/L towards zero, and stops there. A higher τ "
            "leaves fewer entries, and makes them all smaller.",
            "x",
        ),
        Equation(
            r"t_\mathrm{new} = (1 + \sqrt{1 + 4t^2}\,)/2"
            "\n"
            r"y = x_\mathrm{new} + (x_\mathrm{new} - x)(t - 1)/t_\mathrm{new}",
            "Momentum: the next step starts a little further on, the way x is moving. Without it "
            "y is the new x, which is plain ISTA.",
            "y",
        ),
    ),
)


def threshold_for(per_tau: float, on_auto: float, settings: Mapping[str, float]) -> float:
    """`on_auto` is the threshold at a strength of 1 with τ left to its rule, or NaN if unknown."""
    chosen = settings.get("chosen_tau")
    return settings["strength"] * (on_auto if chosen is None else chosen * per_tau)
