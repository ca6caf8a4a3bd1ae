"""From a share of n to a count."""


def share(fraction: float, n: int) -> int:
    """⌊fraction·n⌋ as in the paper, but at least 1, and safe from 0.29·100 = 28.999…."""
    return max(1, int(fraction * n + 1e-6))
