from fractions import Fraction

import pytest

from tests.support.service import month_name, ok, refused
from tests.support.working import calculate


@pytest.mark.parametrize("method", ["fixed", "adaptive"])
def test_every_line_of_working_gives_the_figure_beside_it(new_scheme, method):
    opening = {"smoothed_value": 14_000, "market_value": 10_000, "buffer_balance": 300}
    scheme = new_scheme(smoothing={"method": method}, opening=opening | {"months_elapsed": 200})
    rows = [(0, 1400, 9100, None), (500, 0, 13_400, 77), (0, 900, 12_000, None), (9, 0, 12_000, 1)]
    for n, (*inputs, buffer) in enumerate(rows):
        month = ok(scheme.month(month_name(n), *inputs, bond_yield="0.025", buffer_value=buffer))
        terms = ok(scheme.get(f"months/{month['month']}/explanation"))["terms"]
        worked = [term for term in terms if term["working"]]
        assert len(worked) >= 18
        for term in worked:
            assert abs(calculate(term["working"]) - Fraction(term["value"])) < 1e-10, term
            assert month.get(term["name"], term["value"])[:12] == term["value"][:12]
        assert ("correction_term" in [term["name"] for term in terms]) == (n == 2)
        if n == 1:
            ok(scheme.post("months/2020-01/corrections", market_value=9000, reason="Late price"))


def test_a_preview_is_explained_once_it_is_valued(new_scheme):
    scheme = new_scheme()
    ok(scheme.put("months/2020-01/cashflow", contributions=100, benefits=0))
    refused(scheme.get("months/2020-01/explanation"), 409, "valuation_missing")
    ok(scheme.put("months/2020-01/valuation", market_value=100))
    explanation = ok(scheme.get("months/2020-01/explanation"))
    assert (explanation["status"], explanation["declared_return"]) == ("open", "0.0033000000")
