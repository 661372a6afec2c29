"""A seeded walk through members' lives over HTTP, against the independent model.

Members join at 23 and at every later age, so that a short walk meets every stage of life.
`--thorough` walks for 82 years, which takes the first of them from 23 to past 100.
"""

import random
from collections import Counter
from datetime import date, timedelta
from fractions import Fraction as F

from tests.support.ledger_model import LedgerMonth, Life, first_day
from tests.support.scheme_model import Refused, SchemeModel, nearest, text
from tests.support.service import Ledger, Scheme, month_name, ok, refused

FOUNDERS = {
    "leap-day": (date(1996, 2, 29), 103),
    "first-of-month": (date(1945, 3, 1), 104),
    "old-leap-day": (date(1944, 2, 29), 91),
    "short-lived": (date(1944, 7, 31), 79),
    "centenarian": (date(1921, 5, 5), 106),
}


def as_json(value, name):
    if name == "for_month":
        return month_name(value)
    if isinstance(value, F):
        return text(value, 4 if name == "drawdown_rate" else 2)
    return str(value)


class Walk:
    def __init__(self, api):
        terms = {"smoothing": {"market_weight": "0.1"}, "buffer": {"funding_after_years": 0}}
        self.ledger, self.twin = Ledger.create(api, **terms), Scheme.create(api, **terms)
        self.fund = SchemeModel(F("0.1"), F("0.04"), F("0.005"), F("0.002"), True, 0, [F(0)] * 3)
        self.chance, self.seen = random.Random(1975), Counter()
        self.lives, self.last_age, self.returns, self.totals = {}, {}, [], []
        self.protection = self.suspense = F(0)

    def enrol(self, name, born, last_age):
        ok(self.ledger.put(f"members/{name}", date_of_birth=str(born)), 201)
        self.lives[name], self.last_age[name] = Life(born), last_age

    def money(self, most):
        return F(self.chance.randrange(1, int(100 * most) + 2), 100)

    def post_payrolls(self, work):
        active = [name for name, life in self.lives.items() if life.status == "active"]
        lines, path = (
            {name: [] for name in active},
            f"months/{month_name(work.month)}/contributions",
        )
        for batch in ("main", "second") if self.chance.random() < 0.2 else ("main",):
            for attempt in range(1 + (self.chance.random() < 0.05)):
                earnings = {name: self.money(12_000) for name in active}
                if earnings:
                    sent = {name: text(each) for name, each in earnings.items()}
                    ok(self.ledger.payroll(month_name(work.month), sent, batch), 201 - attempt)
            if earnings and self.chance.random() < 0.03:
                ok(self.ledger.delete(f"{path}/{batch}"))
                continue
            for name, amount in earnings.items():
                lines[name].append(amount)
        for name, amounts in lines.items():
            work.contribute(name, amounts)

    def next_event(self, name, life, month):
        """Mostly what a life would bring; now and then, anything at all."""
        chance, age = self.chance, life.age(month)
        rate = F(chance.randint(250, 900), 10_000)
        same_again = nearest(12 * life.pension / (life.balance or 1) * F("1.02"), 4)
        died = first_day(month) - timedelta(
            chance.choice([0, 40, 100, 200]) * (life.status != "active" and month - life.since > 8)
        )
        events = {
            "leave": {},
            "rejoin": {},
            "retirement": {"drawdown_rate": rate},
            "drawdown_change": {"drawdown_rate": min(chance.choice([rate, same_again]), F(1))}
            | chance.choice([{}, {}, {"circumstances": "long_term_care"}]),
            "lif_entry": {"amount": self.money(life.balance * F("1.05"))},
            "lif_exit": {},
            "recovery": {},
        }
        if life.status != "dead" and age >= self.last_age[name]:
            return "death", {"date": died} | chance.choice([{}, {"beneficiary": "An heir"}])
        if life.owed and chance.random() < 0.3:
            return "recovery", {}
        if life.status in ("active", "left") and age >= 66 and life.balance > 2000:
            return "retirement", events["retirement"]
        if life.status == "retired" and age >= 75 and life.entered is None and life.balance:
            return "lif_entry", events["lif_entry"]
        kind = chance.choice(list(events))
        is_wanted = month and chance.random() < (0.01 if life.status == "dead" else 0.1)
        spoils_the_story = (kind == "retirement" and age < 66) or (
            kind in ("lif_exit", "leave") and ("joiner" not in name or chance.random() < 0.5)
        )
        return (kind, events[kind]) if is_wanted and not spoils_the_story else (None, None)

    def next_adjustment(self, name, life, month):
        """The twin ledgers' test has those that reach past a retirement."""
        if not month or life.status not in ("active", "left") or self.chance.random() > 0.05:
            return None, None
        mended = self.chance.randint(max(0, month - 15), month - 1)
        return "adjustment", {"for_month": mended, "earnings": self.money(9000) - 3000}

    def post_events(self, work, choose):
        for name in self.lives:
            kind, details = choose(name, work.lives[name], work.month)
            if kind is None:
                continue
            sent = {field: as_json(value, field) for field, value in details.items()}
            response = self.ledger.event(name, kind, **sent)
            if response.is_success and self.chance.random() < 0.05:
                ok(self.ledger.delete(f"members/{name}/events/{response.json()['id']}"))
                continue
            try:
                work.event(name, kind, **details)
                ok(response, 201)
                self.seen[kind] += 1
            except Refused as refusal:
                refused(response, 422, str(refusal))
                self.seen[str(refusal)] += 1

    def step(self, month):
        if month % 20 == 10:
            age = self.chance.choice([23, 23, 40, 64, 73]) if month > 10 else 23
            born = first_day(month) - timedelta(365 * age + self.chance.randint(10, 300))
            self.enrol(f"joiner-{month}", born, age + self.chance.randint(3, 30))
        if month % 200 == 199:  # or the protection fund's deficit would outgrow so small a scheme
            self.enrol(f"saver-{month}", first_day(month) - timedelta(365 * 23 + 50), 70)
        work, path = LedgerMonth(self.lives, month, self.returns), f"months/{month_name(month)}"
        self.post_events(work, self.next_adjustment)
        self.post_payrolls(work)
        self.post_events(work, self.next_event)
        work.pay()
        payments = work.payments()
        self.seen.update(kind for _, kind in payments)
        if self.chance.random() < 0.1:
            ok(self.ledger.post(f"{path}/dealing"), 201)
            self.compare_payments(path, payments)

        benefits = sum(amount for (_, kind), amount in payments.items() if kind != "refund")
        net = work.cash_in - benefits
        invested = self.fund.M + self.fund.dealing(net)["fund_cashflow"]
        value = nearest(invested * F(self.chance.randint(900, 1115), 1000))
        expected = self.fund.close(net, value, None, None, True)
        declared = ok(self.ledger.put(path, market_value=text(value)), 201)
        cash = text(work.cash_in), text(benefits)
        assert (declared["contributions"], declared["benefits"]) == cash
        assert F(declared["declared_return"]) == expected["r"]
        self.fund.declare(expected)
        # Posted totals cannot be negative, so contributions that go back count as benefits.
        back = max(-F(cash[0]), F(0))
        posted = [text(F(each) + back) for each in cash]
        self.totals.append(",".join([month_name(month), *posted, text(value)]))
        self.seen["negative_return"] += expected["r"] < 0
        self.credit(work, expected["r"])
        self.compare_books(path, payments if month % 5 == 0 else None)

    def credit(self, work, rate):
        protection, suspense = self.protection + work.protection, self.suspense + work.suspense
        self.protection = protection + nearest(protection * rate) + work.credit(rate)
        self.suspense = suspense + nearest(suspense * rate)
        self.lives = work.lives
        self.returns.append(rate)

    def compare_payments(self, path, payments):
        listed = self.ledger.items(f"{path}/payments")
        assert {(each["member"], each["type"]): F(each["amount"]) for each in listed} == payments

    def compare_books(self, path, payments):
        expected = {
            "pension_accounts": sum(life.balance for life in self.lives.values()),
            "lif_accounts": sum(life.lif for life in self.lives.values()),
            "protection_fund": self.protection,
            "suspense_account": self.suspense,
        }
        expected["rounding_account"] = self.fund.S - sum(expected.values())
        books = ok(self.ledger.get(f"{path}/reconciliation"))
        assert {name: F(books[name]) for name in expected} == expected
        assert F(books["smoothed_value"]) == self.fund.S
        if payments is not None:
            self.compare_payments(path, payments)
            assert {
                each["member"]: (each["status"], F(each["pension_balance"]), F(each["lif_balance"]))
                for each in self.ledger.items("members")
            } == {name: (life.status, life.balance, life.lif) for name, life in self.lives.items()}


