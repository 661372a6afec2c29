"""Winding a scheme up: everything that it holds is paid out, and it takes no more writes."""

from collections.abc import Iterator, Mapping
from typing import Any, Literal

import numpy as np
from sqlalchemy import Connection, exists, select

from meitheal.access.tables import audit_events
from meitheal.access.work import Outcome, Work
from meitheal.datasets.mortality import resolve
from meitheal.db.bulk import Arrays
from meitheal.db.partitions import Partition, PartitionWriter, written
from meitheal.fields import money_out, rate_out
from meitheal.hashing import digest
from meitheal.kernel.ledger.protection import Policies, Promises
from meitheal.kernel.ledger.wind_up import distribute
from meitheal.kernel.money import total
from meitheal.kernel.numbers import Ints
from meitheal.members.ledger import open_ledger
from meitheal.members.month_totals import opening_funds
from meitheal.members.protection_fund import all_opening_accounts, assumed_return
from meitheal.members.refusals import InputsPending, NotWoundUp
from meitheal.members.roll import member_count
from meitheal.members.run import last_rates
from meitheal.members.schemas.reports import WindUp, WindUpInput
from meitheal.members.tables import member_events, payroll_batches, wind_up_payments, wind_ups
from meitheal.schemes.books import Books, read_draft
from meitheal.schemes.differences import Mismatch, compare_rows
from meitheal.schemes.records import Draft
from meitheal.schemes.tables import schemes


def wind_up(work: Work, name: str, sent: WindUpInput, dry_run: bool) -> Outcome[WindUp]:
    connection = work.connection
    books = open_ledger(connection, name, "final")
    rate = assumed_return(books, sent.assumed_return)
    basis = {**sent.mortality_table.model_dump(), "assumed_return": f"{rate_out(rate):f}"}
    if books.is_wound_up and (held := _stored(connection, books))["basis"] == basis:
        return Outcome(_present(held, "final"))
    books.require_running()
    _require_nothing_pending(connection, books)

    balances, policies = _holdings(connection, books)
    valuation = Promises(policies, resolve(connection, sent.mortality_table), float(rate))
    payments, _ = valuation.values(float(books.terms(books.open_month).lif_deduction))
    promises = np.zeros_like(balances)
    promises[policies.member_id] = np.rint(payments)
    rows, summary = _distribution(connection, books, balances, promises, basis)
    if dry_run:
        return Outcome(_present(summary, "preview"))
    if books.settings.second_key_declares and not _is_seconded(work, name, summary["hash"]):
        work.record("wind_up_proposed", name, hash=summary["hash"])
        return Outcome(_present(summary, "proposed"))

    writer = _written(connection, books, rows)
    writer.seal()
    connection.execute(
        wind_ups.insert(), {**summary, "scheme_id": books.id, "made_by": work.caller.key}
    )
    connection.execute(schemes.update().filter_by(id=books.id).values(is_wound_up=True))
    work.record("scheme_wound_up", name, hash=summary["hash"])
    writer.attach()
    return Outcome(_present(summary, "final"), created=True)


def get_wind_up(connection: Connection, name: str) -> WindUp:
    return _present(_stored(connection, open_ledger(connection, name)), "final")


def check_wind_up(connection: Connection, books: Books) -> Iterator[Mismatch]:
    """The promises' values came from floats, so they are taken as stored, and hashed."""
    stored = connection.execute(wind_ups.select().filter_by(scheme_id=books.id)).mappings().first()
    yield "is_wound_up", str(books.is_wound_up), str(stored is not None)
    if stored is None:
        return
    paid = Partition(wind_up_payments, books.id, books.open_month).read(connection, None)
    balances, _ = _holdings(connection, books)
    promises = np.zeros_like(balances)
    promises[paid["member_id"]] = paid["promise"]
    rows, summary = _distribution(connection, books, balances, promises, stored["basis"])
    yield from compare_rows(wind_up_payments.name, paid, rows)
    yield from (
        (f"wind_up.{name}", str(stored[name]), str(summary[name]))
        for name in summary
        if name != "basis"
    )


def _holdings(connection: Connection, books: Books) -> tuple[Ints, Policies]:
    balances, policies = np.zeros(member_count(connection, books.id), dtype=np.int64), []
    for accounts in all_opening_accounts(connection, books):
        balances[accounts.member_id] = accounts.balance + accounts.lif_balance
        policies.append(Policies.of(accounts, books.open_month, last_rates(books)))
    return balances, Policies.joined(policies)


def _distribution(
    connection: Connection, books: Books, balances: Ints, promises: Ints, basis: Mapping[str, Any]
) -> tuple[Arrays, dict[str, Any]]:
    closing = books.opening(Draft(books.open_month))
    assets = closing.market_value + closing.buffer_balance
    protection_fund = opening_funds(connection, books).protection_fund
    entitlements, amounts = distribute(balances, promises, protection_fund, assets)
    ids = np.flatnonzero(balances | promises)
    rows = {
        "member_id": ids,
        "promise": promises[ids],
        "entitlement": entitlements[ids],
        "amount": amounts[ids],
    }
    summary = {
        "month": books.open_month,
        "basis": basis,
        "members": len(ids),
        "assets": assets,
        "protection_fund": protection_fund,
        "entitlements": total(entitlements),
    }
    rows_hash = _written(None, books, rows).digest.hexdigest()
    return rows, summary | {"hash": digest(books.last_hash, summary, rows_hash)}


def _written(connection: Connection | None, books: Books, rows: Arrays) -> PartitionWriter:
    return written(Partition(wind_up_payments, books.id, books.open_month), connection, rows)


def _require_nothing_pending(connection: Connection, books: Books) -> None:
    month = books.open_month
    if books.last is None:
        raise InputsPending(f"Declare {month} first, so that the opening balances are checked.")
    if read_draft(connection, books, month).dealt_by:
        raise InputsPending(f"{month} is dealt. Declare it first.")
    for table, kind in ((payroll_batches, "Payroll batches"), (member_events, "Events")):
        if connection.scalar(
            select(exists().where(table.c.scheme_id == books.id, table.c.month >= month))
        ):
            raise InputsPending(f"{kind} are posted for {month} or later. Declare or remove them.")


def _is_seconded(work: Work, name: str, proposal: str) -> bool:
    event = audit_events.c
    proposed = exists().where(
        event.scheme == name,
        event.action == "wind_up_proposed",
        event.detail["hash"].astext == proposal,
        event.key != work.caller.key,
    )
    return bool(work.connection.scalar(select(proposed)))


def _stored(connection: Connection, books: Books) -> dict[str, Any]:
    row = connection.execute(wind_ups.select().filter_by(scheme_id=books.id)).first()
    if row is None:
        raise NotWoundUp(f"The scheme '{books.name}' is still running.")
    return row._asdict()


def _present(summary: Mapping[str, Any], status: Literal["preview", "proposed", "final"]) -> WindUp:
    excess = summary["assets"] - summary["entitlements"]
    amounts = {name: summary[name] for name in ("assets", "protection_fund", "entitlements")}
    amounts |= {"shortfall": max(-excess, 0), "surplus": max(excess, 0)}
    shown = {name: money_out(cents) for name, cents in amounts.items()}
    return WindUp.model_validate({**summary, **shown, "status": status})
