"""Stepping a solver on a problem: the one loop, its scores, its frames and its diagnosis."""
