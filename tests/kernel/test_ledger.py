"""The ledger's rules at their edges, with no service. Money is cents."""

from collections import defaultdict
from dataclasses import replace
from datetime import date
from fractions import Fraction

import numpy as np
import pytest

from meitheal.kernel import lif
from meitheal.kernel.ledger import contributions, owed, restatement, retired_rules, step, wind_up
from meitheal.kernel.ledger import event_types as types
from meitheal.kernel.ledger.accounts import EPOCH, Accounts, Status
from meitheal.kernel.ledger.events import apply_events
from meitheal.kernel.ledger.lines import Lines
from meitheal.kernel.ledger.member import OwnContribution, Past, Setting
from meitheal.kernel.ledger.month import Funds, Totals
from meitheal.kernel.ledger.movements import AccountMovement
from meitheal.kernel.ledger.protection import Policies
from meitheal.kernel.ledger.rules import ContributionRates, MemberRules
from meitheal.kernel.months import Month
from meitheal.kernel.terms import Terms

NOW = Month.of(2030, 6)
MEMBER = 1001


def percent(number):
    return Fraction(number) / 100


RULES = MemberRules(
    contribution_rates=[(Month.of(2020, 1), ContributionRates(*map(percent, (3, 2, 1))))],
    earnings_cap=100_000,
    voluntary_contributions=True,
    transfers_in=True,
    transfers_out=True,
    contributions_after_retirement=False,
    rejoining_bar_years=3,
    minimum_retirement_age=60,
    gratuity_rate=percent(25),
    gratuity_compulsory=True,
    gratuity_earnings_multiple=None,
    small_pot_limit=0,
    minimum_drawdown=percent(3),
    maximum_drawdown=percent(8),
    maximum_drawdown_over_80=percent(15),
    pension_change_limit=percent(5),
    pension_change_months=12,
    changes_of_circumstances=["illness"],
    withdrawal_grounds=["hardship"],
    opting_out=True,
    suspension=True,
)
TERMS = Terms(percent(1), percent(4), Fraction(), False, Fraction(), NOW, 75, 15, percent(2))


def ago(months):
    return NOW.index - months


def born(year, month=6, day=1):
    return (date(year, month, day) - EPOCH).days


def accounts_of(ids, **columns):
    accounts = Accounts.closed(np.array(ids))
    usual = {"status": Status.ACTIVE, "status_since": ago(50), "date_of_birth": born(1955)}
    for name, value in (usual | columns).items():
        getattr(accounts, name)[:] = value
    return accounts


def event(kind, **details):
    return kind(**{"id": 1, "member_id": MEMBER, "month": NOW} | details)


def lines_of(*earnings, **given):
    return Lines.of(np.full(len(earnings), MEMBER), earnings=earnings, month=NOW.index, **given)


class Worked:
    """June 2030 for one member, who by default is active, has just turned 75 and holds 1,200.00."""

    def __init__(self, *events, lines=None, past=None, rules=None, setting=None, **columns):
        self.accounts = accounts_of([MEMBER], **{"balance": 120_000} | columns)
        self.past = past or Past()
        deaths = [each for each in events if isinstance(each, types.Death)]
        self.result = step.work_out(
            self.accounts,
            step.MonthFacts(lines or lines_of(), events, {}, deaths, [MEMBER]),
            defaultdict(Past, {MEMBER: self.past}),
            replace(Setting(NOW, replace(RULES, **rules or {}), TERMS, {}), **setting or {}),
            lif.UNDECLARED,
        )
        self.refusal = next((why.code for _, why in self.result.refused), None)
        self.moved = [(each.type, *each.amounts) for each in self.result.movements]

    def __getattr__(self, name):
        return getattr(self.accounts, name).item()

    def outcome(self, name):
        return self.refusal or getattr(self, name)


def retiring(rate=6, **details):
    return event(types.Retirement, drawdown_rate=percent(rate), **details)


SLACK = {"slack": percent(2)}
REPLAY = {"replayed_in": NOW + 1}
PENSIONER = {"status": Status.RETIRED, "pension": 500}


def test_a_member_may_retire_from_the_month_that_begins_at_the_minimum_age():
    assert Worked(retiring(), date_of_birth=born(1970)).outcome("pension") == 450
    assert Worked(retiring(), date_of_birth=born(1970, day=2)).refusal == "too_young_to_retire"


