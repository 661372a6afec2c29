"""What each of a month's forms does: it calls the operation that the API calls, and says what came of it."""

from typing import TypeVar

from meitheal.access.work import Work
from meitheal.errors import Conflict, Invalid
from meitheal.fields import Body, Reference
from meitheal.files.options import Reading, TableOptions
from meitheal.members.inputs import payroll, reversals
from meitheal.members.schemas.payroll import (
    PayrollFile,
    PayrollFileOptions,
    PayrollOptions,
    PostedBatch,
)
from meitheal.members.schemas.restatements import BatchReversalInput
from meitheal.months import correct, deal, declare, post
from meitheal.pages.cells import amount, counted, rate
from meitheal.pages.forms import Typed, in_page_words
from meitheal.pages.places import Place
from meitheal.pages.receipts import Receipt
from meitheal.schemes.schemas.changes import CorrectionInput
from meitheal.schemes.schemas.months import CashflowInput, ValuationInput
from meitheal.schemes.state import read_scheme

Options = TypeVar("Options", bound=PayrollFileOptions)


class _BatchName(Body):
    batch: Reference


def save_cashflow(work: Work, at: Place, typed: Typed) -> Receipt:
    sent = typed.parse(CashflowInput, "contributions", "benefits")
    post.post_cashflow(work, at.scheme, at.month, sent)
    return Receipt(message=f"The cashflow of {at.month} is saved.")


def save_valuation(work: Work, at: Place, typed: Typed) -> Receipt:
    names = ("market_value", "bond_yield", "buffer_value")
    sent = typed.parse(ValuationInput, *names, confirm_outlier=typed.confirms_outlier)
    post.post_valuation(work, at.scheme, at.month, sent)
    return Receipt(message=f"The valuation of {at.month} is saved.")


def deal_month(work: Work, at: Place, typed: Typed) -> Receipt:
    done = deal.deal(work, at.scheme, at.month, _tag(typed))
    if not done.created:  # and so the money may have moved already
        return Receipt(message=f"{at.month} had been dealt already.")
    # Not the instruction itself: a receipt can be read again after the dealing is withdrawn.
    notes = ["The step “Dealing” says what money to move."]
    return Receipt(message=f"{at.month} is dealt.", notes=notes)


def withdraw_dealing(work: Work, at: Place, typed: Typed) -> Receipt:
    typed.require_ticked("is_sure")
    deal.withdraw_dealing(work, at.scheme, at.month, _tag(typed))
    message = f"The dealing is withdrawn, and {at.month} is open again."
    return Receipt(message=message)


def declare_month(work: Work, at: Place, typed: Typed) -> Receipt:
    typed.require_ticked("is_sure")
    done = declare.declare(work, at.scheme, at.month, _tag(typed))
    state = "is declared" if done.created else "had been declared already"
    message = f"{at.month} {state}, with a return of {rate(done.reply.declared_return, 4)}."
    return Receipt(message=message)


def correct_market_value(work: Work, at: Place, typed: Typed) -> Receipt:
    confirmed = typed.confirms_outlier
    sent = typed.parse(CorrectionInput, "market_value", "reason", confirm_outlier=confirmed)
    made = correct.correct(work, at.scheme, at.month, sent).reply
    return Receipt(
        message=f"The market value of {at.month} is corrected to {amount(made.market_value)}.",
        notes=[f"The return for {made.applies_in} makes up the difference."],
    )


def upload_payroll(work: Work, at: Place, typed: Typed) -> Receipt:
    batch, options = _upload_options(typed, PayrollOptions)
    assert typed.file
    table = payroll.read_payroll(typed.file, at.month, options)
    done = payroll.post_batch(work, at.scheme, at.month, batch, table, options)
    return _uploaded(work, at, typed, done.reply, done.created, f"The batch '{batch}'")


