"""What runs are scored against. A problem made from a user's own data may have none."""

import math
from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property
from weakref import WeakValueDictionary

import numpy as np

from miqp_studio.errors import InputError
from miqp_studio.formats import Picture, reduce_to
from miqp_studio.instruments.registry import instrument_class
from miqp_studio.problems import quality
from miqp_studio.problems.memory import check_memory
from miqp_studio.problems.settings import PictureSettings
from miqp_studio.sensing.arrays import Floats, Mask, peak
from miqp_studio.sensing.kinds import Domain
from miqp_studio.sensing.wavelets import WaveletBasis

SMALLEST_SIDE = 8
# Coefficients this far below the largest are float32 rounding in flat areas, not signal.
_ROUNDING = 1e-6


class Truth:
    """Vectors are in the basis's own order. What a kind of truth does not know is None."""

    k: int | None = None
    support: Mask | None = None

    @property
    def key(self) -> Hashable:
        """Equal for two truths only if they are the same."""
        return self

    @property
    def ceiling(self) -> float | None:
        return None


class SignalTruth(Truth):
    k: int
    support: Mask

    def __init__(self, x: Floats, k: int) -> None:
        self.x, self.k, self.support = x, k, x != 0


class ImageTruth(Truth):
    """A picture, with no claim that it is sparse."""

    def __init__(self, original: Floats) -> None:
        self.original = original

    def psnr(self, image: Floats) -> float:
        return quality.psnr(image, self.original)

    def scores(self, image: Floats) -> dict[str, float]:
        return {"psnr": self.psnr(image), "ssim": quality.ssim(image, self.original)}


@dataclass(frozen=True, eq=False)
class _Decomposition:
    """The part of a picture's truth that does not depend on k."""

    picture: Picture
    original: Floats
    basis: WaveletBasis
    coefficients: Floats


class PictureTruth(ImageTruth):
    """A picture at its working size, its wavelet coefficients, and the k largest of them."""

    k: int
    support: Mask
    """Fewer than k, if the picture has fewer coefficients that are not zero."""

    def __init__(self, decomposition: _Decomposition, k: int) -> None:
        super().__init__(decomposition.original)
        self._decomposition = decomposition  # Keeps it in the weak cache.
        self.picture, self.basis = decomposition.picture, decomposition.basis
        self.coefficients = decomposition.coefficients
        self.k, self.support = k, _largest(self.coefficients, k)

    @property
    def key(self) -> Hashable:
        """Equal for two truths just when their k-term pictures are the same."""
        return self.picture.digest, self.basis, self.k

    def k_terms(self) -> Floats:
        return self.coefficients * self.support

    def k_term_picture(self) -> Floats:
        return self.basis.synthesise(self.k_terms())

    @cached_property
    def ceiling(self) -> float:
        """The PSNR of the k-term picture: the best that k coefficients can do."""
        return self.psnr(self.k_term_picture())


def dimensions(shape: tuple[int, ...]) -> str:
    return f"{shape[1]}×{shape[0]}"


# Runs on one picture share these arrays for as long as any of them lives.
_decompositions: WeakValueDictionary[Hashable, _Decomposition] = WeakValueDictionary()
_truths: WeakValueDictionary[Hashable, PictureTruth] = WeakValueDictionary()


def picture_truth(picture: Picture, settings: PictureSettings) -> PictureTruth:
    size = min(settings.size or math.inf, max(picture.pixels.shape))
    for_dct = instrument_class(settings.instrument).native is Domain.COEFFICIENTS
    # Asking for the digest here keeps the hashing of a large picture off the GUI thread.
    key = (id(picture), picture.digest, int(size), settings.wavelet, settings.levels, for_dct)
    decomposition = _decompositions.get(key)
    if decomposition is None:
        decomposition = _decompositions[key] = _decompose(picture, settings, for_dct)
    k = settings.k(decomposition.basis.n)
    truth = _truths[key, k] = _truths.get((key, k)) or PictureTruth(decomposition, k)
    return truth


def check_transformable(name: str, shape: tuple[int, ...], levels: int, reduced: bool) -> None:
    """Refuse a picture that, at this working shape, is too small for the wavelet."""
    described = f"{name} is {dimensions(shape)} (width×height){' at this working size' * reduced}"
    if min(shape) < SMALLEST_SIDE:
        raise InputError(
            f"{described}, too small to transform: each side needs {SMALLEST_SIDE} pixels or more."
        )
    if min(shape) < 1 << levels:
        raise InputError(
            f"{described}, too small for {levels} wavelet levels. "
            f"Use at most {min(shape).bit_length() - 1}."
        )


def _decompose(picture: Picture, settings: PictureSettings, for_dct: bool) -> _Decomposition:
    original = reduce_to(picture.pixels, settings.size)
    reduced = original.shape != picture.pixels.shape
    check_transformable(picture.name, original.shape, settings.levels, reduced)
    basis = WaveletBasis(original.shape, settings.wavelet, settings.levels, for_dct)
    check_memory(basis.n, runs=1)
    return _Decomposition(picture, original, basis, basis.analyse(original))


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