@pytest.mark.parametrize(
    ("birth", "rate", "outcome"),
    [
        (born(1955), 3, 225),
        (born(1955), "2.99", "drawdown_out_of_limits"),
        (born(1955), 8, 600),
        (born(1950, day=2), "8.01", "drawdown_out_of_limits"),
        (born(1950), 15, 1125),
        (born(1940), 15, 1125),
        (born(1950), "15.01", "drawdown_out_of_limits"),
    ],
)
def test_the_drawdown_limits_are_inclusive_and_rise_at_80(birth, rate, outcome):
    assert Worked(retiring(rate), date_of_birth=birth).outcome("pension") == outcome


@pytest.mark.parametrize(
    ("gratuity", "is_compulsory", "outcome"),
    [
        (30_600, True, 90_000),
        (30_601, True, "gratuity_compulsory"),
        (29_400, True, 90_600),
        (29_399, True, "gratuity_compulsory"),
        (0, False, 120_000),
        (30_601, False, "gratuity_compulsory"),
    ],
)
def test_a_gratuity_posted_ahead_has_room_but_never_pays_more_than_is_due(
    gratuity, is_compulsory, outcome
):
    rules = {"gratuity_compulsory": is_compulsory}
    worked = Worked(retiring(gratuity=gratuity), rules=rules, setting=SLACK)
    assert worked.outcome("balance") == outcome


def test_only_a_pot_below_the_limit_is_paid_whole():
    limits = (119_999, 120_000, 120_001)
    left = [Worked(retiring(), rules={"small_pot_limit": limit}).balance for limit in limits]
    assert left == [90_000, 90_000, 0]


@pytest.mark.parametrize(
    ("earnings", "outcome"),
    [(None, "earnings_required"), (-1, "earnings_required"), (0, 120_000), (10_000, 105_000)],
)
def test_earnings_cap_the_gratuity_even_if_they_are_nil(earnings, outcome):
    rules = {"gratuity_earnings_multiple": Fraction(3, 2)}
    assert Worked(retiring(earnings=earnings), rules=rules).outcome("balance") == outcome


def changing(rate, **details):
    return event(types.DrawdownChange, drawdown_rate=percent(rate), **details)


@pytest.mark.parametrize(
    ("rate", "setting", "outcome"),
    [
        ("5.25", {}, 525),
        ("5.26", {}, "pension_change_too_large"),
        ("4.75", {}, 475),
        ("4.74", {}, "pension_change_too_large"),
        ("5.35", SLACK, 535),
        ("5.36", SLACK, "pension_change_too_large"),
    ],
)
def test_a_pension_may_change_by_exactly_the_limit_either_way(rate, setting, outcome):
    assert Worked(changing(rate), setting=setting, **PENSIONER).outcome("pension") == outcome


@pytest.mark.parametrize(
    ("rate", "changed", "entered", "outcome"),
    [
        ("5.1", 12, 40, 510),
        ("5.1", 11, 40, "pension_change_too_soon"),
        (8, 30, 11, 800),
        (8, 30, 12, "pension_change_too_large"),
        (8, 3, 2, 800),
        (8, 2, 2, "pension_change_too_soon"),
    ],
)
def test_a_pension_changes_once_a_year_and_once_more_after_entering_the_lif(
    rate, changed, entered, outcome
):
    months = {"pension_changed": ago(changed), "lif_entered": ago(entered)}
    assert Worked(changing(rate), **months, **PENSIONER).outcome("pension") == outcome


@pytest.mark.parametrize(
    ("months", "birth", "pension", "paid"),
    [
        (12, born(1955), 100, 300),
        (11, born(1955), 100, 100),
        (13, born(1955), 100, 100),
        (24, born(1950, day=2), 2000, 800),
        (24, born(1950), 2000, 1500),
        (24, born(1940), 2000, 1500),
        (1, born(1955), 130_000, 120_000),
        (0, born(1955), 100, 0),
    ],
)
def test_a_pension_is_brought_within_its_limits_on_each_anniversary(months, birth, pension, paid):
    worked = Worked(
        status=Status.RETIRED, status_since=ago(months), date_of_birth=birth, pension=pension
    )
    assert (worked.pension_paid, worked.balance) == (paid, 120_000 - paid)


