"""What a lesson is made of."""

from dataclasses import dataclass

from miqp_studio.formats import Picture
from miqp_studio.problems.settings import PictureSettings, SolverSettings
from miqp_studio.runs.plan import PlannedRun
from miqp_studio.runs.variation import Variation, varied_plan

CEILING = "the ceiling (the score of the sparse picture itself)"
# A small picture and a short limit, so that a class is not kept waiting.
SMALL = PictureSettings(size=256)
_LIMIT = 700


def methods(*names: str, tau: float | None = None) -> tuple[SolverSettings, ...]:
    return tuple(SolverSettings(name, tau, max_iter=_LIMIT) for name in names)


@dataclass(frozen=True, eq=False, kw_only=True)
class Lesson:
    """A prediction, a trial that changes one thing, and an explanation.

    Its test checks every claim that it makes, and runs the control that would refute it.
    """

    title: str
    question: str
    answers: tuple[str, ...]
    right: int
    """The index of the right answer."""
    watch: str
    """What to do, or to look at, during the trial."""
    explanation: str
    try_next: str

    sample: str = "camera"
    settings: PictureSettings = SMALL
    solvers: tuple[SolverSettings, ...] = methods("adm-miqp")
    """With `settings`: what the controls are set to while the question is asked."""
    trial_settings: PictureSettings | None = None
    """Where the trial moves the controls, if showing that earlier would give the answer away."""
    variations: tuple[Variation, ...] = ()
    """What the trial varies. With none, it compares the methods."""
    extra_runs: tuple[tuple[PictureSettings, SolverSettings], ...] = ()
    """Those that the controls cannot ask for at the same time as the others."""
    runs: bool = True
    """False if the trial is only a look at the figure."""
    steps: int | None = None
    """The trial pauses after so many iterations."""

    figure: str = ""
    """The "Why it works" figure that it opens on."""
    equation: int | None = None
    """The row at which it opens the Inside panel: 0 is the problem."""
    zoom: tuple[float, float, float] = (1, 0.5, 0.5)
    """The magnification, and the place across and down that is in the middle."""
    log_x: bool = False

    def plan(self, picture: Picture) -> list[PlannedRun]:
        if not self.runs:
            return []
        settings = self.trial_settings or self.settings
        extra = [PlannedRun(picture, *run) for run in self.extra_runs]
        return [*varied_plan(picture, settings, self.solvers, self.variations), *extra]

    def verdict(self, guess: int | None) -> str:
        answer = f"“{self.answers[self.right]}”"
        if guess is None:
            return f"The answer is {answer}."
        return f"Right, it is {answer}." if guess == self.right else f"Not quite: it is {answer}."
