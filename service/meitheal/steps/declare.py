"""Previewing, declaring and verifying a step."""

import hashlib
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from sqlalchemy import Connection, Row

from meitheal.access import audit
from meitheal.access.work import Outcome, Work
from meitheal.db import bulk
from meitheal.db.partitions import releasing_locks, written
from meitheal.hashing import digest
from meitheal.schemes import store
from meitheal.schemes.differences import DAMAGE, Mismatch, compare_rows, differences_among
from meitheal.schemes.records import scheme_hash
from meitheal.schemes.schemas.months import Difference, Verification
from meitheal.schemes.sign_off import check_preview, check_second_key, etag_of
from meitheal.schemes.tables import schemes
from meitheal.steps.book import Book, Posted, Product, Worked
from meitheal.steps.inputs import read_inputs
from meitheal.steps.tables import steps

StepRow = Row[*tuple[Any, ...]]


def show(connection: Connection, book: Book[Any], number: int) -> Any:
    """As declared or, if it is the next step, as it would be."""
    if number < book.count:
        return _declared(
            book,
            connection.execute(steps.select().filter_by(scheme_id=book.id, number=number)).one(),
        )
    worked, inputs = work_out(connection, book, number)
    etag = etag_of(_content_hash(connection, book, worked, inputs, None))
    return book.step(number).reply.model_validate(
        {
            **dict(worked.figures),
            "status": "preview",
            "etag": etag,
            "hash": None,
            "declared_by": None,
        }
    )


def work_out(
    connection: Connection, book: Book[Any], number: int
) -> tuple[Worked, dict[str, Posted]]:
    book.require_next(number)
    inputs = read_inputs(connection, book, number)
    return book.step(number).work_out(connection, inputs, None), inputs


def declare(work: Work, book: Book[Any], number: int, if_match: str | None) -> Outcome[Any]:
    connection, key = work.connection, work.caller.key
    if number < book.count:
        declared = show(connection, book, number)
        check_preview(if_match, declared.etag.strip('"'))
        return Outcome(declared)
    worked, inputs = work_out(connection, book, number)
    step = book.step(number)
    if book.terms.second_key_declares:
        posters = {each.posted_by for each in inputs.values()}
        if step.enrols:
            posters |= audit.keys_that(
                connection, "members_enrolled", book.name, month=str(step.month)
            )
        check_second_key(key, posters, if_match)
    writer = written(book.partition(number), connection, worked.rows)
    content_hash = _content_hash(connection, book, worked, inputs, writer.digest.hexdigest())
    check_preview(if_match, content_hash)
    writer.seal()
    row = {"scheme_id": book.id, "number": number, "month": step.month, "declared_by": key}
    sealed = {"content_hash": content_hash, "hash": digest(content_hash, key)}
    new = steps.insert().values(**row, **sealed, figures=worked.figures.model_dump(mode="json"))
    stored = connection.execute(new.returning(steps)).one()
    connection.execute(schemes.update().filter_by(id=book.id).values(month_count=number + 1))
    work.record("step_declared", book.name, step=step.label, hash=stored.hash)
    writer.attach()
    return Outcome(_declared(book, stored), created=True)


def verify(connection: Connection, product: Product[Any], name: str) -> Verification:
    row = store.scheme_row(connection, name, product.kind)
    if differences := differences_among([("terms_hash", row.hash, scheme_hash(name, row.terms))]):
        return Verification(ok=False, months_verified=0, hash=row.hash, differences=differences)
    book = Book(product, row.id, name, product.terms.model_validate(row.terms), 0, row.hash)
    try:
        for stored in connection.execute(
            steps.select().filter_by(scheme_id=row.id).order_by("number")
        ).all():
            with releasing_locks(connection):
                if differences := differences_among(_comparisons(connection, book, stored))[:10]:
                    break
            book = replace(book, count=book.count + 1, last_hash=stored.hash)
        else:
            differences = differences_among([("count", str(row.month_count), str(book.count))])
    except DAMAGE as error:
        differences = [Difference(field="inputs", stored=None, recomputed=str(error))]
    return Verification(
        ok=not differences,
        months_verified=book.count,
        hash=book.last_hash,
        month=book.step(book.count).month if differences else None,
        differences=differences,
    )


def _comparisons(connection: Connection, book: Book[Any], stored: StepRow) -> Iterator[Mismatch]:
    step, inputs = book.step(book.count), read_inputs(connection, book, book.count)
    yield "step", f"{stored.number} in {stored.month}", f"{book.count} in {step.month}"
    worked = step.work_out(connection, inputs, stored.figures)
    # The warnings are hashed as they were worded then.
    figures = type(worked.figures).model_validate(
        dict(worked.figures) | {"warnings": stored.figures["warnings"]}
    )
    for name, value in figures.model_dump(mode="json").items():
        if stored.figures[name] != value:
            yield name, str(stored.figures[name])[:200], str(value)[:200]
    yield from compare_rows(
        step.table.name, book.partition(book.count).read(connection, None), worked.rows
    )
    content_hash = _content_hash(connection, book, replace(worked, figures=figures), inputs, None)
    yield "content_hash", stored.content_hash, content_hash
    yield "hash", stored.hash, digest(content_hash, stored.declared_by)


def _content_hash(
    connection: Connection,
    book: Book[Any],
    worked: Worked,
    inputs: Mapping[str, Posted],
    rows_hash: str | None,
) -> str:
    step, enrolled = book.step(book.count), None
    if step.enrols:
        (enrolled,) = bulk.fetch_row(
            connection,
            "SELECT encode(sha256(string_agg(sha256(record_send(member)), '' ORDER BY id)), 'hex') "
            "FROM (SELECT id, reference, date_of_birth, opening_balance, pension, sex, allocation, lives "
            "FROM members WHERE scheme_id = %s AND month = %s) AS member",
            book.id,
            step.month.first_day,
        )
    posted = {
        name: [each.content, hashlib.sha256(each.records).hexdigest(), each.posted_by]
        for name, each in inputs.items()
    }
    rows_hash = (
        rows_hash or written(book.partition(book.count), None, worked.rows).digest.hexdigest()
    )
    return digest(
        book.last_hash, posted, enrolled, worked.figures.model_dump(mode="json"), rows_hash
    )


def _declared(book: Book[Any], row: StepRow) -> Any:
    sealed = {"status": "declared", "etag": etag_of(row.content_hash), "hash": row.hash}
    return book.step(row.number).reply.model_validate(
        {**row.figures, **sealed, "declared_by": row.declared_by}
    )
