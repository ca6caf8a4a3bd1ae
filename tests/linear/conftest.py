import numpy as np
import pytest
import scipy.sparse
from scipy.sparse.linalg import aslinearoperator


@pytest.fixture
def gaussian():
    """`gaussian(seed)` is a random F and a sparse x with entries of 0.5 to 1.5."""

    def build(seed=0, m=40, n=100, k=5):
        rng = np.random.default_rng(seed)
        x = np.zeros(n)
        x[rng.choice(n, k, replace=False)] = rng.choice([-1, 1], k) * rng.uniform(0.5, 1.5, k)
        return rng.standard_normal((m, n)), x

    return build


@pytest.fixture
def echoes():
    """`echoes(pulse)` is a convolution with that pulse, and three spikes."""
    pulses = {
        "ricker": lambda t: (1 - 2 * t**2) * np.exp(-(t**2)),
        "bell": lambda t: np.exp(-(t**2)),
        "sinc": np.sinc,
        "decay": lambda t: (t >= 0) * np.exp(-np.abs(t) / 2),
    }

    def build(pulse="ricker"):
        x = np.zeros(61)
        x[[14, 29, 47]] = 1, -0.6, 0.4
        return pulses[pulse]((np.arange(61)[:, None] - np.arange(61)) / 4), x

    return build


@pytest.fixture
def noisy():
    def add(b, snr):
        noise = np.random.default_rng(1).standard_normal(len(b))
        return b + noise * np.sqrt(np.mean(np.abs(b) ** 2)) * 10 ** (-snr / 20)

    return add


@pytest.fixture(params=[np.asarray, scipy.sparse.csr_array, aslinearoperator])
def form(request):
    return request.param
