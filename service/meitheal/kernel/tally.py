"""Summaries of simulated paths that can be joined across chunks of them."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from meitheal.kernel.numbers import Floats, Ints

LEVELS = (0.005, 0.05, 0.25, 0.5, 0.75, 0.95, 0.995)


@dataclass
class Tally:
    """Values have one entry per path along their last axis."""

    paths: int
    spreads: dict[str, Floats] = field(default_factory=dict)
    moments: dict[str, Floats] = field(default_factory=dict)
    samples: dict[str, Floats] = field(default_factory=dict)

    def add_spread(self, name: str, values: Floats) -> None:
        self.spreads[name] = spread(values)

    def add_mean(self, name: str, values: Floats) -> None:
        self.moments[name] = np.stack([values.mean(axis=-1), np.square(values).mean(axis=-1)])

    def mean(self, name: str) -> Floats:
        return np.asarray(self.moments[name][0])

    def standard_error(self, name: str) -> Floats:
        mean, mean_square = self.moments[name]
        return np.asarray(np.sqrt(np.maximum(mean_square - mean**2, 0) / max(self.paths - 1, 1)))


def spread(values: Floats) -> Floats:
    """Replaces the last axis with the mean, then the percentiles at LEVELS."""
    ranks, part = _ranks(values.shape[-1] - 1)
    ranked = np.sort(values, axis=-1).take(ranks, axis=-1)
    low, high = ranked[..., : len(LEVELS)], ranked[..., len(LEVELS) :]
    return np.concatenate([values.mean(axis=-1, keepdims=True), low + part * (high - low)], axis=-1)


@lru_cache(64)
def _ranks(last: int) -> tuple[Ints, Floats]:
    """The ranks below each level, then those above; and how far the level lies between them."""
    below, part = np.divmod(np.array(LEVELS) * last, 1)
    return np.concatenate([below, np.minimum(below + 1, last)]).astype(np.int64), part


def joined(parts: Sequence[Tally]) -> Tally:
    """A spread's percentile is the mean of the chunks' own, which needs no path to be kept."""
    weights, first = [part.paths for part in parts], parts[0]

    def averaged(values: list[Floats]) -> Floats:
        return np.asarray(np.average(values, axis=0, weights=weights))

    return Tally(
        sum(weights),
        {name: averaged([part.spreads[name] for part in parts]) for name in first.spreads},
        {name: averaged([part.moments[name] for part in parts]) for name in first.moments},
        {
            name: np.concatenate([part.samples[name] for part in parts], axis=-1)
            for name in first.samples
        },
    )


def chunk_sizes(paths: int, largest: int) -> list[int]:
    """As even as they can be. They depend on nothing else, so neither does a result."""
    count = -(-paths // largest)
    return [paths // count + (number < paths % count) for number in range(count)]
