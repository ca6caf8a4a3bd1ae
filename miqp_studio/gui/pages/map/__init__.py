"""The Map tab: many runs at once, over a grid of two settings or along m/n."""

from miqp_studio.gui.pages.map.page import MapPage

__all__ = ["MapPage"]
