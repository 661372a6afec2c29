from collections import Counter
from decimal import Decimal

import pytest

from tests.support.journal import assert_adds_up, split_payments
from tests.support.service import ok
from tests.support.twin_ledgers import MONTHS, Twins, month_at


@pytest.fixture(scope="module")
def twins(service, thorough):
    """Running them compares them."""
    twins = Twins(service.api, size=500 if thorough else 64, seed=0)
    twins.run()
    return twins


def test_a_ledger_that_mends_its_mistakes_ends_like_one_that_made_none(twins):
    kinds = ["late payroll", "pay that never came", "refunded", "enrolled twice", "wrong merge"]
    kinds += ["event that never was", "missed event", "backdated event", "held line", "recovery"]
    kinds += ["right event reversed", "right lines reversed", "wrong late line", "true death"]
    assert [kind for kind in kinds if not twins.seen[kind]] == []


def test_the_journal_of_every_kind_of_restatement_adds_up_to_the_reconciliation(twins):
    # A payment of each type and payee comes back, and is paid again. Then the scheme is wound up.
    ledger, valuation = twins.mistaken.ledger, {"market_value": twins.mistaken.value}
    payments = [
        it for number in range(MONTHS + 1) for it in split_payments(ledger, month_at(number))
    ]
    for each in {(it["type"], it["payee_type"]): it for it in payments}.values():
        ok(ledger.post(f"payments/{each['id']}/return", amount=each["amount"]), 201)
        ok(ledger.post(f"payments/{each['id']}/reissue", despite_debt=True), 201)
    last = f"months/{month_at(MONTHS + 1)}"
    ok(ledger.put(last, **valuation, bond_yield=0, confirm_outlier=True))
    ok(ledger.post(f"{last}/corrections", market_value=twins.mistaken.value - 9, reason="r"))
    ok(ledger.post("wind-up"), 201)
    assert ok(ledger.get("verification", from_month=month_at(MONTHS + 1)))["ok"]
    names = assert_adds_up(ledger)
    assert names >= {"restated_interest", "restated_pension", "restated_employer_contribution"}
    assert names >= {"arrears", "refund", "refund_over_cap", "recovery", "suspense_funding"}
    assert names >= {"lif_entry", "lif_instalment", "lif_deduction", "protection_fund"}
    assert names >= {"payment_return", "reissue", "market_value_correction", "wind_up"}


def contributions_on_statements(ledger):
    """By person, over all the years. Each year must open where the one before closed."""
    paid, closing = Counter(), {}
    for year in sorted({month_at(number)[:4] for number in range(MONTHS + 1)}):
        for each in ledger.items(f"annual-statements/{year}"):
            member = each["member"]
            assert each["opening_balance"] == closing.get(member, each["opening_balance"])
            closing[member] = each["closing_balance"]
            by_employer = sum(Decimal(it["total"]) for it in each["contributions_by_employer"])
            assert by_employer == Decimal(each["contributions"]["total"])
            paid[member.removesuffix("-again")] += by_employer
    return paid


def test_their_yearly_statements_show_the_same_contributions_in_the_end(twins):
    true = contributions_on_statements(twins.true.ledger)
    assert contributions_on_statements(twins.mistaken.ledger) == true and true.total() > 0


def test_a_mended_history_still_verifies_once_members_are_erased(twins):
    # The dead go first. After the wind-up anyone can, so wrong merges then lose one of their pair.
    ledger = twins.mistaken.ledger
    for some in (ledger.items("members", status="dead"), ledger.items("members")[::2]):
        replies = [ledger.post(f"members/{each['member']}/erasure") for each in some]
        assert {reply.status_code for reply in replies} - {404, 409} == {201}
        result = ok(ledger.get("verification"))
        assert result["ok"], result
