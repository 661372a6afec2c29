"""A month's cash, derived from every member's records."""

from dataclasses import dataclass, fields, replace

import numpy as np
import polars as pl
from sqlalchemy import Connection, select

from meitheal.errors import Fault, HistoryDamaged
from meitheal.fields.validation import MAX_FAULTS, summary
from meitheal.kernel.ledger.month import Funds, Totals
from meitheal.kernel.money import money_text, to_cents
from meitheal.kernel.months import Month
from meitheal.members.month.run import Run, run_open_month
from meitheal.members.month.seals import inputs_hash
from meitheal.members.refusals import InputsNoLongerValid, OpeningMismatch, TotalsDisagree
from meitheal.members.roll import lookup
from meitheal.members.tables import ledger_months, payroll_batches
from meitheal.schemes.records import LEDGER, Draft
from meitheal.schemes.state import SchemeState


@dataclass(frozen=True)
class LedgerMonth:
    totals: Totals
    funds: Funds

    @property
    def amounts(self) -> dict[str, int]:
        return vars(self.totals) | vars(self.funds)

    @property
    def held(self) -> int:
        """In every account at the month's end. It must equal the smoothed value."""
        return self.totals.pension_accounts + self.totals.lif_accounts + self.funds.total


def with_ledger_cash(connection: Connection, scheme: SchemeState, draft: Draft) -> Draft:
    """The draft as it would be dealt. Any other than the open month is left as it is."""
    if draft.month != scheme.open_month or scheme.is_wound_up:
        return draft
    draft = replace(draft, inputs_hash=inputs_hash(connection, scheme))
    if draft.dealt_by:
        return draft
    totals, faults, count = Totals(), list[Fault](), 0
    for selection in lookup.slices(connection, scheme.id):
        run = run_open_month(connection, scheme, selection)
        totals += Totals.of(run.accounts, run.movements)
        if found := len(run.refused) + int(run.stray_lines.sum()):
            count += found
            faults += _faults(connection, scheme, run) if len(faults) < MAX_FAULTS else []
    if faults:
        raise InputsNoLongerValid(summary(faults, count), faults=faults, fault_count=count)
    funds = opening_funds(connection, scheme)
    _check_opening(scheme, totals, funds)
    for name, posted in vars(draft.cashflow or totals.cashflow).items():
        if posted != (derived := getattr(totals, name)):
            raise TotalsDisagree(
                f"The ledger gives {name} of {money_text(derived)}, not {money_text(posted)}.",
                field=name,
            )
    return replace(
        draft,
        cashflow=totals.cashflow,
        cashflow_by=draft.cashflow_by or LEDGER,
        ledger_warnings=funds.alerts(totals),
    )


def opening_funds(connection: Connection, scheme: SchemeState) -> Funds:
    if scheme.last is None:
        return Funds(protection_fund=to_cents(scheme.settings.opening.protection_fund))
    return read_ledger_month(connection, scheme, scheme.open_month - 1).funds


def read_ledger_month(connection: Connection, scheme: SchemeState, month: Month) -> LedgerMonth:
    query = ledger_months.select().filter_by(scheme_id=scheme.id, month=month)
    row = connection.execute(query).mappings().first()
    if row is None:
        raise HistoryDamaged(f"The ledger's totals for {month} are missing.")
    totals, funds = ([row[field.name] for field in fields(kind)] for kind in (Totals, Funds))
    return LedgerMonth(Totals(*totals), Funds(*funds))


def _check_opening(scheme: SchemeState, totals: Totals, funds: Funds) -> None:
    opening, held = scheme.position, totals.opening_balances + funds.total
    if held != opening.smoothed_value and scheme.last:
        raise HistoryDamaged("The accounts no longer add up to the fund. Run the verification.")
    if held != opening.smoothed_value:
        raise OpeningMismatch(
            f"Members' opening balances and the protection fund come to {money_text(held)}, but "
            f"the opening smoothed value is {money_text(opening.smoothed_value)}.",
            field="opening_balance",
        )


def _faults(connection: Connection, scheme: SchemeState, run: Run) -> list[Fault]:
    found = [
        (event.member_id, f"events.{event.id}", f"{refusal.detail} Delete the event.", refusal.code)
        for event, refusal in run.refused[:MAX_FAULTS]
    ]
    for line in np.flatnonzero(run.stray_lines)[:MAX_FAULTS]:
        query = select(payroll_batches.c.name, payroll_batches.c.employer_reference)
        name, employer = connection.execute(query.filter_by(id=run.lines.batch_id.item(line))).one()
        whose = f"the batch of {employer}" if employer else "the batch"
        detail = f"The member has left, retired or died. Send {whose} again without this line."
        found.append(
            (run.lines.member_id.item(line), f"contributions.{name}", detail, "not_active")
        )
    ids = pl.DataFrame({"member_id": [each[0] for each in found]})
    names = lookup.named(connection, scheme.id, ids)["member"]
    return [
        Fault(f"Member {name}: {detail}", field=field, value=name, code=code)
        for name, (_, field, detail, code) in zip(names, found, strict=True)
    ]
