"""A fast orthonormal transform of ±1 patterns, for a vector of any length."""

import math
from functools import cache

import numpy as np

from miqp_studio.sensing.arrays import Floats

# Paley's construction gives a Hadamard matrix of order q + 1 for a prime q ≡ 3 mod 4.
_PALEY_ORDERS = (12, 20, 44, 60, 68, 72, 84, 104, 108, 132, 140, 152, 164, 180, 200)
_FACTOR_BITS = 4
_UNSHARED_PRODUCT = 1 << 18


class Hadamard:
    """H⊗H⊗…, applied as a few small matrix products. Its first row is the all-on pattern.

    Most lengths have no Hadamard matrix. The longest block that has one, which is over 90% of a
    picture, is then followed by blocks for the rest, and a pattern leaves the other blocks out.
    """

    def __init__(self, n: int) -> None:
        self.blocks: list[tuple[slice, list[Floats]]] = []
        start = 0
        while start < n:
            factors = _factors(n - start)
            stop = start + math.prod(map(len, factors))
            self.blocks.append((slice(start, stop), factors))
            start = stop
        # Each block has an all-on row. They are mixed, so that the first covers every block.
        self._firsts = [span.start for span, _ in self.blocks]
        mixing = np.eye(len(self.blocks))
        mixing[:, 0] = [math.sqrt(span.stop - span.start) for span, _ in self.blocks]
        mixing = np.linalg.qr(mixing).Q
        self.mixing = (mixing * np.sign(mixing[0, 0])).astype(np.float32)

    def forward(self, x: Floats) -> Floats:
        y = self._by_block(x, transposed=False)
        y[self._firsts] = y[self._firsts] @ self.mixing
        return y

    def inverse(self, y: Floats) -> Floats:
        """It overwrites y."""
        y[self._firsts] = self.mixing @ y[self._firsts]
        return self._by_block(y, transposed=True)

    def _by_block(self, x: Floats, transposed: bool) -> Floats:
        parts = []
        for span, factors in self.blocks:
            part = x[span]
            for factor in factors:
                # Each product moves the first axis to the end, so they finish in order again.
                part = _in_batches(part, len(factor)) @ (factor if transposed else factor.T)
            parts.append(part.reshape(-1))
        return parts[0] if len(parts) == 1 else np.concatenate(parts)


def _in_batches(part: Floats, order: int) -> Floats:
    """`part` as rows of `order` numbers, first axis last, in stacks that BLAS will not share
    between threads: that would make the rounding depend on the number of cores."""
    most_rows = 1 << (_UNSHARED_PRODUCT // order**2).bit_length() - 1
    return part.reshape(order, -1, math.gcd(part.size // order, most_rows)).transpose(1, 2, 0)


def _factors(most: int) -> list[Floats]:
    """Small Hadamard matrices whose Kronecker product is the largest that fits."""
    orders = [order for order in (1, *_PALEY_ORDERS) if order <= most]
    order = max(orders, key=lambda each: each << (most // each).bit_length() - 1)
    whole, rest = divmod((most // order).bit_length() - 1, _FACTOR_BITS)
    sizes = [order, 1 << rest, *[1 << _FACTOR_BITS] * whole]
    return [_matrix(size) for size in sizes if size > 1] or [_matrix(1)]


@cache
def _matrix(order: int) -> Floats:
    index = np.arange(order)
    if order in _PALEY_ORDERS:
        prime = order - 1
        is_square = np.isin(index[:-1], index[1:-1] ** 2 % prime)
        signs = np.ones((order, order))
        signs[1:, 1:] = np.where(is_square[(index[:-1, None] - index[:-1]) % prime], 1, -1)
    else:
        signs = (-1.0) ** np.bitwise_count(index[:, None] & index)
    return (signs / math.sqrt(order)).astype(np.float32)
