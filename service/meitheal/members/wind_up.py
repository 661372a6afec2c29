"""Winding a scheme up: everything that it holds is paid out, and it takes no more writes."""

from collections.abc import Iterator, Mapping
from typing import Any, Literal

import numpy as np
from sqlalchemy import Connection, func, select

from meitheal.access.tables import audit_events
from meitheal.access.work import Outcome, Work
from meitheal.books import chain
from meitheal.books.chain import LinkRecord
from meitheal.books.differences import Mismatch, compare_rows
from meitheal.books.hashing import digest
from meitheal.books.seals import Seal, seal_partition, seal_stored, seal_values
from meitheal.books.sign_off import check_preview, etag_of, noted_contributors
from meitheal.datasets.mortality import resolve
from meitheal.db.bulk import Arrays
from meitheal.db.partitions import Partition, written
from meitheal.fields import money_out, rate_out
from meitheal.kernel.ledger.protection import Policies, Promises
from meitheal.kernel.ledger.wind_up import distribute
from meitheal.kernel.money import total
from meitheal.kernel.numbers import Ints
from meitheal.members.ledger import open_ledger
from meitheal.members.month.run import last_rates
from meitheal.members.month.seals import has_inputs_from
from meitheal.members.month.totals import opening_funds
from meitheal.members.payments.checks import check_actions, require_all_due
from meitheal.members.refusals import InputsPending, NotWoundUp
from meitheal.members.reports.protection_fund import all_opening_accounts, assumed_return
from meitheal.members.roll.lookup import member_count
from meitheal.members.schemas.reports import WindUp, WindUpInput
from meitheal.members.tables import (
    members,
    wind_up_payments,
    wind_ups,
)
from meitheal.schemes.records import Draft
from meitheal.schemes.sealing import next_link
from meitheal.schemes.state import SchemeState
from meitheal.schemes.store import update_scheme


def wind_up(
    work: Work, name: str, sent: WindUpInput, dry_run: bool, if_match: str | None
) -> Outcome[WindUp]:
    connection = work.connection
    scheme = open_ledger(connection, name, "final")
    rate = assumed_return(scheme, sent.assumed_return)
    basis = {**sent.mortality_table.model_dump(), "assumed_return": f"{rate_out(rate):f}"}
    if scheme.is_wound_up and (held := _stored(connection, scheme))["basis"] == basis:
        check_preview(if_match, _tag_of(held))
        return Outcome(_present(held, "final"))
    scheme.require_running()
    _require_nothing_pending(connection, scheme)
    scheme.require_market_value()

    balances, policies = _holdings(connection, scheme)
    valuation = Promises(policies, resolve(connection, sent.mortality_table), float(rate))
    payments, _ = valuation.values(float(scheme.terms(scheme.open_month).lif_deduction))
    promises = np.zeros_like(balances)
    promises[policies.member_id] = np.rint(payments)
    rows, summary = _distribution(connection, scheme, balances, promises, basis)
    partition = Partition(wind_up_payments, scheme.id, scheme.open_month)
    paid = seal_partition(written(partition, None, rows))
    tag = digest(scheme.last_hash, summary, paid.digest)
    check_preview(if_match, tag)

    # The second key only agrees to what was proposed, so a proposal already shows the link's hash.
    guards, authors = scheme.in_force(), _contributors(connection, scheme)
    needs_two = guards.second_key_declares or guards.second_key_deals
    may_second = needs_two and work.caller.key not in authors
    proposer = _proposer(work, name, tag) if may_second else None
    summary["content_hash"] = tag
    link = _link(connection, scheme, summary, paid, authors | {proposer or work.caller.key})
    summary["hash"] = link.hash
    if dry_run:
        return Outcome(_present(summary, "preview"))
    if needs_two and proposer is None:
        work.record("wind_up_proposed", name, hash=link.hash, content_hash=tag)
        return Outcome(_present(summary, "proposed"))

    writer = written(partition, connection, rows)
    writer.finish()
    chain.append(work, scheme.book, link)
    connection.execute(
        wind_ups.insert(), {**summary, "scheme_id": scheme.id, "made_by": work.caller.key}
    )
    update_scheme(connection, scheme.id, is_wound_up=True)
    work.record("scheme_wound_up", name, hash=link.hash)
    writer.attach()
    return Outcome(_present(summary, "final"), created=True)


def get_wind_up(connection: Connection, name: str) -> WindUp:
    return _present(_stored(connection, open_ledger(connection, name)), "final")


