"""Masks: which points of k-space, or which pixels, are measured."""

from typing import TypeAlias

MaskChoice: TypeAlias = str