@pytest.mark.parametrize(
    ("amount", "setting", "outcome"),
    [
        (120_000, {}, 0),
        (120_001, {}, "amount_too_large"),
        (122_400, SLACK, 0),
        (122_401, SLACK, "amount_too_large"),
        (999_999, REPLAY, 0),
        (120_001, {"replayed_in": Month.of(2030, 6)}, "amount_too_large"),
        (None, {}, 0),
        (1, {}, 119_999),
    ],
)
def test_no_more_leaves_an_account_than_it_holds(amount, setting, outcome):
    worked = Worked(event(types.TransferOut, amount=amount), setting=setting)
    assert worked.outcome("balance") == outcome


def test_an_empty_account_cannot_enter_the_lif_and_a_replay_passes_over_it():
    entry, empty = event(types.LifEntry, amount=100), {"balance": 0, **PENSIONER}
    assert Worked(entry, **empty).refusal == "amount_too_large"
    assert Worked(entry, setting=REPLAY, **empty).outcome("lif_years") == 0


def test_leaving_the_lif_brings_back_its_balance_if_there_is_one():
    held = {"status": Status.RETIRED, "lif_years": 15, "lif_entered": ago(5)}
    worked = Worked(event(types.LifExit), lif_balance=700, **held)
    assert (worked.balance, worked.lif_balance, worked.lif_years) == (120_700, 0, 0)
    assert worked.accounts.has_lif_account.tolist() == [True]
    assert Worked(event(types.LifExit), **held).refusal == "wrong_status"


@pytest.mark.parametrize(
    ("status", "months", "outcome"),
    [
        (Status.LEFT, 35, "rejoining_barred"),
        (Status.LEFT, 36, 0),
        (Status.OPTED_OUT, 23, "rejoining_barred"),
        (Status.OPTED_OUT, 24, 0),
        (Status.OPTED_OUT, 25, 0),
    ],
)
def test_rejoining_waits_out_its_bar_and_forgets_an_old_suspension(status, months, outcome):
    worked = Worked(
        event(types.Rejoin), status=status, status_since=ago(months), suspended_until=ago(40)
    )
    assert worked.outcome("suspended_until") == outcome


def test_a_suspension_may_begin_after_six_months_and_lasts_two_years_by_default():
    outcomes = [
        Worked(event(types.Suspend), status_since=ago(months)).outcome("suspended_until")
        for months in (5, 6, 7)
    ]
    assert outcomes == ["suspension_not_allowed", *[Month.of(2032, 6).index] * 2]


def own_contributions(*months_ago):
    return Past(
        own_contributions=[OwnContribution(NOW - n, 300, np.array([10_000])) for n in months_ago]
    )


@pytest.mark.parametrize(
    ("months", "outcome"),
    [(5, "opt_out_not_allowed"), (6, -600), (7, -900), (8, "opt_out_not_allowed")],
)
def test_opting_out_refunds_the_members_own_contributions_since_joining(months, outcome):
    past = own_contributions(8, 7, 6, 1)
    worked = Worked(event(types.OptOut), past=past, status_since=ago(months))
    assert worked.outcome("events") == outcome


@pytest.mark.parametrize(
    ("earlier_rate", "balance", "outcome"),
    [(1, 120_000, -400), (1, 150, -150), (4, 120_000, "opt_out_not_allowed")],
)
def test_opting_out_after_a_rise_refunds_only_the_rise(earlier_rate, balance, outcome):
    ((start, rates),) = RULES.contribution_rates
    steps = [(start, replace(rates, employee=percent(earlier_rate))), (NOW - 6, rates)]
    past, rules = own_contributions(7, 6, 1), {"contribution_rates": steps}
    worked = Worked(event(types.OptOut), past=past, rules=rules, balance=balance)
    assert worked.outcome("events") == outcome


def test_the_end_of_a_suspension_opens_no_window_for_opting_out():
    worked = Worked(event(types.OptOut), status_since=ago(6), suspended_until=ago(6))
    assert worked.refusal == "opt_out_not_allowed"


def test_opting_out_refunds_only_what_was_credited_under_the_cap():
    worked = Worked(
        event(types.OptOut), lines=lines_of(30_000), earnings_in_year=90_000, status_since=ago(6)
    )
    assert (worked.events, worked.balance, worked.refund) == (-300, 120_300, 1200)
    assert worked.past.own_contributions == []
    stayed = Worked(lines=lines_of(30_000), earnings_in_year=90_000)
    assert [each.earnings.tolist() for each in stayed.past.own_contributions] == [[10_000]]