def check_wind_up(
    connection: Connection, scheme: SchemeState, link: LinkRecord
) -> Iterator[Mismatch]:
    """The promises' values came from floats, so they are taken as they were sealed."""
    stored = _stored(connection, scheme)
    paid = Partition(wind_up_payments, scheme.id, scheme.open_month).read(connection, None)
    balances, _ = _holdings(connection, scheme)
    promises = np.zeros_like(balances)
    promises[paid["member_id"]] = paid["promise"]
    rows, summary = _distribution(connection, scheme, balances, promises, stored["basis"])
    yield from compare_rows(wind_up_payments.name, paid, rows, link.covered(wind_up_payments.name))
    yield from check_actions(connection, scheme, link)
    for name in link.covered(wind_ups.name):
        if name in summary:
            yield f"wind_up.{name}", str(stored[name]), str(summary[name])


def _contributors(connection: Connection, scheme: SchemeState) -> set[str]:
    noted = noted_contributors(connection, scheme.id, scheme.link_of(scheme.open_month))
    return noted | {each.made_by for each in scheme.pending}


def _link(
    connection: Connection,
    scheme: SchemeState,
    summary: Mapping[str, Any],
    paid: Seal,
    authors: set[str],
) -> LinkRecord:
    key = {"scheme_id": scheme.id, "month": scheme.open_month}
    copies = {"hash": "hash", "made_by": "sealed_by", "made_at": "sealed_at"}
    seals = [
        seal_values(wind_ups, key, [summary], (), **copies),
        paid,
        seal_stored(connection, members, key, ["id"]),
    ]
    return next_link(scheme, "wind_up", authors, seals)


def _holdings(connection: Connection, scheme: SchemeState) -> tuple[Ints, Policies]:
    balances, policies = np.zeros(member_count(connection, scheme.id), dtype=np.int64), []
    for accounts in all_opening_accounts(connection, scheme):
        balances[accounts.member_id] = accounts.balance + accounts.lif_balance
        policies.append(Policies.of(accounts, scheme.open_month, last_rates(scheme)))
    return balances, Policies.joined(policies)


def _distribution(
    connection: Connection,
    scheme: SchemeState,
    balances: Ints,
    promises: Ints,
    basis: Mapping[str, Any],
) -> tuple[Arrays, dict[str, Any]]:
    closing = scheme.opening(Draft(scheme.open_month))
    assets = closing.market_value + closing.buffer_balance
    protection_fund = opening_funds(connection, scheme).protection_fund
    entitlements, amounts = distribute(balances, promises, protection_fund, assets)
    ids = np.flatnonzero(balances | promises)
    rows = {
        "member_id": ids,
        "promise": promises[ids],
        "entitlement": entitlements[ids],
        "amount": amounts[ids],
    }
    summary = {
        "month": scheme.open_month,
        "basis": basis,
        "members": len(ids),
        "assets": assets,
        "protection_fund": protection_fund,
        "entitlements": total(entitlements),
    }
    return rows, summary


def _require_nothing_pending(connection: Connection, scheme: SchemeState) -> None:
    month = scheme.open_month
    if scheme.last is None:
        raise InputsPending(f"Declare {month} first, so that the opening balances are checked.")
    if month < scheme.first_undealt:
        raise InputsPending(f"{month} is dealt. Declare it first.")
    if kind := has_inputs_from(connection, scheme, month):
        raise InputsPending(f"{kind} are posted for {month} or later. Declare or remove them.")
    require_all_due(connection, scheme)


def _proposer(work: Work, name: str, tag: str) -> str | None:
    """Another key that has proposed this very wind-up."""
    event = audit_events.c
    proposed = func.coalesce(event.detail["content_hash"].astext, event.detail["hash"].astext)
    query = select(event.key).filter_by(scheme=name, action="wind_up_proposed")
    query = query.where(proposed == tag, event.key != work.caller.key)
    proposer: str | None = work.connection.scalar(query.order_by(event.id).limit(1))
    return proposer


def _tag_of(summary: Mapping[str, Any]) -> str:
    """In format 1, the tag was the wind-up's hash."""
    return str(summary["content_hash"] or summary["hash"])


def _stored(connection: Connection, scheme: SchemeState) -> dict[str, Any]:
    row = connection.execute(wind_ups.select().filter_by(scheme_id=scheme.id)).first()
    if row is None:
        raise NotWoundUp(f"The scheme '{scheme.name}' is still running.")
    return row._asdict()


def _present(summary: Mapping[str, Any], status: Literal["preview", "proposed", "final"]) -> WindUp:
    excess = summary["assets"] - summary["entitlements"]
    amounts = {name: summary[name] for name in ("assets", "protection_fund", "entitlements")}
    amounts |= {"shortfall": max(-excess, 0), "surplus": max(excess, 0)}
    shown = {name: money_out(cents) for name, cents in amounts.items()}
    return WindUp.model_validate(
        {**summary, **shown, "status": status, "etag": etag_of(_tag_of(summary))}
    )
