"""BART on scans with several coils: its own maps, and then `pics` with its best weight."""

import os
import subprocess
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import psutil

_ITERATIONS = 100
_MOST_TRIALS = 8
_PRIORS = {"ℓ1-wavelet": "W", "TV": "T"}
# TV is solved by ADMM, whose default penalty is far too stiff for grey levels.
_WEIGHT_PER_PENALTY = 20


@dataclass(frozen=True)
class Score:
    psnr: float
    seconds: float

    def __str__(self) -> str:
        return f"{self.psnr:.2f} dB, {self.seconds:.2f} s"


class Bart:
    """It works on files in one folder, on one thread."""

    def __init__(self, folder: str) -> None:
        self._folder = Path(folder)

    def run(self, *commands: str) -> float:
        """The CPU seconds that they take."""
        before, environment = _child_seconds(), os.environ | {"OMP_NUM_THREADS": "1"}
        for command in commands:
            words = ["bart", *command.split()]
            subprocess.run(
                words, cwd=self._folder, env=environment, check=True, capture_output=True
            )
        return _child_seconds() - before

    def path(self, name: str) -> Path:
        return self._folder / f"{name}.cfl"

    def write(self, name: str, values: np.ndarray) -> None:
        sides = " ".join(map(str, values.shape))
        self.path(name).with_suffix(".hdr").write_text(f"# Dimensions\n{sides}\n")
        values.astype(np.complex64).T.tofile(self.path(name))

    def read(self, name: str) -> np.ndarray:
        """Without its axes of length 1."""
        sides = self.path(name).with_suffix(".hdr").read_text().splitlines()[1].split()
        values = np.fromfile(self.path(name), np.complex64)
        return values.reshape([int(side) for side in sides], order="F").squeeze()

    def best_pics(
        self, arguments: str, first_weight: float, psnr: Callable[[np.ndarray], float]
    ) -> dict[str, Score]:
        """For each prior: halve and double its weight until the PSNR falls on both sides."""

        def pics(prior: str, weight: float) -> Score:
            options = f"-d 0 -w 1 -i {_ITERATIONS} -R {prior}:7:0:{weight}"
            options += f" -u {weight / _WEIGHT_PER_PENALTY}" if prior == "T" else ""
            seconds = self.run(f"pics {options} {arguments} picture")
            return Score(psnr(self.read("picture")), seconds)

        found = {}
        for name, prior in _PRIORS.items():
            scores: dict[float, Score] = {}
            best = first_weight
            while len(scores) < _MOST_TRIALS and (new := {best / 2, best, best * 2} - set(scores)):
                scores |= {weight: pics(prior, weight) for weight in new}
                best = max(scores, key=lambda weight: scores[weight].psnr)
            found[f"{name}, weight {best:g}"] = scores[best]
        return found


def _child_seconds() -> float:
    times = psutil.Process().cpu_times()
    return times.children_user + times.children_system
