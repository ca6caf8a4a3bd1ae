"""Sweeps and the paper's experiments: numbers only, no drawing."""