@pytest.mark.parametrize(
    ("day", "refusal"),
    [
        (date(1955, 5, 31), "impossible_date"),
        (date(1955, 6, 1), None),
        (date(2030, 6, 30), None),
        (date(2030, 7, 1), "impossible_date"),
    ],
)
def test_a_death_falls_between_the_birth_and_the_end_of_the_month(day, refusal):
    assert Worked(event(types.Death, date=day)).refusal == refusal


@pytest.mark.parametrize(
    ("day", "outcome"),
    [
        (date(1905, 5, 31), "impossible_date"),
        (date(1905, 6, 1), born(1905)),
        (date(2030, 6, 1), born(2030)),
        (date(2030, 6, 2), "impossible_date"),
    ],
)
def test_a_corrected_birth_makes_a_member_from_0_to_125(day, outcome):
    assert Worked(event(types.BirthDateCorrection, date=day)).outcome("date_of_birth") == outcome


def test_a_late_death_puts_back_what_was_paid_in_later_months_only():
    past = Past({NOW - 3: 1, NOW - 2: 20, NOW - 1: 300}, {NOW - 2: 4000, NOW - 1: 50_000})
    withdrawal = event(types.Withdrawal, amount=600, circumstances="hardship")
    death = event(types.Death, id=2, date=date(2030, 4, 30), set_off=True)
    assert Worked(withdrawal, death, past=past).moved == [
        ("withdrawal", -600, 0, 0, 0),
        ("paid_after_death", 900, 0, 50_000, -50_900),
        ("recovery", -50_900, 0, 0, 50_900),
        ("death", -69_400, 0, 0, 0),
    ]


@pytest.mark.parametrize(
    ("day", "version", "to_estate"),
    [
        (date(2030, 6, 1), 2, 119_400),
        (date(2030, 5, 31), 2, 120_000),
        (date(2030, 5, 31), 1, 119_400),
    ],
)
def test_a_lump_sum_stands_in_the_month_of_death_and_under_the_first_rules(day, version, to_estate):
    withdrawal = event(types.Withdrawal, amount=600, circumstances="hardship")
    setting = {"terms": replace(TERMS, rules_version=version)}
    worked = Worked(withdrawal, event(types.Death, id=2, date=day), setting=setting)
    assert worked.moved[-1] == ("death", -to_estate, 0, 0, 0)
    assert (worked.pension, worked.lif_years) == (0, 0)


def test_pay_on_the_day_of_death_counts_and_the_next_days_goes_back():
    lines = lines_of(10_000, 20_000, days_before=[16, 15])
    worked = Worked(event(types.Death, date=date(2030, 6, 15)), lines=lines)
    assert worked.moved == [
        ("employee_overpayment", 0, 0, 0, 600),
        ("employer_overpayment", 0, 0, 0, 400),
        ("state_overpayment", 0, 0, 0, 200),
        ("death", -120_600, 0, 0, 0),
    ]


@pytest.mark.parametrize(
    ("status", "barred"),
    [
        (Status.ACTIVE, [False, False, False, False]),
        (Status.LEFT, [False, False, True, True]),
        (Status.RETIRED, [False, False, True, True]),
        (Status.SUSPENDED, [False, False, True, True]),
        (Status.OPTED_OUT, [True, True, True, True]),
    ],
)
def test_after_stopping_only_pay_dated_up_to_that_month_counts(status, barred):
    lines = lines_of(100, 100, 100, 100, days_before=[62, 31, 30, 0])  # 30 April, 31 May, 1 June
    worked = Worked(lines=lines, status=status, status_since=ago(1))
    assert worked.result.is_barred.tolist() == barred


@pytest.mark.parametrize(
    ("before", "last_pay_month"),
    [
        ({"status": Status.ACTIVE}, 0),
        ({"status": Status.LEFT}, ago(9)),
        ({"status": Status.SUSPENDED}, ago(9)),
        ({"status": Status.LEFT, "last_pay_month": ago(20)}, ago(20)),
        ({"status": Status.OPTED_OUT}, -1),
    ],
)
def test_retiring_keeps_the_month_in_which_contributions_first_stopped(before, last_pay_month):
    retirement = event(types.Retirement, drawdown_rate=Fraction(1, 20))
    worked = Worked(retirement, status_since=ago(9), **before)
    assert worked.outcome("last_pay_month") == last_pay_month


