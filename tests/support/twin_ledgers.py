"""Twin ledgers on the same returns: one is told the truth, and one makes mistakes and mends them.

python -m tests.support.twin_ledgers [HISTORIES [SEED]]

A history is one person's life over the ledgers' months, with its own mistakes, mends, and mends that
are mistakes themselves. Each pair of ledgers holds many, so that they share batches as real ones do.
"""

import csv
import io
import random
import sys
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from decimal import ROUND_HALF_EVEN, Decimal
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory

from meitheal.db.embedded import EmbeddedServer
from tests.support.service import Ledger, Service, month_name, ok

MONTHS = 13  # from October 2028, so that they take in a year's end, a rise and its opting out
EMPLOYERS = ("Acme", "Bolt")
SAME_IN_BOTH = ("status", "pension_balance", "lif_balance", "pension", "lif_entry_month")
SAME_IN_BOTH += ("earnings_this_year", "suspended_until", "date_of_birth")
RULES = {
    "earnings_cap": 15_000,
    "voluntary_contributions": True,
    "transfers_out": True,
    "withdrawal_grounds": ["ill_health"],
}


def month_at(number):
    return month_name(9 + number, 2028)


@dataclass(frozen=True)
class Line:
    number: int  # of its month
    employer: str
    earnings: Decimal
    pay_date: str

    @property
    def amount(self):
        """At the rates of section 61, which double in 2029."""
        rates = [
            Decimal(each) * (1 + (self.pay_date > "2029")) for each in ("0.015", "0.015", "0.005")
        ]
        return sum(
            (self.earnings * rate).quantize(Decimal("0.01"), ROUND_HALF_EVEN) for rate in rates
        )


@dataclass(eq=False)
class Person:
    name: str
    enrolment: dict
    lines: list = field(default_factory=list)
    events: list = field(default_factory=list)  # each a month's number and a body
    # What the mistaken ledger holds.
    booked_lines: dict = field(default_factory=dict)  # by month, batch, employer and reference
    booked_events: list = field(default_factory=list)  # each a month's number, a body and an id
    second_record: str = "none"  # or "enrolled", or "merged"
    wrong_merge: int | None = None
    not_from_the_scheme: Decimal = Decimal(
        0
    )  # paid out, but only as money that should not have come


def invent(name, chance, is_plain):
    """A life that breaks no rule."""
    is_old = not is_plain and chance.random() < 0.35
    person = Person(
        name, {"date_of_birth": "1949-01-01" if is_old else "1975-06-15", "opening_balance": 9000}
    )
    status, has_been_in_lif, in_lif, has_stopped, dies = "active", False, False, False, None
    if is_old and chance.random() < 0.6:
        status = "retired"
        person.enrolment |= {"pension": 40, "retirement_month": f"2020-{chance.randint(1, 12):02d}"}
        if (
            chance.random() < 0.3
        ):  # the account runs out part way, and the protection fund takes over
            person.enrolment |= {"lif_entry_month": "2014-02", "lif_balance": 400}
            has_been_in_lif = True
    for number in range(MONTHS):
        for employer in EMPLOYERS:
            if status == "active" and chance.random() < (0.9 if employer == "Acme" else 0.2):
                person.lines += invent_lines(number, employer, chance, may_be_old=not has_stopped)
        if is_plain or status == "dead" or chance.random() > 0.22:
            continue
        choices = [
            {"type": "withdrawal", "amount": chance.randint(1, 300), "circumstances": "ill_health"},
            {"type": "birth_date_correction", "date": person.enrolment["date_of_birth"][:-1] + "2"},
        ]
        if chance.random() < 0.4:
            dies = month_at(max(number - chance.choice([0, 0, 1, 3]), 0))
            more = chance.choice([{}, {"set_off": True}, {"beneficiary": "An heir"}])
            choices.append({"type": "death", "date": f"{dies}-15", **more})
        if status != "retired":
            choices.append({"type": "retirement", "drawdown_rate": f"0.0{chance.randint(3, 8)}"})
        if status == "active":
            choices += [
                {"type": "leave"},
                {"type": "voluntary_contribution", "amount": chance.randint(1, 500)},
            ]
            choices.append({"type": "transfer_out", "amount": chance.randint(1, 500)})
            if not has_stopped and number >= 6:
                choices += [{"type": "suspend", "months": 12}] + 3 * [{"type": "opt_out"}] * (
                    number in (6, 7, 9, 10)
                )
        if status == "retired":
            rate = f"0.0{chance.randint(3, 8)}"
            choices.append(
                {"type": "drawdown_change", "drawdown_rate": rate, "circumstances": "price_levels"}
            )
            choices += (
                2 * [{"type": "lif_entry", "amount": 2000}] * (is_old and not has_been_in_lif)
            )
            choices += [{"type": "lif_exit"}] * in_lif
        body = chance.choice(choices)
        person.events.append((number, body))
        kind = body["type"]
        status = {"retirement": "retired", "death": "dead"}.get(kind, status)
        status = "stopped" if kind in ("leave", "opt_out", "suspend") else status
        in_lif = {"lif_entry": True, "lif_exit": False}.get(kind, in_lif)
        has_been_in_lif |= in_lif
        has_stopped |= status != "active"
        if kind == "leave" and number + 2 < MONTHS and chance.random() < 0.5:
            person.events.append((number + 2, {"type": "rejoin"}))
            person.lines += [
                it
                for n in range(number + 2, MONTHS)
                for it in invent_lines(n, "Acme", chance, False)
            ]
            break
    return person


