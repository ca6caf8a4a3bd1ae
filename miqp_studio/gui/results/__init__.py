"""The views of a history of runs: curves, table, timeline and stem plots."""
