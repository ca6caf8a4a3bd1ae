"""MIQP Studio: see compressed sensing work."""

__version__ = "1.0.0"