def invent_lines(number, employer, chance, may_be_old):
    paid = month_at(number - (may_be_old and chance.random() < 0.5))
    days = ["07", "14", "21", "28"] if chance.random() < 0.2 else ["10"]
    return [
        Line(
            number,
            employer,
            Decimal(chance.randint(100, 600_000 // len(days))) / 100,
            f"{paid}-{day}",
        )
        for day in days
    ]


def as_csv(rows):
    text = io.StringIO()
    writer = csv.DictWriter(text, list(dict.fromkeys(name for row in rows for name in row)))
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()


class Books:
    """One of the twins."""

    def __init__(self, api, people):
        rules = ok(api.get("/v1/rule-presets/ireland-2024"))["member_rules"] | RULES
        value = sum(
            it.enrolment["opening_balance"] + it.enrolment.get("lif_balance", 0) for it in people
        )
        # With no weight on the market, and the market always above, both twins declare the same.
        self.ledger = Ledger.create(
            api,
            start_month=month_at(0),
            member_rules=rules,
            smoothing={"method": "adaptive", "market_weight": 0},
            opening={"smoothed_value": value, "market_value": 3 * value},
        )
        self.value, self.event_count, self.references = 3 * value, 0, count()
        self.paid, self.cash, self.returns = Counter(), Decimal(0), []
        roll = as_csv([{"member": each.name, **each.enrolment} for each in people])
        ok(self.ledger.send("POST", "members/import", content=roll))

    def post_lines(self, number, batch, lines, for_month=None):
        """`lines` pairs references with lines. Returns the places of those that were held."""
        if not lines:
            return set()
        items = [
            {
                "member": who,
                "employer_reference": it.employer,
                "earnings": str(it.earnings),
                "pay_date": it.pay_date,
            }
            for who, it in lines
        ]
        query = {"on_error": "hold", "repeated_members": True} | (
            {"for_month": for_month} if for_month else {}
        )
        path = f"months/{month_at(number)}"
        if not ok(
            self.ledger.send("PUT", f"{path}/payrolls/{batch}", json={"items": items}, params=query)
        )["held"]:
            return set()
        return {
            each["row"]
            for employer in {line.employer for _, line in lines}
            for each in self.ledger.items(
                f"{path}/contributions/{batch}/lines", employer=employer, status="held"
            )
        }

    def post_events(self, rows, may_fail=False):
        """Returns each one's id, or None if it was refused."""
        left = {
            at: row | {"event reference": f"e{next(self.references)}"}
            for at, row in enumerate(rows)
        }
        while left:
            reply = self.ledger.send("POST", "events/import", content=as_csv(list(left.values())))
            if reply.is_success:
                break
            assert may_fail and reply.status_code == 422, reply.text
            places = list(left)
            for row in {error["row"] for error in reply.json()["errors"]}:
                del left[places[row - 2]]
        ids = dict(zip(left, count(self.event_count + 1)))
        self.event_count += len(left)
        return [ids.get(at) for at in range(len(rows))]

    def close(self, number, bond_yield):
        path = f"months/{month_at(number)}"
        month = ok(
            self.ledger.put(
                path, market_value=self.value, bond_yield=bond_yield, confirm_outlier=True
            )
        )
        payments = self.ledger.items(f"{path}/payments")
        for each in payments:
            self.paid[each["member"].removesuffix("-again")] += Decimal(each["amount"])
        benefits = sum(Decimal(each["amount"]) for each in payments if each["type"] != "refund")
        assert Decimal(month["benefits"]) == benefits
        assert ok(self.ledger.get(f"{path}/reconciliation"))["difference"] == "0.00"
        self.cash += Decimal(month["net_cashflow"])
        self.returns.append(month["declared_return"])


class Twins:
    def __init__(self, api, size, seed):
        self.chance, self.seen = random.Random(seed), Counter()
        self.people = [invent(f"p{n}", self.chance, is_plain=n % 8 == 7) for n in range(size)]
        self.true, self.mistaken = Books(api, self.people), Books(api, self.people)
        self.outside_cash = Decimal(0)  # less what was funded

    def happens(self, kind, odds):
        happened = self.chance.random() < odds
        self.seen[kind] += happened
        return happened

    def run(self):
        for number in range(MONTHS + 1):
            is_last = number == MONTHS
            self.tell_the_truth(number)
            self.mend(
                number, [it for it in self.people if is_last or self.chance.random() < 0.2], is_last
            )
            if not is_last:
                self.make_mistakes(number)
                self.chase_debts(number)
            bond_yield = f"{self.chance.uniform(-0.1, 0.25):.4f}"
            for books in (self.true, self.mistaken):
                books.close(number, bond_yield)
        self.compare()
        return self.seen

    def tell_the_truth(self, number):
        lines = [
            (it.name, line) for it in self.people for line in it.lines if line.number == number
        ]
        events = [
            {"member": it.name, **body}
            for it in self.people
            for at, body in it.events
            if at == number
        ]
        self.seen.update(f"true {each['type']}" for each in events)
        self.true.post_events([each for each in events if each["type"] == "rejoin"])
        assert not self.true.post_lines(number, "main", lines)
        self.true.post_events([each for each in events if each["type"] != "rejoin"])

    def book_lines(self, number, batch, lines, for_number=None):
        """`lines` has a person, the reference used, and a line."""
        for_month = None if for_number is None else month_at(for_number)
        held = self.mistaken.post_lines(number, batch, [each[1:] for each in lines], for_month)
        self.seen["held line"] += len(held)
        for at, (person, reference, line) in enumerate(lines):
            if at not in held:
                person.booked_lines.setdefault(
                    (number, batch, line.employer, reference), []
                ).append(line)

    def book_events(self, number, events, may_fail):
        """`events` has a person, the number of the month meant, and a body."""
        rows = [
            {"member": person.name, **body, **({"for_month": month_at(at)} if at < number else {})}
            for person, at, body in events
        ]
        for (person, at, body), event_id in zip(
            events, self.mistaken.post_events(rows, may_fail), strict=True
        ):
            if event_id:
                person.booked_events.append((at, body, event_id))

    def make_mistakes(self, number):
        lines, events, chance = [], [], self.chance
        for at, person in enumerate(self.people):
            reference = person.name
            if person.second_record == "none" and self.happens("enrolled twice", 0.008):
                born = person.enrolment["date_of_birth"]
                ok(self.mistaken.ledger.put(f"members/{reference}-again", date_of_birth=born))
                person.second_record = "enrolled"
            if person.second_record != "none" and chance.random() < 0.5:
                reference += "-again"
            if at % 8 == 7 and person.second_record == "none" and not person.wrong_merge:
                self.merge_wrongly(person, self.people[at - 1])
            due = [line for line in person.lines if line.number == number]
            if due and self.happens("late payroll", 0.06):
                due = []
            if self.happens("pay that never came", 0.04):
                due = due + invent_lines(number, chance.choice(EMPLOYERS), chance, False)
            lines += [(person, reference, line) for line in due]
            for body in (body for when, body in person.events if when == number):
                if "drawdown_rate" in body and self.happens("wrong rate", 0.2):
                    body = body | {"drawdown_rate": "0.075"}
                if not self.happens("missed event", 0.15):
                    events.append((person, number, body))
            if self.happens("event that never was", 0.015):
                events.append((person, number, self.wrong_event(number)))
        self.book_lines(number, "main", lines)
        self.book_events(number, events, may_fail=True)

    def wrong_event(self, number):
        return self.chance.choice(
            [
                {
                    "type": "death",
                    "date": f"{month_at(max(number - self.chance.randint(0, 2), 0))}-02",
                },
                {"type": "retirement", "drawdown_rate": "0.08"},
                {"type": "leave"},
                {"type": "transfer_out"},
                {"type": "voluntary_contribution", "amount": 77},
            ]
        )

    def merge_wrongly(self, person, other):
        if self.happens("wrong merge", 0.03):
            row = {"member": person.name, "type": "merge", "into": other.name}
            (person.wrong_merge,) = self.mistaken.post_events([row], may_fail=True)

    def mend(self, number, people, is_last):
        if number == 0:
            return
        reposts, merges = [], []
        for person in people:
            if person.wrong_merge:
                self.reverse_event(person, person.wrong_merge)
                person.wrong_merge = None
            if person.second_record == "enrolled":
                merges.append(
                    {"member": f"{person.name}-again", "type": "merge", "into": person.name}
                )
                person.second_record = "merged"
        self.mistaken.post_events(merges)
        for person in people:
            truth = [each for each in person.events if each[0] < number]
            booked = sorted(person.booked_events, key=lambda each: (each[0], each[2]))
            right = next(
                (at for at, (a, b) in enumerate(zip(truth, booked, strict=False)) if a != b[:2]),
                min(len(truth), len(booked)),
            )
            if right and not is_last and self.happens("right event reversed", 0.05):
                right, truth = right - 1, truth[: right - 1]
            for *_, event_id in reversed(booked[right:]):
                self.reverse_event(person, event_id)
            person.booked_events = booked[:right]
            reposts += [(person, *each) for each in truth[right:]]
        self.seen["backdated event"] += len(reposts)
        self.book_events(number, reposts, may_fail=not is_last)
        self.mend_lines(number, people, is_last)

    def reverse_event(self, person, event_id):
        self.seen["event reversed"] += 1
        ok(
            self.mistaken.ledger.post(
                f"members/{person.name}/events/{event_id}/reversal", reason="Wrong"
            ),
            201,
        )

    def mend_lines(self, number, people, is_last):
        reversals, late = defaultdict(list), defaultdict(list)
        for person in people:
            missing = Counter(line for line in person.lines if line.number < number)
            for key, lines in list(person.booked_lines.items()):
                standing = Counter(lines)
                if standing <= missing and (
                    is_last or not self.happens("right lines reversed", 0.01)
                ):
                    missing -= standing
                    continue
                del person.booked_lines[key]
                cash = "refund" if self.happens("refunded", 0.3) else "never_received"
                reversals[*key[:3], cash].append(key[3])
                person.not_from_the_scheme += sum(line.amount for line in lines) * (
                    cash == "refund"
                )
            for line in missing.elements():
                late[line.number].append((person, person.name, line))
            if missing and not is_last and self.happens("wrong late line", 0.1):
                (line, *_) = invent_lines(
                    min(line.number for line in missing), "Bolt", self.chance, False
                )
                late[line.number].append((person, person.name, line))
            if missing and self.happens("pay overstated, and taken back", 0.1):
                line = next(iter(missing))
                self.overstate_and_take_back(number, person, line)
        for (booked_in, batch, employer, cash), members in reversals.items():
            self.seen["lines reversed"] += len(members)
            path = f"months/{month_at(booked_in)}/contributions/{batch}/reversal"
            body = {"reason": "Wrong", "cash": cash, "members": members}
            ok(
                self.mistaken.ledger.send("POST", path, json=body, params={"employer": employer}),
                201,
            )
        for meant, lines in late.items():
            self.book_lines(number, f"late-{meant}", lines, meant)

    def overstate_and_take_back(self, number, person, line):
        """The two lines cancel, so they are posted but not kept in mind."""
        more = Line(line.number, line.employer, Decimal("503.00"), line.pay_date)
        less = Line(line.number, line.employer, -more.earnings, line.pay_date)
        lines = [(person.name, more), (person.name, less)]
        self.mistaken.post_lines(number, f"cancelling-{person.name}", lines, month_at(line.number))

    def chase_debts(self, number):
        ledger = self.mistaken.ledger
        if self.happens("funding", 0.3):
            ok(
                ledger.put(
                    f"months/{month_at(number)}/suspense-fundings/f",
                    amount=5,
                    source="Us",
                    reason="r",
                )
            )
            self.outside_cash -= 5
        for member in ledger.items("members"):
            if member["owed"] != "0.00" and self.chance.random() < 0.1:
                reply = ledger.event(member["member"], "recovery", reference=f"r{number}")
                if reply.status_code != 422:  # this month's mends may have cancelled the debt
                    self.seen["recovery"] += 1
                    self.mistaken.event_count += 1
                    recovered = sum(Decimal(each["amount"]) for each in ok(reply)["movements"])
                    self.mistaken.paid[member["member"].removesuffix("-again")] -= recovered

    def compare(self):
        assert self.true.returns == self.mistaken.returns and len(set(self.true.returns)) > 5
        true, mistaken = (
            {it["member"]: it for it in books.ledger.items("members")}
            for books in (self.true, self.mistaken)
        )
        owed_more = 0
        for person in self.people:
            ours, theirs = true[person.name], mistaken[person.name]
            assert [theirs[name] for name in SAME_IN_BOTH] == [
                ours[name] for name in SAME_IN_BOTH
            ], (theirs, ours, person)
            second = mistaken.get(
                f"{person.name}-again", {"owed": 0, "pension_balance": "0.00", "status": "merged"}
            )
            assert (second["status"], second["pension_balance"]) == ("merged", "0.00")
            owed = Decimal(theirs["owed"]) + Decimal(second["owed"]) - Decimal(ours["owed"])
            paid = self.mistaken.paid[person.name] - person.not_from_the_scheme
            # Pay dated after a death is refused once the death is known, so there is none to refund.
            booked = Counter(line for lines in person.booked_lines.values() for line in lines)
            refused = list((Counter(person.lines) - booked).elements())
            assert all(line.pay_date > person.events[-1][1]["date"] for line in refused)
            assert paid - owed + sum(it.amount for it in refused) == self.true.paid[person.name], (
                person
            )
            owed_more += owed
        assert self.mistaken.cash + owed_more + self.outside_cash == self.true.cash
        for books in (self.true, self.mistaken):
            result = ok(books.ledger.get("verification"))
            assert (result["ok"], result["months_verified"]) == (True, MONTHS + 1), result


def main(histories, seed, size=500):
    seen = Counter()
    with (
        TemporaryDirectory(dir="/tmp") as folder,
        EmbeddedServer(Path(folder)) as postgres,
        Service(database_url=postgres.url) as service,
    ):
        for done in range(0, histories, size):
            seen += Twins(service.api, min(size, histories - done), seed + done).run()
            print(f"{min(done + size, histories):,} histories agree.", flush=True)
    print(", ".join(f"{name} {number:,}" for name, number in sorted(seen.items())))


if __name__ == "__main__":
    given = [int(each) for each in sys.argv[1:]]
    main(*given, *[10_000, 1][len(given) :])
