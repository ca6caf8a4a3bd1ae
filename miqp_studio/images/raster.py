"""Limits on what is decoded."""

PIXEL_LIMIT = 250_000_000
