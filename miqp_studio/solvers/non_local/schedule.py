"""How the denoiser's σ falls during a run."""

from dataclasses import dataclass

from miqp_studio.sensing.kinds import Sampling


@dataclass(frozen=True)
class Schedule:
    """σ falls geometrically from `first` to `last`, both in units of the start's error."""

    first: float
    last: float
    rounds: int
    momentum: float
    averaged: int
    """The answer is the mean of so many last rounds, whose patch grids differ."""

    def level(self, done: int) -> float:
        """σ after `done` rounds."""
        progress = min(done / (self.rounds - 1), 1) if self.rounds > 1 else 1
        return self.first * (self.last / self.first) ** progress


def schedule_for(sampling: Sampling, ratio: float) -> Schedule:
    """A Fourier mask has the coarse picture right from the start, and leaves only fine detail to
    settle. Elsewhere the coarse picture is wrong too, and a round mends about m/n of it."""
    if sampling is Sampling.FOURIER:
        return Schedule(first=1.2, last=0.38, rounds=24, momentum=0.0, averaged=6)
    rounds = min(round(18 * ratio ** (-1 / 3)), 60)
    first = 2.5 if sampling is Sampling.POINTS else 1.8
    return Schedule(first, last=0.2, rounds=rounds, momentum=0.3, averaged=4)
