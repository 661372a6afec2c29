"""One member's statement, and the list of everyone's. Both are written from the same blocks."""

from collections.abc import Callable, Iterator
from typing import Any, get_args

import numpy as np
import polars as pl
from pydantic import BaseModel
from sqlalchemy import Connection

from meitheal.db.bulk import Selection
from meitheal.db.paging import Window, serial
from meitheal.fields import rate_out
from meitheal.files.export import FramePage
from meitheal.files.table import shown
from meitheal.kernel.ledger.accounts import Status
from meitheal.kernel.ledger.movements import PAYERS
from meitheal.members.roll import lookup
from meitheal.statements import changes
from meitheal.statements.employers import employers_of_period
from meitheal.statements.figures import Block, Reckoner
from meitheal.statements.outlook import Assumptions
from meitheal.statements.period import StatementNotFound, read_period
from meitheal.statements.schemas import AnnualStatement

_STATUSES = {status.value: status.name.lower() for status in Status} | {Status.CLOSED.value: "dead"}
_NOT_MONEY = ("member_id", "status", "last_year.status", "changes")
_BY_EMPLOYER = "contributions_by_employer"


def begin(connection: Connection, name: str, year: int, assumed: Assumptions) -> Reckoner:
    return Reckoner(connection, read_period(connection, name, year), assumed)


def get_statement(
    connection: Connection, name: str, reference: str, year: int, assumed: Assumptions
) -> AnnualStatement:
    reckoner = begin(connection, name, year, assumed)
    member_id, enrolled = lookup.find_member(connection, reckoner.period.scheme.id, reference)
    block = reckoner.block(connection, Selection.of([member_id]))
    if block.members.is_empty():
        is_later = enrolled > reckoner.period.last
        why = f"They are enrolled only from {enrolled}." if is_later else "It was closed before."
        raise StatementNotFound(f"The member had no account in {year}. {why}", field="year")
    return AnnualStatement.model_validate(_as_objects(reckoner, block).row(0, named=True))


def list_statements(
    connection: Connection, reckoner: Reckoner, window: Window, is_flat: bool
) -> FramePage:
    """For CSV, a flat page has a column for each figure. It may hold fewer rows than the limit."""
    after, count = window.after(serial), lookup.member_count(connection, reckoner.period.scheme.id)
    start, blocks = min(0 if after is None else after + 1, count), list[Block]()
    employers = employers_of_period(connection, reckoner.period)
    wanted = 1 if is_flat else window.limit
    while not blocks or (start < count and sum(it.members.height for it in blocks) < wanted):
        end = min(start + max(window.limit, 64 * len(blocks)), count)
        blocks.append(reckoner.block(connection, Selection(np.arange(start, end)), employers))
        start = end
    members = pl.concat(each.members for each in blocks)
    block = Block(members.head(window.limit), pl.concat(each.employers for each in blocks))
    last = members["member_id"][window.limit - 1] if members.height > window.limit else start - 1
    items = (_as_columns if is_flat else _as_objects)(reckoner, block)
    return FramePage(items, ["member"], last if last < count - 1 else None)


def _as_objects(reckoner: Reckoner, block: Block) -> pl.DataFrame:
    def notices(codes: list[str]) -> list[dict[str, str]]:
        return [{"code": code, "detail": changes.SENTENCES[code]} for code in codes]

    employers = _employments(block).group_by("member_id").agg(_BY_EMPLOYER)
    notice = pl.Struct({"code": pl.String, "detail": pl.String})
    frame = _written(reckoner, block, employers, notices, pl.List(notice))
    frame = frame.with_columns(pl.col(_BY_EMPLOYER).fill_null([]))
    return frame.select(_nested(AnnualStatement, "", frame.columns))


def _as_columns(reckoner: Reckoner, block: Block) -> pl.DataFrame:
    """A member may have any number of employers, so their cell is JSON."""
    employers = _employments(block).with_columns(pl.col(_BY_EMPLOYER).struct.json_encode())
    employers = employers.group_by("member_id").agg(pl.col(_BY_EMPLOYER).str.join(","))
    frame = _written(reckoner, block, employers, "; ".join, pl.String())
    frame = frame.with_columns(
        pl.format("[{}]", pl.col(_BY_EMPLOYER).fill_null("")).alias(_BY_EMPLOYER)
    )
    return frame.select(_paths(AnnualStatement, "", frame.columns))


def _written(
    reckoner: Reckoner,
    block: Block,
    employers: pl.DataFrame,
    worded: Callable[[list[str]], object],
    wording: pl.DataType,
) -> pl.DataFrame:
    """Every field as the API writes it, in a column named by its path."""
    period, frame = reckoner.period, block.members
    common: dict[str, Any] = {
        "year": period.year,
        "from_month": str(period.first),
        "statement_date": str(period.statement_date),
        "is_final": period.is_final,
        "currency": period.scheme.settings.currency,
        "declared_return": f"{rate_out(period.declared_return):f}",
        "management_charge": f"{rate_out(period.scheme.terms(period.last).management_charge):f}",
        **{f"projection.basis.{name}": value for name, value in reckoner.outlook.basis},
    }
    money = [it for it, kind in frame.schema.items() if kind == pl.Int64 and it not in _NOT_MONEY]
    bits = frame["changes"].unique().sort()
    words = pl.Series([worded(changes.codes_of(each)) for each in bits], dtype=wording)
    frame = frame.with_columns(
        *(shown(name, "money") for name in money),
        *(pl.lit(value).alias(name) for name, value in common.items()),
        pl.col("status", "last_year.status").replace_strict(_STATUSES, return_dtype=pl.String),
        changes=words.gather(bits.search_sorted(frame["changes"])),
    )
    return frame.join(employers, on="member_id", how="left", maintain_order="left")


def _employments(block: Block) -> pl.DataFrame:
    frame = block.employers.with_columns(total=pl.sum_horizontal(PAYERS))
    amounts = (shown(name, "money") for name in (*PAYERS, "total"))
    return frame.select("member_id", pl.struct(*amounts, "employer_reference").alias(_BY_EMPLOYER))


def _parts(model: type[BaseModel], prefix: str) -> Iterator[tuple[str, str, Any]]:
    """Each field's name, its path, and its type apart from None."""
    for name, field in model.model_fields.items():
        yield name, prefix + name, (*get_args(field.annotation), field.annotation)[0]


def _paths(model: type[BaseModel], prefix: str, columns: list[str]) -> Iterator[str]:
    for _, path, kind in _parts(model, prefix):
        yield from [path] if path in columns else _paths(kind, f"{path}.", columns)


def _nested(model: type[BaseModel], prefix: str, columns: list[str]) -> Iterator[pl.Expr]:
    """An object is null if its first field is."""
    for name, path, kind in _parts(model, prefix):
        if path in columns:
            yield pl.col(path).alias(name)
        else:
            inner = list(_nested(kind, f"{path}.", columns))
            yield pl.when(inner[0].is_not_null()).then(pl.struct(inner)).alias(name)