def test_a_line_has_its_own_pay_date_or_else_the_first_of_its_true_month():
    lines = lines_of(1, 1, 1, 1, months_late=[0, 0, 3, 3], days_before=[0, 1, 0, 32])
    days = [born(2030, 6, 1), born(2030, 6, 30), born(2030, 3, 1), born(2030, 2, 28)]
    assert lines.pay_date.tolist() == days
    assert lines.pay_month.tolist() == [ago(0), ago(0), ago(3), ago(4)]


def test_last_years_pay_meets_last_years_cap():
    worked = Worked(
        lines=lines_of(20_000, 30_000, days_before=[182, 181]), earnings_last_year=95_000
    )
    assert (worked.earnings_last_year, worked.earnings_in_year) == (115_000, 30_000)
    assert (worked.employee, worked.employer, worked.state, worked.refund) == (1050, 700, 350, 900)


def test_taking_back_pay_that_was_over_the_cap_leaves_its_refund_owed():
    worked = Worked(lines=lines_of(-30_000), earnings_in_year=110_000)
    assert (worked.balance, worked.refund, worked.past.debts) == (118_800, 0, {"payers": 600})


@pytest.mark.parametrize(
    ("balance", "earned", "overdrawn"),
    [(600, 10_000, []), (599, 10_000, [MEMBER]), (600, 9999, [MEMBER])],
)
def test_a_negative_line_may_empty_the_account_and_the_year_but_no_more(balance, earned, overdrawn):
    worked = Worked(lines=lines_of(-10_000), balance=balance, earnings_in_year=earned)
    assert worked.result.overdrawn.tolist() == overdrawn


def test_a_refund_is_split_over_a_members_positive_lines():
    members = np.array([1, 2, 2, 2, 3, 3, 4, 4])
    paid = np.array([50, 300, -40, 100, -5, -5, 10, 30])
    credited = np.array([45, 280, 280, 280, -10, -10, 36, 36])
    refunds = contributions.refunds_by_line(members, paid, credited)
    assert refunds.tolist() == [5, 60, 0, 20, 0, 0, 1, 3]


def in_debt():
    return Past(unrecovered=500, owed_by_others={"estate": 300, "payers": -70, "other_scheme": 0})


@pytest.mark.parametrize(
    ("details", "balance", "refusal", "debts", "left"),
    [
        ({}, 900, None, {}, 900),
        ({"amount": 1}, 900, None, {"estate": 299, "member": 500}, 900),
        ({"amount": 799}, 0, None, {"member": 1}, 0),
        ({"amount": 801}, 900, "amount_too_large", {"estate": 300, "member": 500}, 900),
        ({"set_off": True}, 900, None, {}, 100),
        ({"set_off": True}, 350, None, {"member": 450}, 0),
        ({"set_off": True}, 0, "amount_too_large", {"estate": 300, "member": 500}, 0),
    ],
)
def test_a_recovery_ends_each_partys_debt_in_turn(details, balance, refusal, debts, left):
    worked = Worked(event(types.Recovery, **details), past=in_debt(), balance=balance)
    assert (worked.refusal, worked.past.debts, worked.balance) == (refusal, debts, left)


def test_nothing_is_written_off_when_nothing_is_owed():
    assert Worked(event(types.WriteOff)).refusal == "amount_too_large"


@pytest.mark.parametrize(
    ("too_little", "settled"),
    [
        (200, []),
        (201, [("write_off_adjustment", 0, -1)]),
        (500, [("write_off_adjustment", 0, -300)]),
        (501, [("write_off_adjustment", 0, -300), ("arrears", -1, 0)]),
    ],
)
def test_arrears_first_cancel_what_is_owed_and_then_what_was_written_off(too_little, settled):
    earlier = [
        AccountMovement(1, 0, "restated_pension", 500, suspense_account=-500),
        AccountMovement(1, 7, "write_off", written_off=300),
        AccountMovement(1, 0, "restated_death", 9000, suspense_account=-9000),
    ]
    now = [AccountMovement(1, 0, "restated_pension", -too_little, suspense_account=too_little)]
    made = owed.settle(earlier, now)
    assert [(it.type, it.suspense_account, it.written_off) for it in made] == settled
    assert {it.event_id for it in made} <= {0}


