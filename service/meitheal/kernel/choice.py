"""Choosing among designs whose figures come from a sample of paths."""

import math
from statistics import NormalDist

import numpy as np

from meitheal.kernel.numbers import Flags, Floats


def upper_bound(share: float, paths: int, risk: float) -> float:
    """A probability that the true one exceeds only with this `risk` (Wilson's score interval).

    Unlike the share plus some standard errors, it stays above 0 when no path had the event.
    """
    z = NormalDist().inv_cdf(1 - risk)
    width = z * math.sqrt(share * (1 - share) / paths + z**2 / (4 * paths**2))
    return min((share + z**2 / (2 * paths) + width) / (1 + z**2 / paths), 1)


def is_on_frontier(merits: Floats) -> Flags:
    """`merits` is (designs, measures), and more is better.

    A design is beaten if another is as good on every measure, and better on one.
    """
    others, own = merits[None, :, :], merits[:, None, :]
    is_beaten = np.asarray((others >= own).all(axis=2) & (others > own).any(axis=2))
    return np.asarray(~is_beaten.any(axis=1))
