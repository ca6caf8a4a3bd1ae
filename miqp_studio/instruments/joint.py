"""A scan's coils as one system: where their maps come from, and the picture that they make."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from miqp_studio.interruption import check_interruption, report_progress
from miqp_studio.sensing.arrays import Floats, energy
from miqp_studio.sensing.calibration import (
    Centre,
    Espirit,
    orthonormal_sets,
    outer_noise,
    virtual_coils,
)
from miqp_studio.sensing.coils import CoilOperator, Complexes, Encoding, power, total_power
from miqp_studio.sensing.operators import Operator

_MAPS_FIT = 0.9
_NO_CENTRE = (
    "Too little of the centre of k-space was measured to estimate coil maps from, so the scan is "
    "recovered coil by coil."
)
_NO_MAPS = (
    "The coil maps that the centre of k-space gives cannot explain this scan, so it is recovered "
    "coil by coil."
)
_TWO_SETS = (
    "One set of coil maps cannot explain this scan, as when the subject is wider than the field "
    "of view, so two sets are used."
)


@dataclass(frozen=True, eq=False)
class Calibration:
    """What is settled about the coils at once. Their maps are made when they are first needed."""

    mixing: Complexes
    """From the coils to the virtual ones, the strongest first."""
    kept: int
    """How many of the virtual coils a solver is given."""
    sets: int
    make_maps: Callable[[], Complexes]
    notes: tuple[str, ...] = ()
    noise: float = math.inf
    """A bound on σ, from the centre of k-space."""

    @cached_property
    def maps(self) -> Complexes:
        """Of the virtual coils that are kept."""
        return self.make_maps()

    def coil_map(self, index: int) -> Complexes:
        """Of a real coil. They are counted set by set."""
        which, coil = divmod(index, len(self.mixing))
        return np.tensordot(self.mixing[: self.kept, coil].conj(), self.maps[which], 1)


def estimated(
    centre: Centre | None, shape: tuple[int, int], source: str, most_noise: float = 0.0
) -> Calibration | str:
    """Or else why the coils must go one by one. `source` names the centre for the user.

    Maps ignore what noise can account for, up to a σ of `most_noise`: in a small centre, detail
    passes for noise too.
    """
    if centre is None or not centre.kernel:
        return _NO_CENTRE
    mixing, kept = virtual_coils(centre.values[:, centre.sampled])
    centre = centre.mixed(mixing[:kept])
    noise = centre.noise()
    check_interruption()
    espirit = Espirit(centre, min(noise, most_noise))
    check_interruption()
    if not espirit.suffices:
        return _NO_MAPS
    sets = espirit.sets

    def make_maps() -> Complexes:
        report_progress("Estimating the coil maps")
        return espirit.maps(shape, sets)

    notes = _notes(f"maps estimated by ESPIRiT from {source}", len(mixing), kept)
    notes += (_TWO_SETS,) if sets > 1 else ()
    return Calibration(mixing, kept, sets, make_maps, notes, noise)


def supplied(maps: Complexes, samples: Complexes, centre: Centre | None) -> Calibration:
    """From a user's maps. Coils×m samples show which coils repeat each other, and the centre, if
    there is one, whether the maps belong to them."""
    mixing, kept = virtual_coils(samples)

    def make_maps() -> Complexes:
        report_progress("Preparing the coil maps")
        return orthonormal_sets(np.stack([np.tensordot(mixing[:kept], each, 1) for each in maps]))

    notes = _notes("the maps that were given", len(mixing), kept)
    if centre and (share := centre.explained_by(maps)) < _MAPS_FIT:
        notes += (
            f"The maps explain only {share:.0%} of the centre of k-space, so the picture may be "
            "wrong. Check that they are this scan's, and not flipped, transposed or conjugated.",
        )
    noise = centre.mixed(mixing[:kept]).noise() if centre else math.inf
    return Calibration(mixing, kept, len(maps), make_maps, notes, noise)


def uniform(shape: tuple[int, int]) -> Calibration:
    """Of a single coil, whose map is part of the picture."""
    return Calibration(np.eye(1, dtype="c8"), 1, 1, lambda: np.ones((1, 1, *shape), "c8"))


def _notes(maps: str, coils: int, kept: int) -> tuple[str, ...]:
    together = (
        f"Methods that can, such as TV, use the coils together, with {maps}. The others take "
        "them one by one."
    )
    if kept == coils:
        return (together,)
    return together, f"To be used together, the {coils} coils are compressed to {kept}."


class CoilSystem:
    """b ≈ Ax for the virtual coils that are kept."""

    def __init__(self, encoding: Encoding, samples: Complexes, calibration: Calibration) -> None:
        self._coils = CoilOperator(encoding, calibration.maps)
        self.operator: Operator = self._coils
        self.planes = self._coils.planes
        report_progress("Combining the coils")
        self._samples = calibration.mixing[: calibration.kept] @ samples
        self.b = self._samples.view(np.float32).reshape(-1)
        self.sigma = min(outer_noise(self._samples, encoding.frequencies()), calibration.noise)
        # The coils that were left out still count in the picture, with nothing filled in.
        left_out = (row @ samples for row in calibration.mixing[calibration.kept :])
        self._rest = total_power(encoding.shape, map(encoding.restored, left_out))

    def show(self, x: Floats) -> tuple[Floats, float]:
        """Each coil's picture is Sx with what it misses of the readings put back."""
        encoding, total, misfit = self._coils.encoding, self._rest.copy(), 0.0
        for picture, samples in zip(self._coils.coil_pictures(x), self._samples, strict=True):
            missed = samples - encoding.forward(picture.copy())
            misfit += energy(missed.view(np.float32))
            total += power(encoding.within_reach(picture) + encoding.restored(missed))
        return np.sqrt(total), math.sqrt(misfit / (energy(self.b) or 1.0))