def test_a_merge_moves_the_balance_the_earnings_and_the_cash_events_to_the_survivor():
    accounts = accounts_of([3, 5, 9], balance=[100, 7, 2000], earnings_in_year=[30, 1, 400])
    events = [
        event(types.Merge, member_id=9, into=3),
        event(types.TransferIn, id=2, member_id=9, amount=50_000),
        event(types.Leave, id=3, member_id=9),
    ]
    setting = Setting(NOW, RULES, TERMS, {})
    facts = step.MonthFacts(lines_of(), events, {9: 3})
    worked = step.work_out(accounts, facts, defaultdict(Past), setting, lif.UNDECLARED)
    assert accounts.balance.tolist() == [52_100, 7, 0]
    assert accounts.opening_balance.tolist() == [100, 7, 2000]
    assert accounts.earnings_in_year.tolist() == [430, 1, 0]
    assert [(it.id, why.code) for it, why in worked.refused] == [(3, "merge_not_allowed")]
    assert worked.movements == [
        AccountMovement(9, 0, "merge", -2000),
        AccountMovement(3, 0, "merge", 2000),
        AccountMovement(3, 2, "transfer_in", 50_000),
    ]
    totals = Totals.of(accounts, worked.movements)
    assert (totals.accounts, totals.contributions, totals.benefits) == (2, 50_000, 0)


@pytest.mark.parametrize(
    ("ids", "places"),
    [([4, 5, 6], [2, 0]), ([4, 6, 7], [1, 0]), ([1, 4, 6], [2, 1]), ([4, 6], [1, 0])],
)
def test_members_are_found_whether_or_not_their_numbers_have_gaps(ids, places):
    assert step.positions(accounts_of(ids), np.array([6, 4])).tolist() == places


def test_a_dead_members_account_closes_after_the_last_inherited_instalment():
    accounts = accounts_of(
        [1, 2, 3],
        status=[Status.DEAD, Status.DEAD, Status.RETIRED],
        lif_years=1,
        lif_entered=[ago(12), ago(13), ago(13)],
    )
    accounts.begin(NOW)
    assert accounts.status.tolist() == [Status.DEAD, Status.CLOSED, Status.RETIRED]
    assert accounts.has_lif_account.tolist() == [True, False, True]
    assert accounts.has_account.tolist() == [True, False, True]


def test_each_difference_is_booked_under_its_own_name_and_payments_go_to_suspense():
    flows = {"employee": 1, "employer": 2, "state": 3, "refund": 4, "pension_paid": 5}
    flows |= {"from_account": 6, "from_protection_fund": 7, "interest": 8, "lif_interest": 90}
    ids, flows = np.array([1, 2]), flows | {"lif_deduction": 11}
    columns = {name: [3 * cents, 0] for name, cents in flows.items()} | {"from_account": [18, 13]}
    replayed = accounts_of(ids, status=[Status.RETIRED, Status.DEAD], **columns)
    booked = accounts_of(ids, **{name: [2 * cents, 0] for name, cents in flows.items()})
    differences = restatement.Differences(ids, {})
    differences.add(1, ids, replayed, [AccountMovement(1, 4, "gratuity", -70)])
    differences.add(-1, ids, booked, [AccountMovement(1, 0, "arrears", suspense_account=-9)])
    made = differences.movements()
    assert {(it.member_id, it.plain_type): it.amounts for it in made} == {
        (1, "employee_contribution"): (1, 0, 0, 0),
        (1, "employer_contribution"): (2, 0, 0, 0),
        (1, "state_contribution"): (3, 0, 0, 0),
        (1, "pension"): (-5, 0, 0, 5),
        (1, "lif_instalment"): (0, -6, 0, 6),
        (2, "inherited_instalment"): (0, -13, 0, 13),
        (1, "protection_fund"): (0, 0, -7, 7),
        (1, "interest"): (8, 90, 0, -98),
        (1, "lif_deduction"): (0, -11, 11, 0),
        (1, "gratuity"): (-70, 0, 0, 70),
    }
    assert {(it.is_restated, it.event_id, it.batch_id, it.written_off) for it in made} == {
        (True, 0, 0, 0)
    }


def test_a_restated_merge_moves_both_accounts_to_the_survivor():
    accounts = accounts_of([1, 2], balance=[10, 200], lif_balance=[3, 40])
    replayed = accounts_of([1, 2], balance=[210, 0], lif_balance=[43, 0])
    assert restatement.book(accounts, replayed, [], {2: 1}) == [
        AccountMovement(2, 0, "merge", -200, -40),
        AccountMovement(1, 0, "merge", 200, 40),
    ]
    assert (accounts.events.tolist(), accounts.lif_events.tolist()) == ([200, -200], [40, -40])


