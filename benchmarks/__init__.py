"""Speed and memory targets, measured as ratios within one run: `python -m benchmarks`."""
