"""A denoiser that needs no training: patches that look alike are nearly of low rank together."""

import math
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from miqp_studio.sensing.arrays import Floats
from miqp_studio.solvers.non_local.matching import Matcher
from miqp_studio.solvers.non_local.patches import Patches, Places
from miqp_studio.solvers.non_local.shrinkage import noise_in

# A job takes a few milliseconds and stays in the cache. Sums are made job by job in a fixed order,
# so the number of threads cannot change them.
_TILES_PER_JOB = 32
# More would only queue for the interpreter's lock.
_MOST_THREADS = 4


@dataclass(frozen=True)
class Grouping:
    side: int
    """Of a patch."""
    members: int
    """The patches in a group."""
    stride: int
    """Between the groups' leaders; at most `side`."""
    window: int
    """The side of the square that is searched."""


def denoise(
    noisy: Floats,
    guide: Floats,
    sigma: float,
    grouping: Grouping,
    offset: tuple[int, int],
    interrupted: Callable[[], bool],
) -> Floats | None:
    """`noisy` (planes×H×W) less noise of deviation `sigma`, or None if interrupted.

    Patches are grouped by their likeness in `guide`, and each loses its mean. The threshold is the
    largest singular value of a group of pure noise. Where patches overlap, they are averaged.
    """
    if interrupted():
        return None
    matcher = Matcher(guide, grouping.side, grouping.stride, grouping.window, offset)
    if interrupted():
        return None
    patches = Patches(noisy, grouping.side)
    centring = _centring(patches)

    def job(first: int) -> tuple[Places, slice, Floats] | None:
        if interrupted():
            return None
        places = matcher.groups(slice(first, first + _TILES_PER_JOB), grouping.members)
        threshold = sigma * (math.sqrt(places.shape[1]) + math.sqrt(patches.size))
        return places, *patches.spread(places, noise_in(patches[places] @ centring, threshold))

    noise, used = np.zeros_like(noisy), []
    with ThreadPoolExecutor(_threads(), "non-local") as pool:
        for done in pool.map(job, range(0, matcher.tiles, _TILES_PER_JOB)):
            if done is None:
                pool.shutdown(cancel_futures=True)
                return None
            places, rows, total = done
            noise[:, rows] += total
            used.append(places)
    return noisy - noise / patches.coverage(np.concatenate(used))


def _centring(patches: Patches) -> Floats:
    """The matrix that takes from a patch its mean in each plane."""
    plane = np.arange(patches.size) // patches.side % patches.planes
    means = (plane[:, None] == plane) / patches.side**2
    return (np.eye(patches.size) - means).astype(np.float32)


def _threads() -> int:
    """One to a core, unless the cores are already shared out between processes."""
    limit = os.environ.get("OMP_NUM_THREADS", "")
    cores = int(limit) if limit.isdecimal() else os.cpu_count()
    return min(cores or 1, _MOST_THREADS)
