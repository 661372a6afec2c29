"""Splitting money that goes back to the payers of contributions, so that each row has one payee."""

import numpy as np
import polars as pl
from sqlalchemy import Connection

from meitheal.kernel.ledger.accounts import Accounts
from meitheal.kernel.ledger.movements import CAP_REFUNDS, PAYERS, AccountMovement
from meitheal.kernel.money import share
from meitheal.kernel.months import Month
from meitheal.members.reports import refunds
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
    restated = _weights(refunds.by_batch(connection, scheme, movements, CAP_REFUNDS))
    parts = pl.concat([parts, whole.filter(type="arrears").join(restated, on="member_id")])
    rest = whole.join(parts, on=_PAYMENT, how="anti")
    by_rate = _weights(_by_the_rates(scheme, month, rest["member_id"].unique()))
    parts = pl.concat([parts, rest.join(by_rate, on="member_id")]).sort("order", "part")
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


def _by_the_rates(scheme: SchemeState, month: Month, members: pl.Series) -> pl.DataFrame:
    """For money that no batch explains, such as a debt that was recovered twice."""
    rates = vars(scheme.member_rules(month).rates_in(month))
    by_rate = [round(rates[payer] * 10**10) for payer in PAYERS]
    by_rate = by_rate if any(by_rate) else [1, 0, 0]
    return pl.DataFrame([(who, None, *by_rate) for who in members], _SENT, orient="row")
