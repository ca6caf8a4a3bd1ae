"""The words in which an instrument and a method agree on what they can do together."""

import enum


class Domain(enum.StrEnum):
    """What a vector's entries are. The values are part of saved studies."""

    COEFFICIENTS = "coefficients"
    """The sparse unknowns: a picture's wavelet coefficients, or a signal's entries."""
    PIXELS = "pixels"


class Sampling(enum.Enum):
    """What one reading sees, and so what the aliasing in Aᵀb looks like."""

    RANDOM = enum.auto()
    """A random mixture of everything: the aliasing is like white noise."""
    FOURIER = enum.auto()
    """One spatial frequency: the aliasing is coloured."""
    POINTS = enum.auto()
    """One pixel: there are holes instead of aliasing."""
    OFF_GRID = enum.auto()
    """One spatial frequency, on a spoke or a spiral: the aliasing is streaks or swirls."""
    PROJECTIONS = enum.auto()
    """The sum along one line through the picture: the aliasing is streaks."""
    UNKNOWN = enum.auto()
    """Whatever a plug-in's instrument makes of it."""
