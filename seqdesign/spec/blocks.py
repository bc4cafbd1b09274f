"""Block sizes for permuted-block randomization."""

import math
from collections.abc import Sequence

DEFAULT_AT_LEAST = 10


def smallest_block(sizes: Sequence[int], at_least: float = 1) -> int:
    """The smallest block of ``at_least`` places that holds the arms in exactly their ratio."""
    unit = sum(sizes) // math.gcd(*sizes)
    return unit * max(1, math.ceil(at_least / unit))


def block_counts(sizes: Sequence[int], block_size: int | None = None) -> tuple[int, ...]:
    """Each arm's places in a block. For an unsuitable size they do not add up to it."""
    block_size = block_size or smallest_block(sizes, DEFAULT_AT_LEAST)
    total = sum(sizes)
    return tuple(round(block_size * size / total) for size in sizes)
