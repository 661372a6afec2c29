"""A month's payments: who is paid what, and under which id."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import polars as pl
from sqlalchemy import Connection

from meitheal.db.bulk import Selection
from meitheal.db.paging import Window
from meitheal.db.partitions import Partition
from meitheal.files.export import FramePage
from meitheal.kernel.ledger.accounts import Accounts, Status
from meitheal.kernel.ledger.event_types import Death
from meitheal.kernel.ledger.movements import PAYERS, AccountMovement
from meitheal.kernel.months import Month
from meitheal.kernel.numbers import Ints
from meitheal.members.ledger import open_ledger
from meitheal.members.payments.ids import payment_id
from meitheal.members.payments.payers import split_by_payee
from meitheal.members.reports.monthly import month_of, page_of
from meitheal.members.storage import account_rows, payment_store
from meitheal.members.storage.event_store import read_events
from meitheal.members.storage.payment_store import Action
from meitheal.members.tables import member_events, wind_up_payments
from meitheal.schemes.state import SchemeState

_SCHEDULED = {
    "pension": "pension_paid",
    "lif_instalment": "from_account",
    "protection_fund": "from_protection_fund",
    "refund": "refund",
}
# `party` is whose debt it would be if it was not due, which `payee_type` does not always say.
_COLUMNS = {
    **dict.fromkeys(("member_id", "amount", "number"), pl.Int64),
    **dict.fromkeys(("type", "party", "payee_type", "employer_reference", "reissue_of"), pl.String),
}
# There is no name on record for the State, for another scheme or for an unnamed employer.
PAYEE = (
    pl.when(pl.col("payee_type").is_in(["member", "estate"]))
    .then("member")
    .when(pl.col("payee_type") != "payers")
    .then(pl.coalesce("beneficiary", "employer_reference", "payee_type"))
)


def list_payments(
    connection: Connection, name: str, month: Month, window: Window, by_payee: bool = False
) -> FramePage:
    scheme = open_ledger(connection, name)

    def payments(selection: Selection) -> pl.DataFrame:
        return payments_of(connection, scheme, month, selection, by_payee)

    page = page_of(connection, scheme, window, payments, ["amount"], ["beneficiary", "payee"])
    return replace(page, items=page.items.with_columns(payee=PAYEE))


def is_dealt(scheme: SchemeState, month: Month) -> bool:
    """Whether its payments are final, and so have ids."""
    last = payment_store.after_wind_up(scheme) if scheme.is_wound_up else scheme.first_undealt - 1
    return scheme.settings.start_month <= month <= last


def payments_of(
    connection: Connection, scheme: SchemeState, month: Month, selection: Selection, by_payee: bool
) -> pl.DataFrame:
    """These members' payments, in cents. Each member's are in a fixed order."""
    movements: list[AccountMovement] = []
    if scheme.is_wound_up and month >= scheme.open_month:
        accounts = account_rows.last_accounts(connection, scheme, selection)
        paid = Partition(wind_up_payments, scheme.id, scheme.open_month).read(connection, selection)
        frame = _rows(paid["member_id"], "wind_up", paid["amount"] * (month == scheme.open_month))
    else:
        names = [*_SCHEDULED.values(), "status", *(PAYERS if by_payee else ())]
        accounts, movements = month_of(connection, scheme, month, selection, names)
        frame = _from_the_fund(accounts, movements)
    reissues = reissued(payment_store.actions_in(connection, scheme, month, selection))
    frame = pl.concat([frame, reissues]).with_columns(part=pl.lit(0, pl.Int64))
    if by_payee:
        frame = split_by_payee(connection, scheme, month, frame, accounts, movements)
    frame = _after_deaths(frame, accounts)
    return with_beneficiaries(connection, scheme, frame, month).with_columns(
        id=payment_id(month) if is_dealt(scheme, month) else pl.lit(None, pl.String)
    )


def reissued(actions: Sequence[Action]) -> pl.DataFrame:
    """The payments that the reissues among these make. Each is numbered by its own row."""
    rows = [
        {
            **vars(each),
            "type": "reissue",
            "number": each.id,
            "reissue_of": each.payment,
            # Whether the member's own money goes to their estate is decided afresh.
            "payee_type": "member"
            if each.payee_type == "estate" and each.party != "estate"
            else each.payee_type,
        }
        for each in actions
        if each.action == "reissue"
    ]
    return pl.DataFrame([[row[name] for name in _COLUMNS] for row in rows], _COLUMNS, orient="row")


def with_beneficiaries(
    connection: Connection, scheme: SchemeState, frame: pl.DataFrame, month: Month
) -> pl.DataFrame:
    """A member's last death on record by that month is the one that stands."""
    is_inherited = pl.col("payee_type") == "beneficiary"
    dead = Selection.of(frame.filter(is_inherited)["member_id"].to_numpy())
    where = member_events.c.type == "death", member_events.c.month <= month
    deaths = read_events(connection, scheme, dead, *where) if len(dead.ids) else []
    heirs = {event.member_id: event.beneficiary for event in deaths if isinstance(event, Death)}
    heir = pl.col("member_id").replace_strict(heirs, default=None, return_dtype=pl.String)
    return frame.with_columns(beneficiary=pl.when(is_inherited).then(heir))


def _from_the_fund(accounts: Accounts, movements: Sequence[AccountMovement]) -> pl.DataFrame:
    refunds, lump_sums = accounts.refund.copy(), []
    for each in movements:
        if each.type == "refund":
            refunds[accounts.member_id.searchsorted(each.member_id)] += each.size
        elif each.is_benefit:
            own = (each.member_id, each.size, 0, each.type, each.party, each.party, None, None)
            lump_sums.append(own)
    numbered = pl.DataFrame(lump_sums, _COLUMNS, orient="row").with_columns(
        number=pl.int_range(1, pl.len() + 1).over("member_id", "type")
    )
    scheduled = {kind: getattr(accounts, field) for kind, field in _SCHEDULED.items()}
    scheduled["refund"] = refunds
    return pl.concat([numbered, *(_rows(accounts.member_id, *each) for each in scheduled.items())])


def _rows(member_ids: Ints, kind: str, amounts: Ints) -> pl.DataFrame:
    frame = pl.DataFrame({"member_id": member_ids, "amount": amounts}).filter(pl.col("amount") > 0)
    party = "payers" if kind == "refund" else "member"
    same = {"number": 1, "type": kind, "party": party, "payee_type": party}
    return frame.with_columns(
        pl.lit(same.get(name), _COLUMNS[name]).alias(name) for name in list(_COLUMNS)[2:]
    )


def _after_deaths(frame: pl.DataFrame, accounts: Accounts) -> pl.DataFrame:
    """A dead member's LIF goes on only to a beneficiary. All else that was theirs is the estate's."""
    at = Selection(accounts.member_id).positions(frame["member_id"].to_numpy())
    is_dead = pl.Series(np.isin(accounts.status[at], (Status.DEAD, Status.CLOSED)))
    is_inherited = pl.col("type").is_in(["lif_instalment", "wind_up"]) & is_dead
    return frame.with_columns(
        party=pl.when(is_inherited).then(pl.lit("estate")).otherwise("party"),
        payee_type=pl.when(is_inherited)
        .then(pl.lit("beneficiary"))
        .when(is_dead, payee_type="member")
        .then(pl.lit("estate"))
        .otherwise("payee_type"),
    )
