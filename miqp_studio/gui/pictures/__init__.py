"""Picture panels with linked zoom."""
