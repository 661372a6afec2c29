"""Splitting money that goes back to the payers of contributions, so that each row has one payee."""

import numpy as np
import polars as pl
from sqlalchemy import Connection

from meitheal.db.bulk import Selection
from meitheal.kernel.ledger.accounts import Accounts
from meitheal.kernel.ledger.contributions import amounts_sent
from meitheal.kernel.ledger.movements import PAYERS, AccountMovement
from meitheal.kernel.ledger.step import survivors_of
from meitheal.kernel.money import share
from meitheal.kernel.months import Month
from meitheal.members.reports import refunds
from meitheal.members.storage import event_store
from meitheal.members.storage.payroll_store import read_lines
from meitheal.members.storage.restatement_store import NOT_REVERSED, Marks
from meitheal.schemes.state import SchemeState

_PAYMENT = ["member_id", "type", "number"]
_PAYEE_TYPES = {"employee": "member", "employer": "employer", "state": "state"}
_SENT = {"member_id": pl.Int64, "employer_reference": pl.String} | dict.fromkeys(PAYERS, pl.Int64)


def split_by_payee(
    connection: Connection,
    scheme: SchemeState,
    month: Month,
    payments: pl.DataFrame,
    accounts: Accounts,
    movements: list[AccountMovement],
) -> pl.DataFrame:
    """Each payment to several payers gives way to its parts, which add up to it."""
    payments = payments.with_row_index("order")
    is_shared = pl.col("payee_type").is_in(["payers", "overpayers"])
    if (shared := payments.filter(is_shared)).is_empty():
        return payments.drop("order")
    whole = shared.drop("payee_type", "employer_reference", "part")
    known = _weights(refunds.refunds_of(connection, scheme, month, accounts, movements))
    parts = whole.filter(type="refund").join(known, on="member_id")
    # Arrears of cap refunds are booked as one sum, so they follow the member's latest pay.
    rest = whole.join(parts, on=_PAYMENT, how="anti")
    latest = _latest_pay(connection, scheme, month, Selection.of(rest["member_id"].to_numpy()))
    parts = pl.concat([parts, rest.join(_weights(latest), on="member_id")]).sort("order", "part")
    parts = _shared_out(parts).filter(pl.col("amount") > 0).select(payments.columns)
    return pl.concat([payments.filter(~is_shared), parts]).sort("order", "part").drop("order")


def _weights(sent: pl.DataFrame) -> pl.DataFrame:
    """A row for each payee: the member, then each employer by reference, then the State."""
    frame = sent.unpivot(PAYERS, index=["member_id", "employer_reference"], value_name="weight")
    frame = frame.with_columns(
        payer=pl.col("variable").cast(pl.Enum(PAYERS)),
        payee_type=pl.col("variable").replace_strict(_PAYEE_TYPES, return_dtype=pl.String),
        employer_reference=pl.when(variable="employer").then(
            pl.col("employer_reference").replace("", None)
        ),
    )
    payee = ["member_id", "payer", "employer_reference", "payee_type"]
    frame = frame.group_by(payee).agg(pl.col("weight").sum()).filter(pl.col("weight") > 0)
    return frame.sort(payee).with_columns(part=pl.int_range(1, pl.len() + 1).over("member_id"))


def _shared_out(parts: pl.DataFrame) -> pl.DataFrame:
    """In proportion to the weights. A refund's weights are its very amounts, and need no work."""
    amounts, wholes = parts["weight"].to_numpy().copy(), parts["amount"].to_numpy()
    _, starts, counts = np.unique(parts["order"].to_numpy(), return_index=True, return_counts=True)
    differs = np.add.reduceat(amounts, starts) != wholes[starts]
    for start, count in zip(starts[differs], counts[differs], strict=True):
        its_own = slice(start, start + count)
        amounts[its_own] = share(wholes.item(start), amounts[its_own])
    return parts.with_columns(amount=amounts)


def _latest_pay(
    connection: Connection, scheme: SchemeState, month: Month, members: Selection
) -> pl.DataFrame:
    """What each payer sent in the last month that booked pay for each member, late lines included."""
    if not len(members.ids):
        return pl.DataFrame(schema=_SENT)
    merges = event_store.read_merges(connection, scheme, members)
    records = Selection.of(np.concatenate([members.ids, event_store.members_of(merges).ids]))
    survivors, start = event_store.survivors_in(month, merges), scheme.settings.start_month
    marks = Marks.read(connection, scheme, records, start, month)
    found, left, then = [], members.ids, month
    while len(left) and then >= start:
        lines = read_lines(connection, scheme, then, records)
        lines = lines.where((lines.earnings > 0) & (marks.cash_of(lines) == NOT_REVERSED))
        whose = survivors_of(lines.member_id, survivors)
        sent = {"member_id": whose, "batch_id": lines.batch_id}
        frame = pl.DataFrame(sent | amounts_sent(lines, scheme.member_rules))
        frame = frame.filter(np.isin(whose, left)).filter(pl.sum_horizontal(PAYERS) > 0)
        found.append(refunds.with_batches(connection, scheme, frame).select(list(_SENT)))
        left, then = np.setdiff1d(left, frame["member_id"].to_numpy()), then - 1
    # Pay that came only as an adjustment has no line and no employer, so it follows the rates.
    rates = vars(scheme.member_rules(month).rates_in(month))
    by_rate = [round(rates[payer] * 10**10) for payer in PAYERS]
    by_rate = by_rate if any(by_rate) else [1, 0, 0]
    unpaid = [(who, None, *by_rate) for who in left.tolist()]
    return pl.concat([*found, pl.DataFrame(unpaid, _SENT, orient="row")])
