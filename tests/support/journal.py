"""Checks that hold for any scheme's journal, and for any month's payments."""

from collections import Counter, defaultdict
from decimal import Decimal
from pathlib import Path

from tests.support.service import Ledger, ok

MANUAL = (Path(__file__).parents[2] / "docs" / "journal.md").read_text(encoding="utf-8")
RECONCILED = ("pension_accounts", "lif_accounts", "protection_fund")
RECONCILED += ("suspense_account", "rounding_account")


def entries(scheme, month):
    """By entry and account: debits less credits."""
    found = defaultdict(dict)
    for line in scheme.items(f"months/{month}/journal"):
        debit, credit = Decimal(line["debit"]), Decimal(line["credit"])
        assert min(debit, credit) == 0 < max(debit, credit), line
        assert line["account"] not in found[line["entry"]], line
        found[line["entry"]][line["account"]] = debit - credit
    assert [name for name, amounts in found.items() if sum(amounts.values())] == []
    return found


def assert_adds_up(scheme):
    """In every month. Returns the names of the entries that were seen."""
    balances, names, terms = Counter(), set(), ok(scheme.get())
    months = [each for each in scheme.items("months") if each["status"] == "declared"]
    for month in months:
        for name, amounts in entries(scheme, month["month"]).items():
            balances.update(amounts)
            names.add(name)
        assert balances["fund_assets"] == Decimal(month["market_value"]), month
        assert balances["buffer_assets"] == Decimal(month["buffer_balance"]), month
        assert -sum(balances[name] for name in RECONCILED) == Decimal(month["smoothed_value"])
        assert (
            balances["bank"] == -balances["returned_payments"] >= 0 == balances["refunds_payable"]
        )
        if isinstance(scheme, Ledger):
            reconciliation = ok(scheme.get(f"months/{month['month']}/reconciliation"))
            for name in RECONCILED:
                assert -balances[name] == Decimal(reconciliation[name]), (name, month["month"])
    if scheme.get("wind-up").is_success:
        for name, amounts in entries(scheme, terms["open_month"]).items():
            balances.update(amounts)
            names.add(name)
        assert not any(
            balances[name] for name in (*RECONCILED, "fund_assets", "buffer_assets", "bank")
        )
    plain = {name.removeprefix("restated_").replace("inherited", "lif") for name in names}
    assert [name for name in {*plain, *balances} if f"`{name}`" not in MANUAL] == []
    return names


def split_payments(ledger, month):
    """Each has one payee and its own id, and together they come to the payments that are whole."""
    whole, split = (ledger.items(f"months/{month}/payments", by_payee=it) for it in (False, True))
    sums = Counter()
    for sign, rows in ((1, whole), (-1, split)):
        for each in rows:
            sums[each["member"], each["type"]] += sign * Decimal(each["amount"])
    assert not any(sums.values()) and all(each["payee"] for each in split)
    assert len({each["id"] for each in split}) == len(split)
    return split
