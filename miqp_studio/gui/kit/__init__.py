"""The parts that every page is built from: widgets, plots, icons and the theme."""
