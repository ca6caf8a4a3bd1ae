"""VAMP, as it explains itself."""

from miqp_studio.solvers.inside import Equation, Explanation

EXPLANATION = Explanation(
    Equation(
        r"\hat{x} = \mathrm{E}[\,x \mid b\,]\ \ \mathrm{with}\ \ b = Fx + \mathrm{noise}",
        "VAMP turns recovery into denoising: it arranges for its guess to be the true x plus "
        "plain noise, removes that noise, and repeats with less of it.",
        "x",
    ),
    (
        Equation(
            r"r = h + F^T(b - Fh)/\alpha",
            "The measurements correct h, scaled up by α = m/n. The result is the true x plus "
            "Gaussian noise, whose variance v the misfit reveals.",
            "r",
        ),
        Equation(
            r"x = \mathrm{E}[\,x \mid r, v\,]",
            "The denoising step: each entry gets its mean under a prior that is learned from r. "
            "Small entries all but vanish, and large ones stay.",
            "x",
        ),
        Equation(
            r"a = \mathrm{mean}(\partial x/\partial r)" "\n" r"h \rightarrow (x - a\,r)/(1 - a)",
            "h moves towards x with the share a of r taken out. That keeps the next noise "
            "independent of this one, which is why VAMP needs so few iterations.",
            "h",
        ),
    ),
)
