"""Making sure that what becomes final is what was seen, and by a second key if need be.

A preview has a *tag*, which is a hash of everything in it, and is sent as its `ETag`. The keys that
posted, replaced, withdrew or confirmed any of its inputs are its *contributors*.
"""

from collections.abc import Collection

from sqlalchemy import Connection, select

from meitheal.access.work import Work
from meitheal.books.refusals import SecondKeyRequired
from meitheal.books.tables import contributors
from meitheal.db.bulk import driver
from meitheal.errors import PreconditionFailed, PreconditionRequired

SIGN_OFF_REFUSALS = (SecondKeyRequired, PreconditionFailed, PreconditionRequired)

_NOTE = (
    "INSERT INTO contributors SELECT %(book)s, %(link)s, %(key)s WHERE NOT EXISTS "
    "(SELECT FROM contributors WHERE book_id = %(book)s AND link = %(link)s AND key = %(key)s)"
)


def contribute(work: Work, book_id: int, link: int) -> None:
    """Every operation that changes an input calls this, with the link that will seal the input."""
    driver(work.connection).execute(_NOTE, {"book": book_id, "link": link, "key": work.caller.key})


def noted_contributors(connection: Connection, book_id: int, link: int) -> set[str]:
    query = select(contributors.c.key).filter_by(book_id=book_id, link=link)
    return set(connection.scalars(query))


def etag_of(tag: str) -> str:
    return f'"{tag}"'


def check_second_key(
    key: str, authors: Collection[str], if_match: str | None, act: str = "declare"
) -> None:
    if key in authors:
        raise SecondKeyRequired(
            f"The key '{key}' posted, replaced, withdrew or confirmed some of the inputs, so "
            f"another key must {act}."
        )
    if if_match is None or "*" in _tags_in(if_match):
        raise PreconditionRequired(
            "Read the preview, check it, and send its ETag as If-Match.", field="If-Match"
        )


def check_preview(if_match: str | None, *tags: str | None) -> None:
    """`If-Match`, if it was sent, must name one of these tags."""
    if if_match is not None and not _tags_in(if_match) & {"*", *tags}:
        raise PreconditionFailed(
            "The inputs or the figures are not those of that preview. Read it again.",
            field="If-Match",
        )


def _tags_in(if_match: str) -> set[str]:
    # A proxy that compresses replies marks their tags weak, and a shell may drop the quotes.
    tags = (tag.strip().removeprefix("W/") for tag in if_match.split(","))
    return {tag if tag == '"*"' else tag.strip('"') for tag in tags}
