"""Working out the statements of a block of members. One member's is a block of one."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl
from sqlalchemy import Connection

from meitheal.db.bulk import Arrays, Selection
from meitheal.db.partitions import Partition
from meitheal.errors import HistoryDamaged
from meitheal.kernel import annual
from meitheal.kernel.ledger import retired_rules
from meitheal.kernel.ledger.accounts import Accounts, Status
from meitheal.kernel.ledger.event_types import Adjustment
from meitheal.kernel.ledger.movements import PAYERS
from meitheal.kernel.months import Month
from meitheal.kernel.numbers import Flags, Ints
from meitheal.members.roll import lookup
from meitheal.members.roll.admission import enrolled
from meitheal.members.storage import account_rows
from meitheal.members.storage.event_store import read_events
from meitheal.members.tables import member_events, wind_up_payments
from meitheal.statements import changes
from meitheal.statements.employers import Credited, Employers, Movements, by_employer
from meitheal.statements.outlook import Assumptions, Outlook
from meitheal.statements.period import Period

_PLAIN_LINES = (
    *("voluntary_contributions", "transfers_in", "merged", "interest", "corrections"),
    *("wind_up_adjustment", "lif_deduction", "from_protection_fund", "costs"),
)


@dataclass(frozen=True)
class Block:
    """`members` has a row for each statement. A column is named by its path in `AnnualStatement`.

    Money is cents, a status is its number, and `changes` is bits.
    """

    members: pl.DataFrame
    employers: pl.DataFrame


class Reckoner:
    """It lasts for a whole list, so a month that is declared meanwhile does not enter it."""

    def __init__(self, connection: Connection, period: Period, assumed: Assumptions) -> None:
        self.period = period
        self.outlook = Outlook(connection, period.scheme, period.last, assumed)
        self._last_outlook = Outlook(connection, period.scheme, period.first - 1, assumed)

    def block(
        self, connection: Connection, selection: Selection, employers: Employers | None = None
    ) -> Block:
        """Without `employers`, it looks up those that it needs."""
        period = self.period
        year = _Year(connection, period, selection)
        sums, lines, now = year.sums, year.sums.lines, year.now
        closing = now.balance + now.lif_balance
        if len(odd := selection.ids[year.opening + sums.change != closing]):
            raise HistoryDamaged(
                f"The {period.year} of member_id {odd[0]} does not add up. Run the verification."
            )
        frame = year.roll.drop("enrolled").with_columns(
            pl.DataFrame(
                {
                    "status": now.status,
                    "opening_balance": year.opening,
                    **{f"contributions.{payer}": lines[payer] for payer in PAYERS},
                    "contributions.total": sums.total(PAYERS),
                    **{name: lines[name] for name in _PLAIN_LINES},
                    **{f"payments.{name}": lines[name] for name in annual.PAYMENTS},
                    "payments.total": sums.total(annual.PAYMENTS),
                    "closing_balance": closing,
                    "lif_balance": now.lif_balance,
                    "monthly_pension": now.pension,
                    "cost_breakdown.running_the_scheme": lines["costs"] - lines["buffer_costs"],
                    "cost_breakdown.funding_the_buffer": lines["buffer_costs"],
                    **self._looking_ahead_and_back(connection, year),
                }
            )
        )
        credited = Credited(
            selection, year.paid_in, year.movements, {it: lines[it] for it in PAYERS}
        )
        jobs = by_employer(connection, period, credited, employers)
        return Block(frame.filter(year.has_statement), jobs)

    def _looking_ahead_and_back(
        self, connection: Connection, year: "_Year"
    ) -> dict[str, pl.Series]:
        period, before, now = self.period, year.before, year.now
        projected = self.outlook.of(connection, now, year.first_earning(period.last))
        expected = projected
        if not period.is_first:
            first_earning = year.first_earning(period.first - 1)
            expected = self._last_outlook.of(connection, before, first_earning)
        had_one, is_known = _is_open(before), ~year.is_erased
        is_alive = is_known & ~np.isin(now.status, (Status.CLOSED, Status.DEAD, Status.MERGED))
        applies = projected.applies & is_known & (not period.ends_in_wind_up)

        found = changes.since_last_year(period, before, now, expected, projected)
        found = {code: flags & had_one & is_known for code, flags in found.items()} | {
            "first_statement": year.enrolled >= period.first.index,
            "restated": year.was_restated,
            "merged": year.sums.lines["merged"] != 0,
            "wound_up": np.full(len(had_one), period.ends_in_wind_up),
        }
        return {
            "date_of_birth": _where(is_alive, now.date_of_birth).cast(pl.Date),
            "pensionable_date": _where(is_alive, projected.pensionable_date).cast(pl.Date),
            **{
                f"projection.{it}": _where(applies, cents)
                for it, cents in projected.amounts.items()
            },
            "last_year.status": _where(had_one, before.status),
            "last_year.monthly_pension": _where(had_one, before.pension),
            "last_year.best_estimate": _where(
                had_one & is_known & expected.applies, expected.amounts["best_estimate"]
            ),
            "changes": pl.Series(changes.as_bits(found)),
        }


class _Year:
    """What the books hold of some members' year."""

    def __init__(self, connection: Connection, period: Period, selection: Selection) -> None:
        self._connection, self._period, self._selection = connection, period, selection
        scheme = period.scheme
        self.roll = lookup.references(connection, scheme.id, selection).sort("member_id")
        self.enrolled: Ints = self.roll["enrolled"].to_numpy().astype(np.int64)
        self.is_erased = np.isin(
            selection.ids, lookup.erased_among(connection, scheme.id, selection).ids
        )
        self.before = account_rows.standings(connection, scheme, period.first - 1, selection)
        self.now = account_rows.standings(connection, scheme, period.last, selection)
        self.opening = self.before.balance + self.before.lif_balance
        if period.is_first:
            self.opening = self._taken_on["opening_balance"] + self._taken_on["lif_balance"]

        self.sums, self.paid_in = annual.YearSums(selection.ids), dict[Month, Arrays]()
        for each in period.months:
            accounts = account_rows.declared_accounts(
                connection, scheme, each.month, selection, annual.FIELDS_NEEDED
            )
            self.sums.add_month(accounts, each.charge, each.buffer_funding, each.smoothed_value)
            self.paid_in[each.month] = {payer: getattr(accounts, payer) for payer in PAYERS}
        self.movements = self._read_movements()
        self.sums.add_movements(movement for _, movement in self.movements)
        if period.ends_in_wind_up:
            self._wind_up()

    @property
    def has_statement(self) -> Flags:
        """A closed or an erased account has one only for a year in which it held or moved money."""
        period = self._period
        is_new = (self.enrolled >= period.first.index) & (self.enrolled <= period.last.index)
        moved = [each != 0 for each in self.sums.lines.values()]
        is_open = (is_new | _is_open(self.before) | _is_open(self.now)) & ~self.is_erased
        return np.asarray(np.any([is_open, self.opening != 0, *moved], axis=0))

    @property
    def was_restated(self) -> Flags:
        restated = [
            it.member_id
            for _, it in self.movements
            if (it.is_restated or not it.event_id) and (it.pension_account or it.lif_account)
            if it.type != "merge"
        ]
        return np.isin(self._selection.ids, restated)

    def first_earning(self, month: Month) -> Ints:
        """The first month of each member's earnings. A scheme may be taken on in mid-year."""
        if month.year != self._period.scheme.settings.start_month.year:
            return self.enrolled
        return np.where(self._taken_on["earnings_this_year"] > 0, 0, self.enrolled)

    @cached_property
    def _taken_on(self) -> Arrays:
        names = ("opening_balance", "lif_balance", "earnings_this_year")
        where = self._selection.where("id")
        arrays = enrolled(self._connection, self._period.scheme.id, where, *names)
        return {name: np.maximum(arrays[name], 0) for name in names}

    def _read_movements(self) -> Movements:
        connection, period, scheme = self._connection, self._period, self._period.scheme
        found = account_rows.declared_movements(
            connection, scheme, self._selection, period.first, period.last
        )
        # Rules version 1 did not keep an adjustment's amount by payer.
        old = [each for _, each in found if each.type == "adjustment"]
        if not old:
            return found
        members = Selection.of([each.member_id for each in old])
        events = read_events(connection, scheme, members, member_events.c.type == "adjustment")
        by_id = {each.id: each for each in events if isinstance(each, Adjustment)}
        return [(month, it) for month, it in found if it.type != "adjustment"] + [
            (month, part)
            for month, it in found
            if it.type == "adjustment" and (event := by_id[it.event_id])
            for part in retired_rules.in_todays_terms(
                it, event, scheme.member_rules(event.for_month)
            )
        ]

    def _wind_up(self) -> None:
        scheme, now = self._period.scheme, self.now
        partition = Partition(wind_up_payments, scheme.id, scheme.open_month)
        rows, paid = partition.read(self._connection, self._selection), np.zeros_like(now.balance)
        paid[self._selection.positions(rows["member_id"])] = rows["amount"]
        self.sums.add_wind_up(self.opening + self.sums.change, paid)
        now.balance[:] = now.lif_balance[:] = now.pension[:] = 0


def _is_open(accounts: Accounts) -> Flags:
    is_paid_out = (accounts.status == Status.DEAD) & (accounts.lif_balance == 0)
    return np.asarray(~np.isin(accounts.status, (Status.CLOSED, Status.MERGED)) & ~is_paid_out)


def _where(kept: Flags, values: Ints) -> pl.Series:
    return pl.select(pl.when(pl.Series(kept)).then(pl.Series(values))).to_series()
