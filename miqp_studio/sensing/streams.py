"""Moved to `signals`."""

from miqp_studio.sensing.signals import Stream

__all__ = ["Stream"]
