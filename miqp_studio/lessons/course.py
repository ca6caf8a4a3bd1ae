"""One-click set-ups for teaching. The tests run each one and check what its text claims."""

from dataclasses import dataclass, replace

from miqp_studio.images import Picture
from miqp_studio.problems.settings import PictureSettings, SolverSettings
from miqp_studio.runs.plan import PlannedRun

_FULL = PictureSettings()
# Lessons with several runs use a smaller picture, so that a class is not kept waiting.
_SMALL = PictureSettings(size=256)
_ADM = SolverSettings("adm-miqp")


@dataclass(frozen=True, eq=False)
class Lesson:
    title: str
    watch: str
    try_next: str
    settings: PictureSettings
    """What the controls are set to."""
    solvers: tuple[SolverSettings, ...]
    runs: tuple[tuple[str, PictureSettings, SolverSettings], ...] = ()
    sample: str = "camera"
    back_projection: bool = False
    zoom: tuple[float, float, float] = (1, 0.5, 0.5)
    """The magnification, and the place across and down that is in the middle."""
    log_x: bool = False

    def plan(self, picture: Picture) -> list[PlannedRun]:
        return [PlannedRun(picture, settings, solver, name) for name, settings, solver in self.runs]


def _priced(tau: float, rho: float | None = None) -> SolverSettings:
    return replace(_ADM, tau=tau, max_iter=1000, parameters={} if rho is None else {"rho": rho})


_NOISY = replace(_SMALL, snr=30)
_SCARCE = replace(_SMALL, ratio=0.12)

LESSONS = (
    Lesson(
        "What sparsity is",
        "The picture on the right keeps the largest 5% of the wavelet coefficients and drops the "
        "rest, yet it scores over 30 dB. That score is the ceiling: the best that any method can "
        "do from this k.",
        "drag k down to 1%, where parts go black, and up to 20%, where it passes 39 dB. Switch "
        "that panel to Support: the kept coefficients lie along the edges.",
        _FULL,
        (_ADM,),
    ),
    Lesson(
        "Recovery from 20% of the data",
        "There is one measurement for every five pixels. Projecting them straight back gives "
        "a noisy ghost, under 10 dB. ADM-MIQP finds the large coefficients first and the small "
        "ones last, until it reaches the ceiling.",
        "drag the timeline back and switch its panel to Raw iterate, which halfway is still over "
        "10 dB worse than the picture fitted to its support.",
        _FULL,
        (_ADM,),
        (("", _FULL, _ADM),),
        back_projection=True,
    ),
    Lesson(
        "ADM-MIQP against MDAL",
        "Both get the very same measurements. ADM-MIQP reaches the ceiling; MDAL ends over 2 dB "
        "short, because it misses more than a third of the support. The paper's Figure 9 is "
        "such a close-up.",
        "set the view to Support to see what MDAL missed, or press Wipe. At m/n = 0.3, MDAL "
        "catches up.",
        _FULL,
        (_ADM, SolverSettings("mdal")),
        (("", _FULL, _ADM), ("", _FULL, SolverSettings("mdal"))),
        zoom=(3, 0.5, 0.3),
    ),
    Lesson(
        "τ and ρ",
        "With τ = 1, the paper's rule ρ = τ/M reaches the ceiling. A tenth of that ρ sets the "
        "threshold so high that large entries never join; at a hundred times, the small ones "
        "never do. Either costs over 8 dB.",
        "turn on Live and drag ρ, or open the Map tab to see all three regimes at once.",
        _SMALL,
        (_priced(1),),
        (
            ("ρ ÷ 10", _SMALL, _priced(1, 5.1e-5)),
            ("The paper's ρ", _SMALL, _priced(1)),
            ("ρ × 100", _SMALL, _priced(1, 5.1e-2)),
        ),
    ),
    Lesson(
        "The phase transition",
        "Recovery does not fade away: it collapses. At m/n = 0.20 ADM-MIQP reaches the ceiling, "
        "and 0.30 adds nothing but speed. At 0.13 it ends over 5 dB short, with a support full of "
        "false entries.",
        "stay at m/n = 0.13 and lower k to 3%: with less to find, it succeeds again.",
        replace(_SMALL, ratio=0.13),
        (_ADM,),
        tuple((f"m/n = {r:.2f}", replace(_SMALL, ratio=r), _ADM) for r in (0.13, 0.2, 0.3)),
    ),
    Lesson(
        "Noise",
        "At an SNR of 30 dB the paper's τ is so cautious that it leaves out over half of the "
        "support. τ = 4 gains more than 3 dB. ORACLE, which is told the support, shows that the "
        "noise itself costs under 1 dB.",
        "raise the SNR to 50 dB, where the paper's τ reaches the ceiling.",
        _NOISY,
        (_ADM,),
        (
            ("The paper's τ", _NOISY, _ADM),
            ("τ = 4", _NOISY, replace(_ADM, tau=4)),
            ("", _NOISY, SolverSettings("oracle")),
        ),
    ),
    Lesson(
        "Beyond the paper: VAMP",
        "From 12% of the data ADM-MIQP ends over 5 dB short. VAMP, an addition to the paper, "
        "learns what wavelet coefficients look like as it goes, needs no τ, ρ, M or k, and reaches "
        "the ceiling in under 50 iterations.",
        "untick ADM-MIQP, turn on Live and drag m/n: by 0.05, VAMP has failed too.",
        _SCARCE,
        (_ADM, SolverSettings("vamp")),
        (("", _SCARCE, _ADM), ("", _SCARCE, SolverSettings("vamp"))),
        log_x=True,
    ),
)
