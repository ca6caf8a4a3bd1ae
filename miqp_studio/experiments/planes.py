"""Until `cli.sweep` takes its choices from the method."""

PLANES = ("tau-rho", "ratio-sparsity", "ratio-strength")
