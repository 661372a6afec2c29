"""The columns of a payroll file, and the headers that payroll software gives them."""

from collections.abc import Sequence
from dataclasses import replace

import polars as pl

from meitheal.files.headers import Column, Doubt
from meitheal.kernel.money import from_cents
from meitheal.kernel.months import Month
from meitheal.members.roll.columns import MEMBER

# In cents. Few payrolls have a median above this in a month, and few salaries are below it in a year.
_HIGHEST_USUAL_MONTH = 12_000_00


def _may_be_yearly(frame: pl.DataFrame, name: str, said: frozenset[str]) -> Doubt | None:
    """A salary is often quoted by the year. Contributions beside it are checked, so they vouch."""
    if "current" in said or frame["employee"].count() or frame["employer"].count():
        return None
    # The first lines are enough to tell a year's pay from a month's.
    typical = frame.head(100_000).select(pl.col(name).filter(pl.col(name) > 0).median()).item()
    if typical is None or typical <= _HIGHEST_USUAL_MONTH:
        return None
    is_often_yearly = "salary" in said or not said & {"earning", "gross", "pensionable"}
    return Doubt(
        f"is typically {from_cents(round(typical)):,}, so it may be yearly. A payroll must hold "
        "what was paid in the period",
        refuses=is_often_yearly,
    )


def _contribution(payer: str, synonyms: str, fallbacks: str = "") -> Column:
    usual = f"{payer} pension,{payer} pension contribution,total {payer} contribution,{payer} share"
    return Column(
        payer,
        "money",
        synonyms,
        required=False,
        signed=True,
        adds_up=True,
        may_be_names=True,
        fallbacks=f"{usual},{fallbacks}",
        loose=payer,
        per="month",
        hints="contribution",
    )


_PAY_DATES = "payment date,date paid,paid on,pay day,payroll date,check date,zahldatum,date de paie"
_PERIOD_ENDS = (
    "pay period end,pay period end date,period end,period end date,week end,week end date"
)

COLUMNS = (
    MEMBER,
    Column(
        "earnings",
        "money",
        "pay,gross,gross pay,gross earnings,salary,wages,pensionable pay,pensionable earnings,"
        "qualifying earnings",
        signed=True,
        adds_up=True,
        fallbacks="gross salary,gross wages,pensionable salary,pensionable wages,pensionable gross,"
        "qualifying pay",
        loose="earnings,pay,gross,gross pay,gross earnings,salary,wages,gross salary,gross wages",
        telling_words="pensionable,qualifying,contributory",
        per="month",
        check=_may_be_yearly,
    ),
    _contribution(
        "employee",
        "employee contribution,ee,member contribution",
        "member pension contribution,personal contribution,an beitrag",
    ),
    _contribution("employer", "employer contribution,er", "ag beitrag"),
    _contribution("state", "state contribution,state top up,top up"),
    Column("pay_date", "date", _PAY_DATES, False, fallbacks=_PERIOD_ENDS, incidental=True),
    Column(
        "pay_month",
        "month",
        "pay period,payroll period,payroll month,contribution month,contribution period,"
        "salary month,earnings period,abrechnungsmonat,lohnmonat,période de paie,mois de paie",
        False,
        fallbacks=f"month,period,pay date,{_PAY_DATES},{_PERIOD_ENDS}",
        incidental=True,
        stands_in_for="pay_date",
    ),
    Column(
        "reference",
        "reference",
        "line reference,line id,payslip id,payslip number,payslip reference",
        False,
        incidental=True,
    ),
)
EMPLOYER_COLUMN = Column(
    "employer_reference",
    "reference",
    "employer id,employer number,employer code,employer registration number,ern",
    may_be_names=True,
    fallbacks="employer,employer name,paye reference",
)


def in_month(columns: Sequence[Column], month: Month) -> tuple[Column, ...]:
    """The columns for one month's batch, in which a pay date of 05/01 can be told from 01/05."""
    return tuple(replace(each, near=month) if each.incidental else each for each in columns)
