"""What each kind of study provides, and what it is given to run with."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Protocol

from pydantic import BaseModel
from sqlalchemy import Connection

from meitheal.errors import Invalid
from meitheal.kernel.tally import chunk_sizes
from meitheal.web.document import Document

# In path-months of the plainest simulation: about twenty minutes on two cores.
MAX_WORK = 5e10


class Compute(Protocol):
    def __call__(
        self, tasks: Sequence[Callable[[], Any]], start: float = 0, end: float = 1
    ) -> list[Any]:
        """Runs tasks wherever there are cores, and gives their results in order.

        A task must pickle. While they run, the study's progress goes from `start` to `end`.
        """


def stage(compute: Compute, first: float, last: float) -> Compute:
    """For one part of a study, whose own progress from 0 to 1 is the study's between these."""

    def within(tasks: Sequence[Callable[[], Any]], start: float = 0, end: float = 1) -> list[Any]:
        return compute(tasks, first + start * (last - first), first + end * (last - first))

    return within


class TooMuchWork(Invalid):
    """The study is over the limit on paths × months × cases."""

    code = "too_much_work"


class SeriesTooShort(Invalid):
    """The series or the scenario set does not cover what the study needs."""

    code = "series_too_short"


@dataclass(frozen=True)
class Kind:
    """`prepare` checks the inputs and loads the datasets, and returns the work still to do."""

    inputs: type[BaseModel]
    result: type[BaseModel]
    prepare: Callable[[Connection, Any, Mapping[str, Any] | None], Callable[[Compute], BaseModel]]
    document: Callable[[Any, Any], Document]


def in_chunks(
    compute: Compute,
    runs: Sequence[Callable[[int, int, int], Any]],
    paths: int,
    largest: int,
    seed: int,
) -> list[list[Any]]:
    """Each run's results, by chunk. A run takes the chunk's paths, the seed and the chunk's number."""
    sizes = chunk_sizes(paths, largest)
    results = compute(
        [partial(run, size, seed, at) for run in runs for at, size in enumerate(sizes)]
    )
    return [results[start : start + len(sizes)] for start in range(0, len(results), len(sizes))]


def require_affordable(paths: int, work_for_each: float) -> None:
    if paths * work_for_each > MAX_WORK:
        raise TooMuchWork(
            f"With these years and cases, the limit is {int(MAX_WORK / work_for_each):,} paths.",
            field="paths",
        )
