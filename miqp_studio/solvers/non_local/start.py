"""Where the non-local method starts: the total-variation picture, and how wrong that is."""

import math
from dataclasses import dataclass

import numpy as np

from miqp_studio.sensing.arrays import Floats, Mask, energy
from miqp_studio.sensing.kinds import Sampling
from miqp_studio.solvers.agreement import Agreement
from miqp_studio.solvers.input import SolverInput
from miqp_studio.solvers.tv import PrimalDual

_HELD_SHARE = 0.04
_MOST_HELD = 1024
_FEWEST_HELD = 8
# The largest readings, such as the centre of k-space, are neither typical nor to be spared.
_LARGEST_KEPT = 0.05
_TV_TOLERANCE = 1e-4
_TV_ITERATIONS = range(10, 150)
# A mask without gaps, like a low-resolution scan, predicts a missing reading far worse than it
# does the picture.
_MOST_ERROR_PER_ROUGHNESS = 4.0
_LEAST_ERROR_PER_ROUGHNESS = 0.02


@dataclass(frozen=True)
class Start:
    picture: Floats
    error: float
    """The deviation of its error in what was not measured."""


def find_start(
    given: SolverInput, shape: tuple[int, int, int], strength: float, random: np.random.Generator
) -> Start | None:
    """Run TV without a few readings, and see by how much it misses them. None if interrupted."""
    held = _held_out(given.b, random)
    method = PrimalDual(Agreement(given.operator, given.b, shape, held), given.sigma, strength)
    for iteration in range(_TV_ITERATIONS.stop):
        if given.interrupted():
            return None
        if method.step() <= _TV_TOLERANCE and iteration in _TV_ITERATIONS:
            break
    if not held.any():
        return Start(method.x, method.roughness)
    misses = (given.b - given.operator.matvec(method.x.reshape(-1)))[held]
    variance = _mean_square(misses, given.sampling) - given.sigma**2
    ratio = math.sqrt(max(variance, 0)) / method.roughness
    ratio = min(max(ratio, _LEAST_ERROR_PER_ROUGHNESS), _MOST_ERROR_PER_ROUGHNESS)
    return Start(method.x, ratio * method.roughness)


def _mean_square(misses: Floats, sampling: Sampling) -> float:
    if sampling is Sampling.FOURIER:
        # A few low frequencies would dominate the squares. For a Gaussian this says the same.
        return math.pi / 2 * float(np.abs(misses).mean()) ** 2
    return energy(misses) / len(misses)


def _held_out(b: Floats, random: np.random.Generator) -> Mask:
    held = np.zeros(len(b), bool)
    count = min(int(_HELD_SHARE * len(b)), _MOST_HELD)
    if count >= _FEWEST_HELD:
        sizes = np.abs(b)
        ordinary = np.flatnonzero(sizes <= np.quantile(sizes, 1 - _LARGEST_KEPT))
        held[random.choice(ordinary, count, replace=False)] = True
    return held
