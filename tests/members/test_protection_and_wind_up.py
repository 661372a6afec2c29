import pytest

from tests.support.service import ok, refused, unique

# Twelve instalments of 100 to come, at 89.
INSURED = {"date_of_birth": "1931-01-01", "lif_entry_month": "2005-12", "lif_balance": 1200}


@pytest.fixture
def table(api):
    """Everyone reaches 91, then dies within the year."""
    name = unique("table")
    ok(api.put(f"/v1/mortality-tables/{name}", content="age,qx\n89,0\n90,0\n91,1\n"))
    return name


def test_the_funds_position_matches_a_sum_done_by_hand(taking_on, table):
    terms = {"opening": {"protection_fund": 1500}, "lif": {"deduction": "0.012"}}
    ledger = taking_on(terms, insured=INSURED)
    position = ok(ledger.get("protection-fund", mortality_table=table, assumed_return="0.06"))

    def value(deduction):
        alive = [1] * 24 + [1 - n / 12 for n in range(12)]
        worth = [100 * a * (1.005 - deduction / 12) ** t / 1.005**t for t, a in enumerate(alive)]
        return sum(worth[12:]), sum(deduction / 12 * worth[t] * (11 - t) / 1.005 for t in range(12))

    figures = position["value_of_payments"], position["value_of_deductions"]
    assert figures == pytest.approx(value(0.012), abs=0.005)
    payments, deductions = value(position["break_even_deduction"])
    assert 1500 + deductions == pytest.approx(payments)


def test_a_member_older_than_the_table_is_a_clear_error(taking_on, table):
    ledger = taking_on(insured=INSURED | {"date_of_birth": "1925-01-01"})
    refused(ledger.get("protection-fund", mortality_table=table), 422, "age_outside_table")


@pytest.fixture
def ending(taking_on):
    def create(**terms):
        opening = {"protection_fund": 900, "market_value": 2500, "buffer_balance": "100.01"}
        smoothing = {"expected_return": 0, "market_weight": 0}
        terms |= {"opening": opening, "smoothing": smoothing, "lif": {"deduction": 0}}
        return taking_on(terms, saver={"opening_balance": 2000}, insured=INSURED)

    return create


def test_a_wind_up_shares_everything_to_the_cent_and_ends_all_writes(ending, table):
    ledger = ending()
    ok(ledger.put("months/2020-01", market_value=2500, buffer_value="500.01"))
    event = ok(ledger.event("saver", "leave"))
    refused(ledger.post("wind-up", mortality_table=table), 409, "inputs_pending")
    ok(ledger.delete(f"members/saver/events/{event['id']}"))
    preview = ok(ledger.send("POST", "wind-up?dry_run=true", json={"mortality_table": table}), 200)
    final = ok(ledger.post("wind-up", mortality_table=table), 201)
    assert final == preview | {"status": "final"} == ok(ledger.get("wind-up"))
    assert (final["assets"], final["entitlements"], final["shortfall"]) == (
        "3000.01",
        "4000.00",
        "999.99",
    )
    # The insured member has 1,100 left, and all of the protection fund's 900.
    assert ledger.payments("2020-02") == {
        ("saver", "wind_up"): "1500.01",
        ("insured", "wind_up"): "1500.00",
    }

    assert ok(ledger.post("wind-up", mortality_table=table), 200) == final
    refused(ledger.post("wind-up"), 409, "scheme_wound_up")
    refused(ledger.put("months/2020-02", market_value=0), 409, "scheme_wound_up")
    refused(ledger.payroll("2020-02", {"saver": 1}), 409, "scheme_wound_up")
    assert ok(ledger.get("members/saver"))["pension_balance"] == "0.00"
    assert ok(ledger.get("verification"))["ok"]


def test_a_wind_ups_hash_covers_the_history_before_it(ending):
    def wound_up(first_value):
        ledger = ending()
        for month, value in (("2020-01", first_value), ("2020-02", 2400)):
            ok(ledger.put(f"months/{month}", market_value=value, buffer_value=500), 201)
        return ok(ledger.post("wind-up"), 201), ledger.payments("2020-03")

    (one, its_payments), (other, other_payments) = wound_up(2500), wound_up(2600)
    assert its_payments == other_payments
    assert one["hash"] != other["hash"]
    assert all(one[name] == other[name] for name in ("assets", "protection_fund", "entitlements"))


def test_under_two_keys_a_wind_up_needs_a_seconder(service, ending):
    ledger = ending(second_key_declares=True)
    other = ledger.using(service.key_for("admin"))
    etag = ok(ledger.put("months/2020-01/valuation", market_value=2500))["etag"]
    ok(other.post("months/2020-01/declaration", {"If-Match": etag}))
    assert [ok(who.post("wind-up"))["status"] for who in (ledger, ledger, other)] == [
        "proposed",
        "proposed",
        "final",
    ]
