from functools import partial

import pytest

from tests.support.service import Ledger, ok


@pytest.fixture
def new_ledger(api):
    return partial(Ledger.create, api)


@pytest.fixture
def taking_on(new_ledger):
    """A scheme that opens with these members, born in 1925 unless they say otherwise.

    It expects no return, so balances stand still.
    """

    def create(terms=None, **members):
        terms = terms or {}
        held = sum(m.get("opening_balance", 0) + m.get("lif_balance", 0) for m in members.values())
        value = held + terms.get("opening", {}).get("protection_fund", 0)
        opening = {"smoothed_value": value, "market_value": value} | terms.get("opening", {})
        ledger = new_ledger(**{"smoothing": {"expected_return": 0}} | terms | {"opening": opening})
        for name, details in members.items():
            ok(ledger.put(f"members/{name}", **{"date_of_birth": "1925-01-01"} | details))
        return ledger

    return create
