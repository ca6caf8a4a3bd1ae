"""What an instrument recorded."""

from dataclasses import dataclass

from miqp_studio.sensing.arrays import Floats
from miqp_studio.sensing.operators import Operator
from miqp_studio.sensing.signals import add_noise
from miqp_studio.sensing.streams import Stream


@dataclass(frozen=True, eq=False)
class Measurements:
    b: Floats
    sigma: float = 0.0
    """The deviation of the noise that was added."""


def measure(operator: Operator, x: Floats, snr: float | None, seed: int) -> Measurements:
    """b = Fx + noise."""
    return Measurements(*add_noise(operator.matvec(x), snr, Stream.NOISE.of(seed)))
