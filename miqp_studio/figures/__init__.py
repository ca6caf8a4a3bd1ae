"""Figures for slides and papers, drawn with Matplotlib. They need no display."""