@pytest.mark.parametrize("name", ["balance", "lif_balance"])
@pytest.mark.parametrize("cents", [9, 11])
def test_a_restatement_that_misses_the_replay_by_a_cent_is_not_booked(name, cents):
    accounts, replayed = (accounts_of([1], **{name: each}) for each in (10, cents))
    with pytest.raises(restatement.DoesNotAddUp):
        restatement.book(accounts, replayed, [], {})


def test_the_protection_fund_is_exhausted_only_below_zero():
    flows = [Totals(protection_fund_flow=cents) for cents in (-99, -100, -101)]
    assert [len(Funds(100).alerts(each)) for each in flows] == [0, 0, 1]


def test_a_policy_is_valued_on_the_instalment_now_due_from_the_account_or_the_fund():
    accounts = accounts_of(
        [1, 2, 3, 4],
        status=[Status.RETIRED, Status.DEAD, Status.RETIRED, Status.RETIRED],
        lif_years=[1, 1, 1, 0],
        lif_entered=[ago(9), ago(12), ago(20), -1],
        lif_balance=[1002, 70, 0, 0],
        lif_last_payout=200,
    )
    policies = Policies.of(accounts, NOW, lif.Rates(percent(50), Fraction()))
    assert policies.age_months.tolist() == [900, -1, 900]
    assert policies.instalments_left.tolist() == [4, 1, 0]
    assert policies.instalment.tolist() == [250.5, 70, 300]


@pytest.mark.parametrize(
    ("fund", "assets", "entitlements", "payments"),
    [
        (40, 880, [110, 330], [220, 660]),
        (-800, 0, [0, 0], [0, 0]),
        (-120, 28, [70, 210], [7, 21]),
    ],
)
def test_a_wind_up_shares_the_protection_fund_by_promise(fund, assets, entitlements, payments):
    shared = wind_up.distribute(np.array([100, 300]), np.array([1, 3]), fund, assets)
    assert [each.tolist() for each in shared] == [entitlements, payments]


def test_with_no_promises_a_wind_up_goes_by_balances_and_needs_someone_to_pay():
    none = np.array([0, 0])
    shared = wind_up.distribute(np.array([1, 3]), none, 50, 8)
    assert [each.tolist() for each in shared] == [[1, 3], [2, 6]]
    with pytest.raises(wind_up.NobodyToPay):
        wind_up.distribute(none, none, 50, 8)


def adjusted(earnings, month, past, **columns):
    accounts, returns = (
        accounts_of([MEMBER], **columns),
        {NOW - 7: 1, NOW - 2: 1, NOW - 1: percent(10)},
    )
    adjustment = event(types.Adjustment, for_month=month, earnings=earnings)
    moved, refused = apply_events(
        accounts, [adjustment], {MEMBER: past}, Setting(NOW, RULES, TERMS, returns)
    )
    return [why.code for _, why in refused] or [it.amounts for it in moved], accounts


def test_under_the_first_rules_an_adjustment_meets_its_years_cap_and_earns_what_it_missed():
    past = Past(earnings_by_month={NOW - 2: 700})
    moved, accounts = adjusted(30_000, NOW - 2, past, earnings_in_year=90_000)
    assert moved == [(600, 0, 0, 0), (720, 0, 0, -720)]
    assert accounts.earnings_in_year.tolist() == [120_000]
    assert (past.earnings_by_month, past.earnings_by_year) == ({NOW - 2: 30_700}, {2030: 120_000})

    past = Past(earnings_by_year={2029: 95_000})
    moved, accounts = adjusted(30_000, NOW - 6, past, earnings_in_year=5)
    assert moved == [(300, 0, 0, 0), (360, 0, 0, -360)]
    assert accounts.earnings_in_year.tolist() == [5]
    assert (past.earnings_by_month, past.earnings_by_year) == ({NOW - 6: 30_000}, {2029: 125_000})


@pytest.mark.parametrize(
    ("earnings", "balance", "outcome"),
    [
        (1, 66, ["wrong_status"]),
        (-1000, 66, [(-60, 0, 0, 0), (-6, 0, 0, 6)]),
        (-1000, 65, ["amount_too_large"]),
        (-1001, 999, ["amount_too_large"]),
    ],
)
def test_under_the_first_rules_a_month_away_can_lose_only_what_it_had(earnings, balance, outcome):
    past = Past(earnings_by_month={NOW - 1: 1000}, months_away={NOW - 1})
    assert adjusted(earnings, NOW - 1, past, balance=balance, earnings_in_year=1000)[0] == outcome