def upload_payroll_file(work: Work, at: Place, typed: Typed) -> Receipt:
    if "employer" in typed.texts:
        raise Invalid("must be empty for a file of many employers", field="employer")
    batch, options = _upload_options(typed, PayrollFileOptions)
    assert typed.file
    table = payroll.read_payroll(typed.file, at.month, options)
    done = payroll.post_file(work, at.scheme, at.month, batch, table, options)
    what = f"The file '{batch}', of {counted(done.reply.batches, 'employer')},"
    return _uploaded(work, at, typed, done.reply, done.created, what)


def withdraw_batch(work: Work, at: Place, _: Typed) -> Receipt:
    gone = payroll.withdraw_batch(work, at.scheme, at.month, at.batch or "", at.employer).reply
    message = f"The batch '{gone.batch}' is withdrawn, with its {counted(gone.lines, 'line')}."
    return Receipt(message=message, then=_list_of_batches(work, at))


def withdraw_file(work: Work, at: Place, _: Typed) -> Receipt:
    gone = payroll.withdraw_file(work, at.scheme, at.month, at.batch or "").reply
    batches = counted(gone.batches, "batch", "batches")
    message = f"The file '{gone.name}' is withdrawn, with its {batches}."
    return Receipt(message=message, then=_list_of_batches(work, at))


def reverse_batch(work: Work, at: Place, typed: Typed) -> Receipt:
    sent, batch = typed.parse(BatchReversalInput, "cash", "reason"), at.batch or ""
    made = reversals.reverse_batch(work, at.scheme, at.month, batch, at.employer, sent).reply
    whose = counted(made.members, "member")
    message = f"The batch is reversed. {made.month} puts right the past of {whose}."
    return Receipt(message=message)


def withdraw_reversal(work: Work, at: Place, _: Typed) -> Receipt:
    batch = at.batch or ""
    reversals.withdraw_batch_reversal(work, at.scheme, at.month, batch, at.employer, "latest")
    return Receipt(message="The reversal is withdrawn.")


def _tag(typed: Typed) -> str:
    """A form with no tag matches nothing: in the browser, everyone signs what they saw."""
    return typed.texts.get("etag", "")


def _upload_options(typed: Typed, kind: type[Options]) -> tuple[str, Options]:
    batch = typed.parse(_BatchName, "batch").batch
    options = typed.parse(
        kind,
        *("employer", "for_month", *TableOptions.model_fields),
        repeated_members=typed.is_ticked("repeated_members"),
        on_error="hold" if typed.is_ticked("hold") else "refuse",
    )
    if typed.file is None:
        raise Invalid("Choose a file.", field="file")
    return batch, options


def _uploaded(
    work: Work, at: Place, typed: Typed, posted: PostedBatch | PayrollFile, is_new: bool, what: str
) -> Receipt:
    # The API's PUT replaces. A person who leaves the name as it was offered rarely means that.
    if not is_new and not typed.is_ticked("replace"):
        raise Conflict(
            "There is a batch of this name already. Give this one another name, or tick the box "
            "to replace it.",
            field="batch",
        )
    message = (
        f"{what} is {'posted' if is_new else 'replaced'}: {counted(posted.lines, 'line')}, with "
        f"contributions of {amount(posted.contributions)}."
    )
    warnings = [in_page_words(each.detail) for each in posted.warnings]
    if posted.held:
        warnings.append(f"Lines that are held, and count for nothing: {posted.held:,}.")
    notes = _how_it_was_read(posted.reading) if posted.reading else []
    return Receipt(message=message, notes=notes, warnings=warnings, then=_list_of_batches(work, at))


def _how_it_was_read(reading: Reading) -> list[str]:
    columns = ", ".join(f"{name} from column {it}" for name, it in reading.positions.items())
    skipped = [f"Rows skipped ({each.reason}): {each.count:,}." for each in reading.skipped]
    return [f"It read {columns}.", *skipped, *reading.notices]


def _list_of_batches(work: Work, at: Place) -> str:
    """The checklist, for those who may see it, if this is its month."""
    is_open = at.month == read_scheme(work.connection, at.scheme).open_month
    return at.month_path if is_open and not work.caller.employer_reference else at.payrolls_path
