"""What is drawn at random: the paper's sparse signals, matrices and noise."""

import enum
import math

import numpy as np

from miqp_studio.interruption import abandonable
from miqp_studio.sensing.arrays import Floats, energy
from miqp_studio.sensing.dct import PartialDct
from miqp_studio.sensing.operators import DenseOperator, Operator

MATRICES = {"dct": "Partial DCT", "orthogonal": "Partial orthogonal", "gaussian": "Gaussian"}
# The paper's text says 1, but its published errors are those of signals of length 10.
SIGNAL_NORM = 10.0


class Stream(enum.IntEnum):
    """Separate streams from one seed, so that changing m, say, leaves the signal alone."""

    SIGNAL = 0
    """A random signal, or the shuffle that stands for it on a picture."""
    ROWS = 1
    NOISE = 2
    SHIFTS = 3
    """Of the wavelet grid, in FISTA."""

    def of(self, seed: int) -> np.random.Generator:
        return np.random.default_rng([seed, self.value])


def sparse_signal(n: int, k: int, rng: np.random.Generator) -> Floats:
    """k Gaussian entries at random places, scaled to `SIGNAL_NORM`."""
    x = np.zeros(n)
    x[rng.choice(n, k, replace=False)] = rng.standard_normal(k)
    return x * (SIGNAL_NORM / math.sqrt(energy(x)))


def random_rows(n: int, m: int, rng: np.random.Generator) -> np.ndarray:
    """m of n rows. With one seed, a larger m keeps the rows of a smaller one."""
    return np.sort(rng.permutation(n)[:m])


def random_operator(matrix: str, m: int, n: int, rng: np.random.Generator) -> Operator:
    """One of `MATRICES`."""
    if matrix == "dct":
        return PartialDct((n,), random_rows(n, m, rng))
    gaussian = rng.standard_normal((m, n))
    if matrix == "orthogonal":
        return DenseOperator(
            np.ascontiguousarray(abandonable(lambda: np.linalg.qr(gaussian.T)).Q.T)
        )
    return DenseOperator(gaussian * math.sqrt(m / energy(gaussian.reshape(-1))))


def add_noise(clean: Floats, snr: float | None, rng: np.random.Generator) -> tuple[Floats, float]:
    """The noisy measurements and σ, for SNR = 10·log10(‖Fx‖²/(m·σ²)) dB; None is no noise."""
    if snr is None:
        return clean, 0.0
    sigma = math.sqrt(energy(clean) / len(clean)) * 10 ** (-snr / 20)
    return (clean + sigma * rng.standard_normal(len(clean))).astype(clean.dtype), sigma
