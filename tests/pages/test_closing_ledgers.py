"""Payrolls through the forms, and who may use which form."""

from dataclasses import replace

import pytest

from tests.support.service import Ledger, ok
from tests.support.visitor import Visitor, page_of

JANUARY, FEBRUARY = "months/2020-01", "months/2020-02"
PAYROLL = "member,earnings\nann,1000\nbob,2000\n"


@pytest.fixture
def ledger(api):
    return Ledger.create(api).with_members("ann", "bob")


def batches(ledger, month=JANUARY):
    listed = ledger.items(f"{month}/contributions")
    return {(it["batch"], it["employer_reference"]): (it["lines"], it["held"]) for it in listed}


def test_refused_rows_are_listed_then_held_then_released(service, ledger):
    clerk, bad = Visitor(service, "clerk"), PAYROLL + "<i>cat</i>,500\nann,lots\n"
    page = clerk.open(page_of(ledger, JANUARY))
    assert page.steps["payrolls"] == "To do"
    assert clerk.send(page, "upload").forms["upload"].errors == {"file": "Choose a file."}
    page = clerk.send(page, "upload", file=bad, batch="jan", employer="E/1", repeated_members=True)
    form = page.forms["upload"]
    assert page.status == 422 and list(form.errors) == ["file"] and batches(ledger) == {}
    assert "4 member <i>cat</i> is not enrolled" in page and "5 earnings lots" in page
    assert {
        "batch": "jan",
        "employer": "E/1",
        "repeated_members": "yes",
    }.items() <= form.values.items()

    page = clerk.send(page, "upload", file=bad, hold=True)
    assert batches(ledger) == {("jan", "E/1"): (2, 2)} and page.steps["held"] == "Check"
    assert "Look at 2 held lines, then deal 2020-01" in page
    assert "<i>cat</i>" in clerk.click(page, "jan from E/1")

    members = clerk.click(page, "Find or enrol a member")
    slip = clerk.send(members, "enrol", member="ann", date_of_birth="1990-01-01")
    assert "enrolled already" in slip.forms["enrol"].errors["member"]
    assert ok(ledger.get("members/ann"))["date_of_birth"] == "1960-01-01"
    assert "enrolled from 2020-01" in clerk.send(slip, "enrol", member="cat")

    mended = {"file": PAYROLL + "cat,500\n", "batch": "jan", "employer": "E/1"}
    page = clerk.send(page, "upload", **mended)
    assert "of this name already" in page.forms["upload"].errors["batch"]
    assert batches(ledger) == {("jan", "E/1"): (2, 2)}
    page = clerk.send(page, "upload", replace=True, **mended)
    assert batches(ledger) == {("jan", "E/1"): (3, 0)} and page.steps["held"] == "Done"


def test_a_doubt_about_a_file_stands_beside_the_option_that_settles_it(service, ledger):
    clerk, file = Visitor(service, "clerk"), "member;earnings\nann;1,250\n"
    page = clerk.send(clerk.open(page_of(ledger, JANUARY)), "upload", file=file)
    assert list(page.forms["upload"].errors) == ["decimal"]
    clerk.send(page, "upload", file=file, decimal=".")
    assert ledger.items(f"{JANUARY}/contributions")[0]["earnings"] == "1250.00"
    page = clerk.send(page, "upload", file="a,b\nbob,5\n", batch="odd")
    assert "Set “columns” to" in page.forms["upload"].errors["file"]
    assert page.html.index('name="columns"') < page.html.index("More options")
    assert "is posted" in clerk.send(
        page, "upload", file="a,b\nbob,5\n", columns="member:a,earnings:b"
    )


def test_a_batch_or_a_whole_file_is_withdrawn_and_a_reload_does_not_bring_it_back(service, ledger):
    clerk = Visitor(service, "clerk")
    first = clerk.open(page_of(ledger, JANUARY))
    batch = clerk.click(clerk.send(first, "upload", file=PAYROLL, batch=".."), "..")
    assert all("is withdrawn" in clerk.send(batch, "withdraw") for _ in range(2))
    assert "counted once" in clerk.send(first, "upload", file=PAYROLL, batch="..")
    assert batches(ledger) == {}
    clerk.send(first, "upload", file=PAYROLL.replace("2000", "2001"), batch="..")

    many = "employer_reference,member,earnings\nA,ann,1000\nB,bob,2000\n"
    page = clerk.send(first, "upload", file=many, many_employers=True)
    assert set(batches(ledger)) == {("..", None), ("payroll", "A"), ("payroll", "B")}
    clerk.send(clerk.click(page, "payroll from B"), "withdraw-file")
    assert set(batches(ledger)) == {("..", None)}


