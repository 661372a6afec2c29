"""The columns of a payroll file, and the headers that payroll software gives them."""

from meitheal.files.headers import Column
from meitheal.members.roll.columns import MEMBER

COLUMNS = (
    MEMBER,
    Column(
        "earnings",
        "money",
        "pay,gross,gross pay,gross earnings,salary,wages,pensionable pay,pensionable earnings,"
        "qualifying earnings",
        adds_up=True,
    ),
    Column(
        "employee",
        "money",
        "employee contribution,ee,member contribution",
        False,
        adds_up=True,
        may_be_names=True,
    ),
    Column("employer", "money", "employer contribution,er", False, adds_up=True, may_be_names=True),
    Column(
        "state",
        "money",
        "state contribution,state top up,top up",
        False,
        adds_up=True,
        may_be_names=True,
    ),
)

EMPLOYER_COLUMN = Column("employer_reference", "reference", "employer id,employer ref")
