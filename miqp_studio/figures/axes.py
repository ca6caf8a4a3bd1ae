"""Axis helpers that the figures share."""

from matplotlib.axis import Axis
from matplotlib.ticker import FuncFormatter, LogLocator


def label_logarithmic(axis: Axis) -> None:
    """Plain tick labels for a log axis. The default ones are TeX, which `new_figure` turns off."""
    low, high = sorted(axis.get_view_interval())
    narrow = high < 30 * low
    axis.set_major_locator(LogLocator(subs=(1, 2, 5) if narrow else (1,)))
    label = FuncFormatter(lambda value, _: f"{value:.3g}".replace("e-0", "e-").replace("e+0", "e"))
    axis.set_major_formatter(label)
    axis.set_minor_formatter(label if high < 2.5 * low else FuncFormatter(lambda *_: ""))
