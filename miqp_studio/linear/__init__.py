"""`solve` on a caller's own F and b: reading them, running a method, and checking its answer."""
