"""A picture at its working size, in the wavelet basis, and its k-term version."""

import math
from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property
from weakref import WeakValueDictionary

import numpy as np

from miqp_studio.errors import InputError
from miqp_studio.images import Picture, reduce_to
from miqp_studio.problems.memory import check_memory
from miqp_studio.problems.settings import PictureSettings
from miqp_studio.sensing.arrays import Floats, Mask, peak
from miqp_studio.sensing.wavelets import WaveletBasis

SMALLEST_SIDE = 8
# Coefficients this far below the largest are float32 rounding in flat areas, not signal.
_ROUNDING = 1e-6


@dataclass(frozen=True, eq=False)
class Decomposition:
    """The part of a scene that does not depend on k."""

    picture: Picture
    original: Floats
    basis: WaveletBasis
    coefficients: Floats


@dataclass(frozen=True, eq=False)
class Scene:
    """What a picture run is scored against. Vectors are in the basis's own order."""

    decomposition: Decomposition
    k: int
    support: Mask
    """The k largest coefficients; fewer if the picture has fewer that are not zero."""

    @property
    def picture(self) -> Picture:
        return self.decomposition.picture

    @property
    def original(self) -> Floats:
        return self.decomposition.original

    @property
    def basis(self) -> WaveletBasis:
        return self.decomposition.basis

    @property
    def key(self) -> Hashable:
        """Equal for two scenes just when their k-term pictures are the same."""
        return self.picture.digest, self.basis, self.k

    def k_terms(self) -> Floats:
        return self.decomposition.coefficients * self.support

    @cached_property
    def ceiling(self) -> float:
        """The PSNR of the k-term picture: what exact recovery gives."""
        return self.psnr(self.basis.synthesise(self.k_terms()))

    def psnr(self, image: Floats) -> float:
        """Against the original, before any clipping or rounding."""
        difference = image - self.original
        error = float(np.einsum("ij,ij->", difference, difference, dtype=float)) / difference.size
        return 10 * math.log10(255**2 / error) if error else math.inf

    def describe(self) -> str:
        return f"{self.picture.name}: {self.notes()}"

    def notes(self) -> str:
        """The working size, and everything that was done to the file's picture."""
        full = self.picture.pixels.shape
        reduced = () if full == self.original.shape else (f"reduced from {dimensions(full)}",)
        padded = self.basis.shape != self.original.shape
        padding = (f"padded to {dimensions(self.basis.shape)}",) if padded else ()
        return ", ".join((dimensions(self.original.shape), *self.picture.notes, *reduced, *padding))


def dimensions(shape: tuple[int, ...]) -> str:
    return f"{shape[1]}×{shape[0]}"


# Runs on one picture share these arrays for as long as any of them lives.
_decompositions: WeakValueDictionary[Hashable, Decomposition] = WeakValueDictionary()


def build_scene(picture: Picture, settings: PictureSettings) -> Scene:
    size = min(settings.size or math.inf, max(picture.pixels.shape))
    # Asking for the digest here keeps the hashing of a large picture off the GUI thread.
    key = (id(picture), picture.digest, int(size), settings.wavelet, settings.levels)
    decomposition = _decompositions.get(key)
    if decomposition is None:
        decomposition = _decompositions[key] = _decompose(picture, settings)
    k = settings.k(decomposition.basis.n)
    return Scene(decomposition, k, _largest(decomposition.coefficients, k))


def _check_transformable(picture: Picture, shape: tuple[int, ...], levels: int) -> None:
    """Refuse a picture that, at this working shape, is too small for the wavelet."""
    reduced = shape != picture.pixels.shape
    described = f"{picture.name} is {dimensions(shape)}{' at this working size' * reduced}"
    if min(shape) < SMALLEST_SIDE:
        raise InputError(
            f"{described}, too small to transform: each side needs {SMALLEST_SIDE} pixels or more."
        )
    if min(shape) < 1 << levels:
        raise InputError(
            f"{described}, too small for {levels} wavelet levels. "
            f"Use at most {min(shape).bit_length() - 1}."
        )


def _decompose(picture: Picture, settings: PictureSettings) -> Decomposition:
    original = reduce_to(picture.pixels, settings.size)
    _check_transformable(picture, original.shape, settings.levels)
    basis = WaveletBasis(original.shape, settings.wavelet, settings.levels)
    check_memory(basis.n, runs=1)
    return Decomposition(picture, original, basis, basis.analyse(original))


def _largest(coefficients: Floats, k: int) -> Mask:
    magnitudes = np.abs(coefficients)
    smallest = np.partition(magnitudes, -k)[-k]
    rounding = _ROUNDING * peak(coefficients)
    if smallest <= rounding:
        return magnitudes > rounding
    support = magnitudes > smallest
    # Ties go to the earlier, coarser coefficient, so that every machine picks the same ones.
    support[np.flatnonzero(magnitudes == smallest)[: k - np.count_nonzero(support)]] = True
    return support
