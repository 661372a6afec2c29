"""A typed client for the service, with a method for every route.

with Client("http://127.0.0.1:8000", key) as client:
    client.create_scheme("example", start_month="2020-01")
    month = client.post_and_declare("example", "2020-01", "10.00", "0", "9.67")
"""

from meitheal.books.schemas import Verification
from meitheal.client.administration import AdministrationMethods
from meitheal.client.arguments import Amount, AnyMonth
from meitheal.client.changes import ChangeMethods
from meitheal.client.connection import ApiError, Model
from meitheal.client.datasets import DatasetMethods
from meitheal.client.history import HistoryMethods
from meitheal.client.members import MemberMethods
from meitheal.client.payments import PaymentMethods
from meitheal.client.payrolls import PayrollMethods
from meitheal.client.plans import PlanMethods
from meitheal.client.pools import PoolMethods
from meitheal.client.schemes import SchemeMethods
from meitheal.client.statements import StatementMethods
from meitheal.client.studies import StudyMethods
from meitheal.client.uploads import File, Rows
from meitheal.fields.validation import Problem
from meitheal.kernel.months import Month
from meitheal.members.schemas.events import MemberEvent
from meitheal.members.schemas.members import MembersImport, MemberSummary, StatementMonth
from meitheal.members.schemas.payroll import PostedBatch
from meitheal.members.schemas.reports import Payment, Reconciliation
from meitheal.schemes.schemas.changes import Correction, SchemeReview
from meitheal.schemes.schemas.lif import LifInstalment, LifPayouts
from meitheal.schemes.schemas.months import Explanation, MonthsImport, SchemeMonth
from meitheal.schemes.schemas.terms import Scheme, SchemeSummary
from meitheal.studies.schemas.study import StoredStudy, StudySummary

# With the types of reply that release 0.1 let a program import from here.
__all__ = [
    "Amount",
    "AnyMonth",
    "ApiError",
    "Client",
    "Correction",
    "Explanation",
    "File",
    "LifInstalment",
    "LifPayouts",
    "MemberEvent",
    "MemberSummary",
    "MembersImport",
    "Model",
    "Month",
    "MonthsImport",
    "Payment",
    "PostedBatch",
    "Problem",
    "Reconciliation",
    "Rows",
    "Scheme",
    "SchemeMonth",
    "SchemeReview",
    "SchemeSummary",
    "StatementMonth",
    "StoredStudy",
    "StudySummary",
    "Verification",
]


class Client(
    SchemeMethods,
    MemberMethods,
    PayrollMethods,
    PaymentMethods,
    StatementMethods,
    PoolMethods,
    PlanMethods,
    HistoryMethods,
    DatasetMethods,
    StudyMethods,
    ChangeMethods,
    AdministrationMethods,
):
    """Retries through an outage. That is safe: no request of its own can count twice."""
