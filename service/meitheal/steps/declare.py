"""Previewing and declaring a step."""

from typing import Any

from sqlalchemy import Connection, Row

from meitheal.access.work import Outcome, Work
from meitheal.books import chain, format1
from meitheal.books.seals import DECLARATION, seal_partition, seal_stored, seal_values
from meitheal.books.sign_off import check_preview, check_second_key, etag_of, noted_contributors
from meitheal.db.partitions import PartitionWriter, written
from meitheal.errors import HistoryDamaged
from meitheal.members.tables import members
from meitheal.steps.inputs import read_inputs
from meitheal.steps.state import Posted, ProductState, Worked
from meitheal.steps.tables import step_inputs, steps

StepRow = Row[*tuple[Any, ...]]


def show(connection: Connection, book: ProductState[Any], number: int) -> Any:
    """As declared or, if it is the next step, as it would be."""
    if number < book.count:
        return _declared(book, stored_step(connection, book, number))
    worked, _ = work_out(connection, book, number)
    etag = etag_of(
        _tag(connection, book, worked, written(book.partition(number), None, worked.rows))
    )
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
    connection: Connection, book: ProductState[Any], number: int
) -> tuple[Worked, dict[str, Posted]]:
    book.require_next(number)
    inputs = read_inputs(connection, book, number)
    return book.step(number).work_out(connection, inputs, None), inputs


def declare(work: Work, book: ProductState[Any], number: int, if_match: str | None) -> Outcome[Any]:
    connection, key = work.connection, work.caller.key
    if number < book.count:
        declared = show(connection, book, number)
        check_preview(if_match, declared.etag.strip('"'))
        return Outcome(declared)
    worked, inputs = work_out(connection, book, number)
    authors = {each.posted_by for each in inputs.values()}
    authors |= noted_contributors(connection, book.id, number + 1)
    if book.terms.second_key_declares:
        check_second_key(key, authors, if_match)
    writer = written(book.partition(number), connection, worked.rows)
    tag = _tag(connection, book, worked, writer)
    check_preview(if_match, tag)
    writer.finish()

    step, its_own = book.step(number), {"scheme_id": book.id, "number": number}
    row: dict[str, object] = {"month": step.month, "declared_by": key, "content_hash": tag}
    row["figures"] = worked.figures.model_dump(mode="json")
    seals = [
        seal_values(steps, its_own, [row], (), **DECLARATION),
        seal_stored(connection, step_inputs, its_own, ["name"]),
        seal_partition(writer),
    ]
    if step.enrols:
        joining = {"scheme_id": book.id, "month": step.month}
        seals.append(seal_stored(connection, members, joining, ["id"]))
    terms = book.terms.model_dump(mode="json")
    link = chain.next_link(
        book.book, step.link_type, step.month, book.rules_version, authors, terms, seals
    )
    chain.append(work, book.book, link)
    new = steps.insert().values(**its_own, **row, hash=link.hash)
    stored = connection.execute(new.returning(steps)).one()
    work.record("step_declared", book.name, step=step.label, hash=link.hash)
    writer.attach()
    return Outcome(_declared(book, stored), created=True)


def stored_step(connection: Connection, book: ProductState[Any], number: int) -> StepRow:
    row = connection.execute(steps.select().filter_by(scheme_id=book.id, number=number)).first()
    if row is None:
        raise HistoryDamaged(f"{book.step(number).label} is missing. Run the verification.")
    return row


def _tag(
    connection: Connection, book: ProductState[Any], worked: Worked, rows: PartitionWriter
) -> str:
    """What release 0.1 hashed is all that a preview rests on, so its tags outlive the upgrade."""
    step = book.step(book.count)
    link: dict[str, object] = {
        "number": book.count + 1,
        "type": step.link_type,
        "month": step.month,
    }
    link["previous"] = book.book.last_hash
    figures = worked.figures.model_dump(mode="json")
    return format1.step_content_hash(connection, book.id, link, figures, rows.digest.hexdigest())


def _declared(book: ProductState[Any], row: StepRow) -> Any:
    sealed = {"status": "declared", "etag": etag_of(row.content_hash), "hash": row.hash}
    return book.step(row.number).reply.model_validate(
        {**row.figures, **sealed, "declared_by": row.declared_by}
    )