def check_by_hand(statement):
    """As a member would: each line follows from the one before."""
    closing = {"": F(0), "lif_": F(0)}
    for line in statement:
        for account in closing:
            assert F(line[f"{account}opening_balance"]) == closing[account]
            moved = closing[account] + sum(
                F(each["amount"]) for each in line[f"{account}movements"]
            )
            interest = nearest(moved * F(line["declared_return"]))
            deduction = nearest(moved * F(line["lif_deduction_rate"]) / 12) if account else 0
            closing[account] = moved + interest - deduction
            assert F(line[f"{account}interest"]) == interest
            assert F(line[f"{account}closing_balance"]) == closing[account]
    return closing[""], closing["lif_"]


def test_lives_agree_with_the_model_to_the_cent(api, thorough):
    months = 12 * (82 if thorough else 16)
    walk = Walk(api)
    for name, details in FOUNDERS.items():
        walk.enrol(name, *details)
    for month in range(months):
        walk.step(month)

    reached = {name for name, count in walk.seen.items() if count}
    assert reached >= {"death", "recovery", "adjustment", "leave", "drawdown_change", "refund"}
    assert reached >= {"lif_instalment", "protection_fund", "negative_return", "too_young_for_lif"}
    assert walk.lives["leap-day" if months > 960 else "centenarian"].status == "dead"
    for name in FOUNDERS:
        life = walk.lives[name]
        assert check_by_hand(walk.ledger.items(f"members/{name}/statement")) == (
            life.balance,
            life.lif,
        )
    assert ok(walk.ledger.get("verification"))["ok"]

    file = "\n".join(["month,contributions,benefits,market_value", *walk.totals])
    twin = ok(walk.twin.send("POST", "months/import", content=file))["items"]
    assert [F(month["declared_return"]) for month in twin] == walk.returns
