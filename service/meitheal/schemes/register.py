"""The one register of schemes, survival pools and CDC plans. No two share a name."""

from typing import Any

from pydantic import BaseModel
from sqlalchemy import Select
from sqlalchemy.dialects.postgresql import insert

from meitheal.access.caller import Caller
from meitheal.access.work import Work
from meitheal.schemes.records import scheme_hash
from meitheal.schemes.refusals import SchemeExists
from meitheal.schemes.tables import schemes


def register(work: Work, kind: str, name: str, settings: BaseModel) -> bool:
    """Returns whether it is new."""
    terms = settings.model_dump(mode="json")
    row = {"kind": kind, "name": name, "terms": terms, "hash": scheme_hash(name, terms)}
    new = insert(schemes).values(**row, created_by=work.caller.key).on_conflict_do_nothing()
    if work.connection.scalar(new.returning(schemes.c.id)):
        work.record("scheme_created", name, kind=kind)
        return True
    held = work.connection.execute(schemes.select().filter_by(name=name)).one()
    if held.kind != kind:
        raise SchemeExists(f"'{name}' is the name of a {held.kind}. Choose another.", field="name")
    for field, value in type(settings).model_validate(held.terms):
        if value != getattr(settings, field):
            raise SchemeExists(
                f"The {kind} '{name}' exists, and its {field} differs. Its terms are final.",
                field=field,
            )
    return False


def visible(caller: Caller, kind: str) -> Select[*tuple[Any, ...]]:
    query = schemes.select().filter_by(kind=kind)
    return query if caller.schemes is None else query.where(schemes.c.name.in_(caller.schemes))
