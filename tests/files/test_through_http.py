"""A refusal's advice, followed as a user would: in the query of the same request."""

import re

from tests.support.service import Ledger, ok, refused, unique


def test_a_payroll_is_posted_once_its_column_is_chosen(api):
    ledger = Ledger.create(api).with_members("A1")
    path, file = "months/2020-01/contributions/main", "Member,Pay,Pay\nA1,9000,1000\n"
    problem = refused(ledger.send("PUT", path, content=file), 422, "ambiguous_file", "columns")
    choice = re.findall(r"`(earnings:#\d)`", problem["detail"])[-1]
    batch = ok(ledger.send("PUT", path, content=file, params={"columns": choice}), 201)
    assert (batch["earnings"], batch["reading"]["positions"]["earnings"]) == ("1000.00", 3)


def test_contributions_under_a_plural_header_are_checked(api):
    ledger = Ledger.create(api).with_members("A1")
    file = "Member,Pay,Employer Contributions\nA1,1000,44.00\n"
    problem = refused(
        ledger.send("PUT", "months/2020-01/contributions/main", content=file), 422, "invalid_file"
    )
    assert [(each["row"], each["code"]) for each in problem["errors"]] == [(2, "amount_off_rate")]


def test_a_series_is_stored_once_it_ends_before_its_faulty_rows(api):
    path = f"/v1/market-series/{unique('series')}"
    file = "Date,Close\n2020.09,100\n2020.1,110\n2020.11,99\n2020.11,98\n"
    problem = refused(api.put(path, content=file), 422, "invalid_file")
    month = re.search(r"`last_month` to (\d+-\d+)", problem["detail"])[1]
    stored = ok(api.put(path, content=file, params={"last_month": month}), 201)
    assert (stored["first_month"], stored["months"]) == ("2020-10", 1)
