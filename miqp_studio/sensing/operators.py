"""What a solver needs from a measurement matrix F."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from miqp_studio.sensing.arrays import Floats, energy

Correction: TypeAlias = Callable[[Floats], Floats]


class Operator(ABC):
    """An m×n matrix F whose rows have a mean square length of 1.

    `shape`, `dtype`, `matvec` and `rmatvec` are SciPy's `LinearOperator` interface.
    """

    shape: tuple[int, int]
    dtype: np.dtype[Any]
    orthonormal: bool
    """Whether FFᵀ = I."""

    @abstractmethod
    def matvec(self, x: Floats) -> Floats:
        """Fx."""

    @abstractmethod
    def rmatvec(self, y: Floats) -> Floats:
        """Fᵀy."""

    @abstractmethod
    def correction(self, b: Floats, shift: float, gain: float = 1.0) -> Correction:
        """The map p ↦ v + Fᵀ(FFᵀ + shift·I)⁻¹(b − Fv) with v = gain·p: the step towards the data
        that all the ADM solvers share. The map may overwrite p and return its memory."""

    def normal(self, x: Floats) -> Floats:
        """FᵀFx."""
        return self.rmatvec(self.matvec(x))

    def measured_energy(self, x: Floats) -> float:
        """‖Fx‖²."""
        return energy(self.matvec(x))

    def to_dense(self) -> Floats:
        """F as an array, for the methods that only take small problems."""
        return np.array([self.rmatvec(row) for row in np.eye(self.shape[0], dtype=self.dtype)])
