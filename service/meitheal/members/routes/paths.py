"""What the ledger's routes share.

The examples work on the scheme that the example of `PUT /v1/example-ledgers` creates.
"""

from typing import Annotated

from fastapi import Query

from meitheal.books.refusals import BookNotFound
from meitheal.errors import HistoryDamaged
from meitheal.fields import MonthField, Reference
from meitheal.http.routing import Routes, in_path, name_in_path
from meitheal.kernel.money import FigureOutOfRange
from meitheal.members import refusals
from meitheal.members.schemas.payroll import (
    EMPLOYER,
)
from meitheal.schemes import refusals as scheme_refusals

routes = Routes("/v1", "Members").under(
    "/schemes/{scheme}", BookNotFound, refusals.NoLedger, HistoryDamaged
)
closing = routes.under(
    "",
    scheme_refusals.SchemeWoundUp,
    scheme_refusals.MonthDealt,
    scheme_refusals.MonthDeclared,
    scheme_refusals.MonthOutOfOrder,
    FigureOutOfRange,
)
posting = closing.also_for("clerk")
own_reading, own_posting = routes.also_for("employer"), posting.also_for("employer")

SchemeName = Annotated[str, name_in_path("example-ledger")]
MemberName = Annotated[Reference, in_path("M-001", description="Your reference for the member.")]
BatchName = Annotated[Reference, in_path("monthly")]
DealtBatch = Annotated[Reference, in_path("invented")]
OpenMonth = Annotated[MonthField, in_path("2020-07")]
DeclaredMonth = Annotated[MonthField, in_path("2020-06")]
Employer = Annotated[Reference | None, Query(description=EMPLOYER)]
DryRun = Annotated[bool, Query(description="Show the result, but store nothing.")]
RESTATING = (refusals.RestatementRefused, refusals.RestatementTooLarge)

MEMBER = "/members/{member:path}"
