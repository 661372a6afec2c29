"""Working a pool's or a plan's declared steps out again, from their stored inputs."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from sqlalchemy import Connection, func, select

from meitheal.books.chain import LinkRecord
from meitheal.books.differences import Mismatch, compare_rows
from meitheal.books.register import Book
from meitheal.books.schemas import Depth
from meitheal.kernel.months import Month
from meitheal.steps.declare import stored_step
from meitheal.steps.inputs import read_inputs
from meitheal.steps.state import Product, ProductState
from meitheal.steps.tables import steps


class StepChecker:
    def __init__(self, product: Product[Any], connection: Connection, book: Book) -> None:
        self._connection = connection
        terms = product.terms.model_validate(book.terms)
        self._state = ProductState(product, book, terms, book.link_count)

    def month_of(self, number: int) -> Month:
        return self._state.step(number - 1).month

    def figures(self, link: LinkRecord) -> Iterator[Mismatch]:
        connection, number = self._connection, link.number - 1
        before = replace(self._state, count=number, rules_version=link.rules_version)
        step, stored = before.step(number), stored_step(connection, before, number).figures
        worked = step.work_out(connection, read_inputs(connection, before, number), stored)
        recomputed = worked.figures.model_dump(mode="json")
        for name, value in stored.items():
            # Warnings stay as they were worded then.
            if name != "warnings" and not _agrees(value, recomputed[name]):
                yield name, str(value), str(recomputed[name])
        rows = before.partition(number).read(connection, None)
        yield from compare_rows(step.table.name, rows, worked.rows, link.covered(step.table.name))

    def loose_ends(self, question: Depth) -> Iterator[Mismatch]:
        if question == "seals":
            count = select(func.count()).where(steps.c.scheme_id == self._state.id)
            yield "count", str(self._connection.scalar(count)), str(self._state.count)


def _agrees(stored: object, recomputed: object) -> bool:
    """A field that has been added since, at any depth, says nothing of an older step."""
    if isinstance(stored, dict) and isinstance(recomputed, dict):
        return all(_agrees(value, recomputed.get(name)) for name, value in stored.items())
    if isinstance(stored, list) and isinstance(recomputed, list):
        return len(stored) == len(recomputed) and all(map(_agrees, stored, recomputed))
    return stored == recomputed
