"""Invented data for `meitheal serve --demo`, posted through the ordinary operations."""

from datetime import date
from decimal import Decimal
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from numpy.random import Generator

from meitheal.access.caller import CONSOLE
from meitheal.access.work import Work
from meitheal.books.register import book_names
from meitheal.cdc import operations as plans
from meitheal.cdc.schemas import PlanEnrolment, PlanTerms, PlanValuation, Salary
from meitheal.datasets.series import put_series
from meitheal.db import locks
from meitheal.db.engine import Database
from meitheal.demo.ledger import create_example
from meitheal.files.market import SeriesOptions, read_series
from meitheal.files.table import table_of
from meitheal.kernel.months import Month
from meitheal.kernel.scenarios.market import generator
from meitheal.members.inputs import enrol, payroll
from meitheal.members.schemas.members import Enrolment
from meitheal.members.schemas.payroll import Payroll, PayrollLine, PayrollOptions
from meitheal.months import declare, post
from meitheal.pools import members as pool_members
from meitheal.pools import operations as pools
from meitheal.pools.cycle import opening_step, settlement_step
from meitheal.pools.schemas import Death, PoolEnrolment, PoolTerms, PoolValuation
from meitheal.schemes import create
from meitheal.schemes.schemas.months import CashflowInput, MonthInput
from meitheal.schemes.schemas.terms import SchemeTerms
from meitheal.studies.queue import queue_study
from meitheal.studies.schemas.inputs import Backtest
from meitheal.webhooks.operations import put_webhook
from meitheal.webhooks.schemas import WebhookInput

_START, _MONTHS = Month.of(2001, 1), 300


def fill(database: Database) -> str:
    """Returns what to tell the user."""
    with database.writing() as connection:
        locks.hold(connection, "demo")
        if book_names(connection, CONSOLE):
            return "The database is not empty, so no example data was added."
        work, chance = Work(connection, CONSOLE), generator(7)
        returns = np.expm1(chance.normal(0.005, 0.04, _MONTHS + 1)).round(4).tolist()
        _scheme(work, "invented-scheme", returns)
        _ledger(work, "invented-ledger")
        _webhook(work, "invented-webhook", "invented-pool")
        _pool(work, "invented-pool")
        _plan(work, "invented-plan", chance)
        _study(work, returns)
    return (
        "Added example data, all named invented-*. For a statement, try example-retiree in the "
        "ledger, and M-1 in the pool or the plan. At /docs, run PUT /v1/example-ledgers first: "
        "it makes the scheme that the examples of members, payments and statements use."
    )


def _money(amount: float) -> Decimal:
    return Decimal(f"{amount:.2f}")


def _scheme(work: Work, name: str, returns: list[float]) -> None:
    """It grows, then turns to net exit. Its last month is left open."""
    create.create_scheme(work, name, SchemeTerms(start_month=_START))
    value = 0.0
    for offset, market_return in enumerate(returns):
        cash = CashflowInput(contributions=_money(100_000), benefits=_money(1.8 * offset**2))
        posted = post.post_cashflow(work, name, _START + offset, cash).reply
        value = (value + float(posted.fund_cashflow or 0)) * (1 + market_return)
        if offset < _MONTHS:
            declare.post_and_declare(
                work, name, _START + offset, MonthInput(**dict(cash), market_value=_money(value))
            )


def _ledger(work: Work, name: str) -> None:
    """Its open month is half closed: new employers' payrolls are in, with a held and a late line."""
    month = create_example(work, name).reply.open_month

    def send(batch: str, earnings: dict[str, int], **options: object) -> None:
        chosen = PayrollOptions.model_validate(options)
        lines = [PayrollLine(member=who, earnings=Decimal(pay)) for who, pay in earnings.items()]
        table = payroll.read_payroll(Payroll(items=lines), month, chosen)
        payroll.post_batch(work, name, month, batch, table, chosen)

    staff = {f"W-{100 + number}": 2_100 + 185 * number for number in range(1, 13)}
    for number, member in enumerate(staff):
        born = date(1998 - 3 * number, 1 + number, 2 + 2 * number)
        enrol.enrol_member(work, name, member, Enrolment(date_of_birth=born))
    lines = list(staff.items())
    send("invented", {"example-worker": 3_200})
    send("payroll", dict(lines[:7]), employer="bakery")
    send("payroll", dict(lines[7:]) | {"W-131": 2_750}, employer="garage", on_error="hold")
    send("overtime", {"example-worker": 450}, for_month=month - 2)


def _webhook(work: Work, name: str, book: str) -> None:
    """It has deliveries to list, and sends none: it is paused, and `.invalid` is nobody's address."""
    settings = WebhookInput(url="https://receiver.invalid/hooks", books=[book], paused=True)
    put_webhook(work, name, settings, hosts=())


def _pool(work: Work, name: str) -> None:
    pools.create_pool(work, name, PoolTerms(start_month=Month.of(2023, 1), method="fair"))
    for number in range(1, 41):
        details = PoolEnrolment(
            date_of_birth=date(1957 - number // 2, 7, 1),
            sex="female" if number % 2 else "male",
            balance=_money(150_000 + 3100 * number),
        )
        pool_members.enrol(work, name, f"M-{number}", details)
    for cycle, growth in enumerate(("0.08", "-0.03", "0.05"), start=1):
        pools.declare_step(work, name, opening_step(cycle), None)
        death = Death(member=f"M-{41 - 3 * cycle}", date=date(2022 + cycle, 5, 1))
        pools.post_list(work, name, cycle, table_of([death], pools.DEATHS))
        returns = {"pool_return": growth, "account_return": "0.03", "drawdown_rate": "0.06"}
        pools.post_valuation(work, name, cycle, PoolValuation.model_validate(returns))
        pools.declare_step(work, name, settlement_step(cycle), None)
    pools.declare_step(work, name, opening_step(4), None)


def _plan(work: Work, name: str, chance: Generator) -> None:
    plans.create_plan(work, name, PlanTerms(start_month=Month.of(2014, 1)))
    births = {f"M-{number}": 1994 - 5 * number for number in range(1, 9)}
    for member, year in births.items():
        plans.enrol(work, name, member, PlanEnrolment(date_of_birth=date(year, 1, 1), lives=100))
    assets = 0.0
    for year in range(2014, 2026):
        salary = _money(40_000 * 1.03 ** (year - 2014))
        working = [
            Salary(member=member, salary=salary)
            for member, born in births.items()
            if year - born < 65
        ]
        plans.post_list(work, name, year, table_of(working, plans.SALARIES))
        plans.post_valuation(
            work, name, year, PlanValuation(asset_value=_money(assets), inflation=Decimal("0.02"))
        )
        declared = plans.declare_year(work, name, year, None).reply
        assets = float(declared.closing_assets) * chance.lognormal(0.08, 0.1)


def _study(work: Work, returns: list[float]) -> None:
    with TemporaryDirectory() as folder:
        file = Path(folder) / "invented.csv"
        file.write_text(
            "month,total_return\n"
            + "".join(f"{_START + at},{each}\n" for at, each in enumerate(returns))
        )
        put_series(work, "invented-market", read_series(file, SeriesOptions()))
    queue_study(
        work,
        Backtest(id="invented-backtest", kind="backtest", series="invented-market"),
        most_queued=100,
    )
