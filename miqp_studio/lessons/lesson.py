"""What a lesson is made of."""

from dataclasses import dataclass
from typing import NamedTuple

from miqp_studio.formats import Picture
from miqp_studio.problems.settings import PictureSettings, SolverSettings
from miqp_studio.runs.plan import PlannedRun
from miqp_studio.solvers.registry import solver_class

CEILING = "the ceiling (the best that k coefficients can do)"
# A small picture and a short limit, so that a class is not kept waiting.
SMALL = PictureSettings(size=256)
ADM = SolverSettings("adm-miqp", max_iter=700)
ZERO_FILL = SolverSettings("zero-fill")


class LessonRun(NamedTuple):
    settings: PictureSettings
    solver: SolverSettings
    name: str = ""

    @property
    def title(self) -> str:
        return self.name or solver_class(self.solver.method).label


@dataclass(frozen=True, eq=False, kw_only=True)
class Lesson:
    """A prediction, a trial and an explanation. The tests check every claim that it makes."""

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
    solvers: tuple[SolverSettings, ...] = (ADM,)
    """With `settings`: what the controls are set to while the question is asked."""
    trial_settings: PictureSettings | None = None
    """Where the trial moves the controls, if showing that earlier would give the answer away."""
    runs: tuple[LessonRun, ...] = ()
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
        return [PlannedRun(picture, *run) for run in self.runs]

    @property
    def during_trial(self) -> str:
        """The question's last sentence, and what to watch."""
        return f"{self.question.rpartition('. ')[2]} {self.watch}"

    def verdict(self, guess: int | None) -> str:
        answer = f"“{self.answers[self.right]}”"
        if guess is None:
            return f"The answer is {answer}."
        return f"Right, it is {answer}." if guess == self.right else f"Not quite: it is {answer}."
