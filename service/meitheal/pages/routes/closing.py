"""A month's pages, and the forms that close it."""

from meitheal.access.work import Work
from meitheal.fields import MonthField, Name
from meitheal.files.limits import MAX_FILE_BYTES
from meitheal.members.routes import mending
from meitheal.members.routes import payrolls as payroll_api
from meitheal.months import routes as month_api
from meitheal.pages import actions, months, payrolls
from meitheal.pages.forms import Typed
from meitheal.pages.places import Place
from meitheal.pages.receipts import Receipt
from meitheal.pages.routes.declaring import OptionalReference, Permit
from meitheal.pages.routes.form_pages import Form, FormPage


def _place(
    scheme: Name,
    month: MonthField,
    employer: OptionalReference = None,
    batch: OptionalReference = None,
    cursor: str | None = None,
) -> Place:
    return Place(scheme, month, employer, batch, cursor)


def _upload(work: Work, at: Place, typed: Typed) -> Receipt:
    """One form stands for two routes of the API, and an employer may use only the first."""
    if not typed.is_ticked("many_employers"):
        return actions.upload_payroll(work, at, typed)
    Permit.of(payroll_api.post_payroll_file).require(work.caller)
    return actions.upload_payroll_file(work, at, typed)


_UPLOAD = Form(_upload, payroll_api.post_contributions, MAX_FILE_BYTES)
_ON_A_MONTH = {
    "upload": _UPLOAD,
    "cashflow": Form(actions.save_cashflow, month_api.post_cashflow),
    "deal": Form(actions.deal_month, month_api.deal_month),
    "withdraw-dealing": Form(actions.withdraw_dealing, month_api.withdraw_dealing),
    "valuation": Form(actions.save_valuation, month_api.post_valuation),
    "declare": Form(actions.declare_month, month_api.declare_month),
    "correction": Form(actions.correct_market_value, month_api.correct_month),
}
_ON_A_BATCH = {
    "withdraw": Form(actions.withdraw_batch, payroll_api.withdraw_contributions),
    "withdraw-file": Form(actions.withdraw_file, payroll_api.withdraw_payroll_file),
    "reverse": Form(actions.reverse_batch, mending.reverse_contributions),
    "withdraw-reversal": Form(actions.withdraw_reversal, mending.withdraw_contributions_reversal),
}
for path, build, like, forms in (
    ("", months.month_page, month_api.get_month, _ON_A_MONTH),
    ("/restatements", months.restatements_page, mending.list_restatements, {}),
    ("/payrolls", payrolls.payrolls_page, payroll_api.list_contributions, {"upload": _UPLOAD}),
    ("/batch", payrolls.batch_page, payroll_api.list_lines, _ON_A_BATCH),
):
    FormPage("/schemes/{scheme}/months/{month}" + path, _place, build, like, forms).add_routes()
