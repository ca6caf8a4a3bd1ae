"""The paper's measurement: rows of the DCT of the scrambled wavelet coefficients."""

from dataclasses import replace
from functools import lru_cache
from typing import Self
from weakref import WeakValueDictionary

import numpy as np

from miqp_studio.instruments.base import (
    Display,
    Instrument,
    Pattern,
    Readout,
    part,
    permutation,
    show_mask,
    show_noise_like,
)
from miqp_studio.instruments.masks import MaskChoice
from miqp_studio.sensing.arrays import Floats, Mask, peak, share
from miqp_studio.sensing.dct import PartialDct
from miqp_studio.sensing.kinds import Domain, Sampling
from miqp_studio.sensing.operators import Composed, Operator
from miqp_studio.sensing.planes import PlaneTransform
from miqp_studio.sensing.signals import Stream
from miqp_studio.sensing.wavelets import Ordering, WaveletBasis


class Scramble(Ordering):
    """A signed permutation, which makes wavelet coefficients look like a random signal:
    scrambled[i] = signs[i] · natural[order[i]].

    Without the permutation the large coefficients sit together and the DCT measures them badly.
    Without the signs the all-positive approximation band makes DCT row 0 huge, and with it ‖b‖∞.
    """

    def __init__(self, pattern: Pattern, n: int) -> None:
        self._order = permutation(pattern, "order", n)
        self._signs = part(pattern, "signs", np.int8, (n,))
        if (np.abs(self._signs) != 1).any():
            raise ValueError("the pattern's signs are not all 1 or −1")
        self._position = np.empty_like(self._order)
        self._position[self._order] = np.arange(n)
        # `_scrambles` knows these two by identity, so they must live as long as this does.
        self._parts = pattern["order"], pattern["signs"]

    def apply(self, natural: Floats) -> Floats:
        # "wrap" skips a buffer, and the check that `permutation` has made already.
        scrambled = natural.take(self._order, mode="wrap")
        scrambled *= self._signs
        return scrambled

    def undo(self, ordered: Floats, out: Floats | None = None) -> Floats:
        signed = np.multiply(ordered, self._signs, out=None if out is None else ordered)
        return signed.take(self._position, out=out, mode="wrap")

    def apply_mask(self, natural: Mask) -> Mask:
        return natural[self._order]

    def undo_mask(self, ordered: Mask) -> Mask:
        return ordered[self._position]


# Problems that differ in m alone share one.
_scrambles: WeakValueDictionary[tuple[int, ...], Scramble] = WeakValueDictionary()


class Scrambled(Instrument):
    name = "scrambled"
    label = "The paper's DCT"
    summary = "The paper's simulation: random DCT rows of the scrambled wavelet coefficients."
    sampling = Sampling.RANDOM
    orthonormal = True
    native = Domain.COEFFICIENTS

    def __init__(self, basis: WaveletBasis, pattern: Pattern, notes: tuple[str, ...] = ()) -> None:
        super().__init__(basis, pattern, notes)
        self._rows = part(pattern, "rows", np.bool_, basis.shape)
        self.m = int(np.count_nonzero(self._rows))
        key = id(pattern["order"]), id(pattern["signs"]), basis.n
        self.ordering = _scrambles[key] = _scrambles.get(key) or Scramble(pattern, basis.n)

    @classmethod
    def draw(cls, basis: WaveletBasis, ratio: float, mask: MaskChoice | None, seed: int) -> Self:
        order, signs, turns = _draws(basis.n, seed)
        rows = np.zeros(basis.n, bool)
        rows[turns[: share(ratio, basis.n)]] = True
        return cls(basis, {"rows": rows.reshape(basis.shape), "order": order, "signs": signs})

    @property
    def shape(self) -> tuple[int, int]:
        return self.basis.shape

    def on_coefficients(self) -> Operator:
        return PartialDct(self.shape, np.flatnonzero(self._rows), np.float32)

    def on_pixels(self) -> Operator:
        transform = PlaneTransform(replace(self.basis, picture_shape=self.shape))
        return Composed(
            self.on_coefficients(),
            lambda pixels: self.ordering.apply(transform.analyse(pixels)),
            lambda scrambled: transform.synthesise(self.ordering.undo(scrambled)),
            self.n,
        )

    @staticmethod
    def scale(b: Floats, bound: float) -> float:
        return peak(b)

    def show_readings(self, b: Floats) -> Display:
        return show_noise_like(b, self._rows, "b, at its rows of the DCT")

    def readouts(self) -> tuple[Readout, ...]:
        kept = "the rows of the DCT that were kept"
        return *super().readouts(), Readout("Chosen rows", lambda *_: show_mask(self._rows, kept))


@lru_cache(maxsize=1)
def _draws(n: int, seed: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The order, the signs, and the rows in the order in which a growing m takes them."""
    rng = Stream.SIGNAL.of(seed)
    order, signs = rng.permutation(n), rng.choice(np.array([-1, 1], np.int8), n)
    return order.astype(np.int32), signs, Stream.ROWS.of(seed).permutation(n).astype(np.int32)
