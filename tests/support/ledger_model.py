"""A slow model of the member ledger under its default rules. It shares no code with the service.

Months are numbered from January 2020. Money is exact fractions of whole units.
"""

from collections import Counter, defaultdict
from copy import copy
from dataclasses import dataclass, field
from datetime import date
from fractions import Fraction as F

from tests.support.scheme_model import Refused, nearest

CAP, DEDUCTION = F(80_000), F("0.0245")
RATES = [F("0.045"), F("0.045"), F("0.015")]


def first_day(month):
    return date(2020 + month // 12, month % 12 + 1, 1)


def split(lines, earlier):
    """What is credited for a month's lines, and what is refunded for being over the cap."""
    room, kept, refund = max(CAP - earlier, 0), 0, 0
    for rate in RATES:
        sent = sum(nearest(line * rate) for line in lines)
        credited = sent if sum(lines) <= room else min(sent, nearest(room * rate))
        kept, refund = kept + credited, refund + sent - credited
    return kept, refund


@dataclass
class Life:
    born: date
    status: str = "active"
    since: int = 0
    balance: F = F(0)
    pension: F = F(0)
    changed: int | None = None
    entered: int | None = None
    in_lif: bool = False
    lif: F = F(0)
    instalment: F = F(0)
    owed: F = F(0)  # paid after the death
    refunded_too_much: F = F(0)
    away: frozenset = frozenset()  # whole months out of work
    earned: dict = field(default_factory=dict)  # lines, by month
    received: dict = field(default_factory=dict)  # by month: own money, protection fund's

    def age(self, month):
        today = first_day(month)
        return today.year - self.born.year - ((today.month, 1) < (self.born.month, self.born.day))

    def earned_in(self, year):
        return sum(sum(self.earned.get(month, [])) for month in range(12 * year, 12 * year + 12))

    def limits(self, month):
        return F("0.03"), F("0.15") if self.age(month) >= 80 else F("0.08")


class LedgerMonth:
    """One month's working, on copies of the lives."""

    def __init__(self, lives, month, returns):
        self.lives = {name: copy(life) for name, life in lives.items()}
        self.month, self.returns = month, returns
        self.cash_in = self.protection = self.suspense = F(0)
        self.paid = defaultdict(Counter)

    def contribute(self, name, lines):
        life = self.lives[name]
        kept, self.paid[name]["refund"] = split(lines, life.earned_in(self.month // 12))
        self.cash_in += kept
        life.balance += kept
        life.earned = life.earned | {self.month: lines}

    def event(self, name, kind, **details):
        life = self.lives[name]
        if life.status == "dead" and kind != "recovery":
            raise Refused("member_dead")
        getattr(self, kind)(life, self.paid[name], **details)

    def need(self, life, *statuses):
        if life.status not in statuses:
            raise Refused("wrong_status")

    def check_rate(self, life, rate):
        low, high = life.limits(self.month)
        if not low <= rate <= high:
            raise Refused("drawdown_out_of_limits")

    def leave(self, life, paid):
        self.need(life, "active")
        life.status, life.since = "left", self.month

    def rejoin(self, life, paid):
        self.need(life, "left")
        if self.month - life.since < 36:
            raise Refused("rejoining_barred")
        life.status = "active"

    def retirement(self, life, paid, drawdown_rate):
        self.need(life, "active", "left")
        self.check_rate(life, drawdown_rate)
        paid["gratuity"] = nearest(life.balance / 4)
        life.balance -= paid["gratuity"]
        life.pension = nearest(life.balance * drawdown_rate / 12)
        life.status, life.since = "retired", self.month

    def drawdown_change(self, life, paid, drawdown_rate, circumstances=None):
        self.need(life, "retired")
        self.check_rate(life, drawdown_rate)
        pension = nearest(life.balance * drawdown_rate / 12)
        entered_lately = life.entered is not None and self.month - life.entered < 12
        if not circumstances and not (entered_lately and (life.changed or -1) < life.entered):
            if life.changed is not None and self.month - life.changed < 12:
                raise Refused("pension_change_too_soon")
            if not life.pension * F("0.95") <= pension <= life.pension * F("1.05"):
                raise Refused("pension_change_too_large")
        life.pension, life.changed = pension, self.month

    def lif_entry(self, life, paid, amount):
        if life.age(self.month) < 75:
            raise Refused("too_young_for_lif")
        self.need(life, "retired")
        if life.entered is not None:
            raise Refused("lif_already_entered")
        if amount > life.balance:
            raise Refused("amount_too_large")
        life.balance, life.lif = life.balance - amount, amount
        life.entered, life.in_lif = self.month, True

    def lif_exit(self, life, paid):
        if life.status != "retired" or not life.lif:
            raise Refused("wrong_status")
        life.balance, life.lif, life.in_lif = life.balance + life.lif, F(0), False

    def death(self, life, paid, date, beneficiary=None):
        late = [amounts for month, amounts in life.received.items() if first_day(month) > date]
        own, protected = sum(each[0] for each in late), sum(each[1] for each in late)
        life.owed = own + protected
        self.suspense -= life.owed
        self.protection += protected
        life.in_lif = bool(beneficiary and life.lif)
        paid["death"] = life.balance + own + (0 if life.in_lif else life.lif)
        life.status, life.balance, life.lif = "dead", F(0), life.lif if life.in_lif else F(0)

    def recovery(self, life, paid):
        if not (owed := life.owed + life.refunded_too_much):
            raise Refused("amount_too_large")
        self.cash_in, self.suspense = self.cash_in + owed, self.suspense + owed
        life.owed = life.refunded_too_much = F(0)

    def adjustment(self, life, paid, for_month, earnings):
        """For a member who has never retired, before this month's payrolls."""
        lines = life.earned.get(for_month, [])
        if earnings > 0 and for_month in life.away:
            raise Refused("wrong_status")
        if sum(lines) + earnings < 0:
            raise Refused("amount_too_large")
        before = self.saved(life.earned)
        life.earned = life.earned | {for_month: [*lines, earnings]}
        balance, kept, refund = (
            new - old for old, new in zip(before, self.saved(life.earned), strict=True)
        )
        life.balance += balance
        self.cash_in += kept + refund
        self.suspense += refund - (balance - kept)
        life.refunded_too_much -= refund
        if life.refunded_too_much < 0:
            paid["arrears"], life.refunded_too_much = -life.refunded_too_much, F(0)
            self.suspense -= paid["arrears"]

    def saved(self, earned):
        """From the first month: the balance, and all that was credited and refunded."""
        balance = credited = refunded = in_year = F(0)
        for month, rate in enumerate(self.returns):
            lines, in_year = earned.get(month, []), in_year if month % 12 else 0
            kept, refund = split(lines, in_year)
            in_year, credited, refunded = in_year + sum(lines), credited + kept, refunded + refund
            balance += kept + nearest((balance + kept) * rate)
        return balance, credited, refunded

    def pay(self):
        for name, life in self.lives.items():
            paid = self.paid[name]
            if life.status != "active" and life.since < self.month:
                life.away |= {self.month}
            if life.status == "retired" and self.month > life.since:
                if (self.month - life.since) % 12 == 0:
                    low, high = (nearest(life.balance * x / 12) for x in life.limits(self.month))
                    life.pension = sorted([low, life.pension, high])[1]
                paid["pension"] = min(life.pension, life.balance)
                life.balance -= paid["pension"]
            number = self.month - life.entered if life.in_lif else 0
            if 1 <= number <= 180:
                paid["lif_instalment"] = life.instalment = nearest(life.lif / (181 - number))
                life.lif -= life.instalment
            elif number > 180 and life.status != "dead":
                growth = 1 + self.returns[-1] - DEDUCTION / 12
                paid["protection_fund"] = life.instalment = nearest(life.instalment * growth)
                self.protection -= life.instalment
            own = paid["pension"] + paid["lif_instalment"]
            recent = {when: it for when, it in life.received.items() if when > self.month - 12}
            life.received = recent | {self.month: (own, paid["protection_fund"])}

    def payments(self):
        return {
            (name, kind): amount
            for name, paid in self.paid.items()
            for kind, amount in paid.items()
            if amount
        }

    def credit(self, rate):
        """Returns the deductions."""
        deductions = 0
        for life in self.lives.values():
            deduction = nearest(life.lif * DEDUCTION / 12)
            life.balance += nearest(life.balance * rate)
            life.lif += nearest(life.lif * rate) - deduction
            deductions += deduction
        return deductions
