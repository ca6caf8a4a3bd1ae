"""Looking inside a run: small snapshots of single iterations, taken live or by replaying."""
