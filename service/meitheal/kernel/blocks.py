"""Cutting array work into blocks that stay in the processor's cache.

A simulation waits on memory far more than on arithmetic. Doing every step for one block before
starting the next gives the same figures, and fetches each number only once.
"""

from collections.abc import Iterator

_NUMBERS_IN_A_BLOCK = 24_000


def blocks(rows: slice, width: int = 1) -> Iterator[slice]:
    """`rows` in consecutive parts, where each row holds `width` numbers."""
    step = max(_NUMBERS_IN_A_BLOCK // width, 1)
    return (slice(at, min(at + step, rows.stop)) for at in range(rows.start, rows.stop, step))