def test_the_checklist_shows_who_is_missing_and_restatements_in_the_apis_words(service, ledger):
    for employer, member in (("A", "ann"), ("B", "bob")):
        ok(ledger.payroll("2020-01", {member: 1000}, employer=employer))
    ledger.declare("2020-01")
    ok(ledger.payroll("2020-02", {"ann": 1500}, employer="A"))
    clerk = Visitor(service, "clerk")
    page = clerk.open(page_of(ledger, FEBRUARY))
    assert "1 employer sent a payroll last month, and none this month: B." in page
    assert "Earnings 2,000.00 1,500.00 −500.00 25.0% down" in page

    clerk.send(page, "upload", file="member,earnings\nann,200\n", for_month="2020-01")
    batch = clerk.click(clerk.open(page_of(ledger, f"{JANUARY}/payrolls")), "main from B")
    assert list(clerk.send(batch, "reverse", reason="Bounced.").forms["reverse"].errors) == ["cash"]
    batch = clerk.send(batch, "reverse", reason="Bounced.", cash="never_received")
    page, restated = clerk.click(batch, "Open month"), ledger.items(f"{FEBRUARY}/restatements")
    assert len(restated) == 2 and page.steps["restatements"] == "Check"
    for each in restated:
        assert each["explanation"] in page
        assert each["explanation"] in clerk.click(page, each["member"])
    assert restated[0]["explanation"] not in clerk.click(page, "bob")
    clerk.send(batch, "withdraw-reversal")
    assert [each["member"] for each in ledger.items(f"{FEBRUARY}/restatements")] == ["ann"]

    ledger.declare("2020-02")
    page = clerk.open(page_of(ledger, FEBRUARY))
    assert restated[0]["explanation"] in page
    assert ledger.items("members/ann/statement")[-1]["restatement"] in clerk.click(page, "ann")


def test_totals_that_were_posted_as_a_check_can_be_put_right(service, ledger):
    ok(ledger.put(f"{JANUARY}/cashflow", contributions=0, benefits=0))
    ok(ledger.payroll("2020-01", {"ann": 1000}))
    operator = Visitor(service, "operator")
    page = operator.open(page_of(ledger, JANUARY))
    assert (
        "The ledger gives contributions of 105.00, not 0.00." in page and "deal" not in page.forms
    )
    assert "deal" in operator.send(page, "cashflow", contributions="105").forms


def test_an_employer_sees_and_changes_only_its_own_payrolls(service, ledger):
    ok(ledger.payroll("2020-01", {"bob": 7777}, "theirs", employer="B"))
    employer = Visitor(service, "employer", [ledger.name], employer_reference="A")
    page = employer.click(employer.open("/"), "Send your payroll for 2020-01")
    page = employer.send(page, "upload", file="member,earnings\nann,1000\n")
    assert "payroll from A" in page and "theirs" not in page and "7,777" not in page
    batch = employer.click(page, "payroll from A")
    assert "ann" in employer.http.get(batch.links["Download the posted lines (CSV)"]).text
    assert all(
        employer.open(path).status == 200 for path in batch.links.values() if "#" not in path
    )

    many = "employer_reference,member,earnings\nB,bob,1\n"
    on_the_checklist = replace(page.forms["upload"], action=page_of(ledger, f"{JANUARY}/upload"))
    theirs = page_of(ledger, f"{JANUARY}/batch/withdraw?batch=theirs&employer=B")
    for reply in (
        employer.post(page.forms["upload"], file=PAYROLL, employer="B"),
        employer.post(page.forms["upload"], file=many, many_employers="yes", batch="many"),
        employer.post(on_the_checklist, file="not a payroll"),
        employer.post(replace(batch.forms["withdraw"], action=theirs)),
        *(
            employer.http.get(page_of(ledger, path))
            for path in (
                *("", "months", "members", "statement?member=ann", JANUARY),
                *("annual-statement?member=ann&year=2020", "annual-statements/2020.csv"),
                *(
                    f"{JANUARY}/payments.csv",
                    f"{JANUARY}/journal.csv",
                    f"{JANUARY}/payrolls?employer=B",
                ),
                f"{JANUARY}/batch?batch=theirs&employer=B",
                f"{JANUARY}/lines.csv?batch=theirs&employer=B",
            )
        ),
    ):
        assert reply.status_code == 403 and "7,777" not in reply.text, reply.url
    employer.send(batch, "withdraw")
    assert set(batches(ledger)) == {("theirs", "B")}


# The least roles that may send each form, from the manual.
CLERK, OPERATOR = {"clerk", "operator", "admin"}, {"operator", "admin"}
FORMS = {
    **dict.fromkeys(("members/enrol", "statement/delete-event?member=ann"), CLERK),
    **{f"{JANUARY}/{verb}": CLERK for verb in ("upload", "cashflow", "valuation")},
    **{f"{JANUARY}/{verb}": OPERATOR for verb in ("deal", "declare", "correction")},
    **{f"{JANUARY}/batch/{it}": CLERK for it in ("withdraw-file", "reverse", "withdraw-reversal")},
    **{f"{JANUARY}/{it}": CLERK | {"employer"} for it in ("payrolls/upload", "batch/withdraw")},
    f"{JANUARY}/withdraw-dealing": {"admin"},
}


@pytest.mark.parametrize("role", ["reader", "analyst", "employer", "clerk", "operator", "admin"])
def test_each_form_takes_the_roles_and_the_schemes_that_the_api_does(service, ledger, role):
    grant = {"employer_reference": "A"} if role == "employer" else {}
    visitor = Visitor(service, role, [ledger.name], **grant)
    blank = visitor.open("/").forms["sign-out"]
    for path, roles in FORMS.items():
        own, other = (
            replace(blank, action=f"/schemes/{it}/{path}") for it in (ledger.name, "other")
        )
        assert (visitor.post(own, once="1").status_code != 403) == (role in roles), path
        assert visitor.post(other, once="1").status_code == 403
    offered = set(visitor.open(page_of(ledger, JANUARY)).forms) - {"sign-out"}
    wanted = {"upload", "deal", "valuation"}
    assert offered == {verb for verb in wanted if role in FORMS[f"{JANUARY}/{verb}"]}
