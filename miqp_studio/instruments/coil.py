"""A real scanner's receive coil: the picture is complex, so k-space has no symmetry."""

import numpy as np

from miqp_studio.instruments.base import Display, at_places
from miqp_studio.instruments.mri import Mri, show_power
from miqp_studio.sensing.arrays import Floats, Mask
from miqp_studio.sensing.fourier import ComplexFourier
from miqp_studio.sensing.operators import Operator


class Coil(Mri):
    """It comes with a user's scan, so it is not in the registry. m and n count complex numbers."""

    planes = 2

    @classmethod
    def completed(cls, mask: Mask) -> Mask:
        return mask

    def on_pixels(self) -> Operator:
        return ComplexFourier(np.fft.ifftshift(self._mask))

    def readings(self, kspace: np.ndarray) -> Floats:
        """A row of b for each coil of centred k-space."""
        (height, width), (rows, columns) = self.shape, np.nonzero(np.fft.ifftshift(self._mask))
        points = kspace[:, (rows + height // 2) % height, (columns + width // 2) % width]
        # This phase moves the picture's centre from the corner, which spares the solver the shifts.
        turns = rows * (height // 2) / height + columns * (width // 2) / width
        points *= np.exp(-2j * np.pi * turns).astype(np.complex64)
        return np.ascontiguousarray(points).view(np.float32)

    def show_readings(self, b: Floats) -> Display:
        power = np.einsum("ci,ci->i", b, b).reshape(-1, 2).sum(axis=1)
        return show_power(np.fft.fftshift(at_places(power, np.fft.ifftshift(self._mask))))