@pytest.mark.parametrize(
    ("kind", "earnings", "parts"),
    [
        (
            "adjustment",
            -1000,
            [
                ("employee_contribution", -30, 0),
                ("employer_contribution", -20, 0),
                ("state_contribution", -10, 0),
            ],
        ),
        (
            "adjustment",
            1,
            [(f"{payer}_contribution", -20, 0) for payer in ("employee", "employer", "state")],
        ),
        ("missed_interest", -1000, [("interest", -60, 60)]),
    ],
)
def test_an_adjustment_of_the_first_rules_is_renamed_by_payer_for_a_replay(kind, earnings, parts):
    adjustment = event(types.Adjustment, for_month=NOW - 1, earnings=earnings)
    made = retired_rules.in_todays_terms(AccountMovement(MEMBER, 1, kind, -60), adjustment, RULES)
    assert [(it.type, it.pension_account, it.suspense_account) for it in made] == parts


def test_opening_balances_are_the_closing_ones_less_every_flow():
    accounts = accounts_of([1], balance=10_000, lif_balance=5000, lif_events=301, from_account=43)
    accounts.employee[:], accounts.employer[:], accounts.state[:] = 31, 23, 11
    accounts.interest[:], accounts.pension_paid[:], accounts.events[:] = 7, 503, -1001
    accounts.lif_interest[:], accounts.lif_deduction[:] = 19, 5
    assert accounts.opening_balance.tolist() == [11_432]
    assert accounts.lif_opening_balance.tolist() == [4728]


def test_a_months_record_holds_the_pension_the_instalment_and_the_lump_sums():
    withdrawal = event(types.Withdrawal, amount=500, circumstances="hardship")
    held = {"lif_years": 1, "lif_entered": ago(9), "lif_balance": 1200}
    assert Worked(withdrawal, **held, **PENSIONER).past.paid_from_accounts == {NOW: 1300}


def test_each_months_pay_has_its_own_record_for_opting_out():
    past = Worked(lines=lines_of(10_000, 30_000, days_before=[31, 1])).past
    assert [(it.pay_month, it.amount) for it in past.own_contributions] == [
        (NOW - 1, 300),
        (NOW, 900),
    ]


@pytest.mark.parametrize("is_returned", [0, 1])
def test_a_line_with_several_reasons_to_go_back_goes_back_once(is_returned):
    lines = lines_of(10_000, days_before=1, is_returned=is_returned)
    worked = Worked(event(types.Death, date=date(2030, 6, 15)), lines=lines, status=Status.LEFT)
    assert (worked.contributions, [it[-1] for it in worked.moved]) == (0, [300, 200, 100, 0])


def test_totals_tell_contributions_refunds_and_benefits_apart():
    accounts = accounts_of([1], employee=1000, refund=7, pension_paid=50, from_protection_fund=3)
    totals = Totals.of(
        accounts,
        [
            AccountMovement(1, 1, "transfer_in", 200),
            AccountMovement(1, 2, "withdrawal", -400),
            AccountMovement(1, 0, "refund", suspense_account=-30),
            AccountMovement(1, 0, "arrears", suspense_account=-9),
            AccountMovement(1, 0, "restated_state_contribution", -5),
        ],
    )
    assert (totals.contributions, totals.refunds, totals.benefits) == (1165, 37, 462)
    assert (totals.protection_fund_flow, totals.suspense_flow) == (-3, -39)


def test_a_write_off_ends_the_debt_and_moves_no_money():
    worked = Worked(event(types.WriteOff, amount=350), past=in_debt())
    assert (worked.past.debts, worked.moved) == ({"member": 450}, [("write_off", 0, 0, 0, 0)] * 2)


def test_a_merged_members_lines_become_the_survivors():
    assert step.survivors_of(np.array([9, 5, 9]), {9: 3, 8: 5}).tolist() == [3, 5, 3]


def test_totals_add_across_a_split_of_the_members():
    both = Totals(accounts=3, lif_accounts=7) + Totals(accounts=5, refunds=-1, lif_accounts=7)
    assert both == Totals(accounts=8, refunds=-1, lif_accounts=14)
