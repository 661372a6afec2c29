"""The open month, as the steps that close it.

The whole page is read in one snapshot, so the `ETag` in a form is that of the figures beside it.
"""

from collections.abc import Collection
from dataclasses import dataclass
from decimal import Decimal

from sqlalchemy import Connection

from meitheal.access.caller import Caller
from meitheal.db.paging import Window
from meitheal.kernel.alerts import OutlierNotConfirmed
from meitheal.members.reports import inputs, restatements
from meitheal.months import explain, show
from meitheal.months.guards import contributors_to
from meitheal.pages import changes, figures, payrolls, progress
from meitheal.pages.cells import amounts_of, counted, links
from meitheal.pages.forms import outlier_box
from meitheal.pages.places import Place, scheme_document, scheme_path
from meitheal.schemes.records import LEDGER, Draft
from meitheal.schemes.schemas.months import SchemeMonth
from meitheal.schemes.state import SchemeState, read_draft
from meitheal.web.document import (
    AlertBlock,
    Answer,
    Block,
    Document,
    Facts,
    FormBlock,
    Hyperlink,
    Input,
    Section,
    StepState,
    TableBlock,
)

_FIRST_FEW = 10  # of a list that has a page of its own
_WITH_OWN_STEP = ("held_lines", "restatements", OutlierNotConfirmed.code)


@dataclass(frozen=True)
class _OpenMonth:
    connection: Connection
    caller: Caller
    scheme: SchemeState
    at: Place
    draft: Draft
    shown: SchemeMonth

    @property
    def is_dealt(self) -> bool:
        return self.shown.status == "dealt"

    @property
    def has_preview(self) -> bool:
        return self.shown.declared_return is not None

    @property
    def attention(self) -> StepState:
        """The state of a step with something to look at, which matters until the dealing."""
        return "done" if self.is_dealt else "check"

    def warnings(self, only: str | None = None, but: Collection[str] = ()) -> list[Block]:
        chosen = (
            it for it in self.shown.warnings if only in (None, it.code) and it.code not in but
        )
        return figures.warnings(self.at.scheme, chosen)


def open_month_page(
    connection: Connection, caller: Caller, scheme: SchemeState, at: Place
) -> Document:
    draft = read_draft(connection, scheme, at.month)
    shown = show.show_posted(connection, scheme, draft)
    month = _OpenMonth(connection, caller, scheme, at, draft, shown)
    cash = [_payrolls, _held_lines, _restatements] if scheme.has_ledger else []
    # A ledger derives its totals. Any that were posted as a check must agree, so they can be changed.
    if not scheme.has_ledger or draft.cashflow_by not in (None, LEDGER):
        cash.append(_cashflow)
    steps = [step(month) for step in (*cash, _changes, _dealing, _valuation, _preview, _declaring)]
    now = Section("", [progress.next_step(connection, caller, scheme, draft)])
    return scheme_document(scheme, caller, f"Closing {at.month}", [now, *steps])


def first_restatements(connection: Connection, at: Place) -> list[Block]:
    page = restatements.list_restatements(connection, at.scheme, at.month, Window(_FIRST_FEW))
    more = links(("All the restatements", page.next and f"{at.month_path}/restatements"))
    return [figures.restatement_table(at.scheme, page.items), *more] if page.items else []


def _payrolls(month: _OpenMonth) -> Section:
    connection, scheme, at = month.connection, month.scheme, month.at
    totals = inputs.payroll_totals(connection, scheme, at.month)
    state: StepState = "done" if totals.batches or month.is_dealt else "to do"
    blocks: list[Block] = ["No payroll has been posted."]
    if totals.batches:
        counts = [("Batches", f"{totals.batches:,}"), ("Lines", f"{totals.lines:,}")]
        blocks = [
            Facts([*counts, *amounts_of(totals, "earnings", "contributions")]),
            payrolls.first_batches(connection, month.caller, at, _FIRST_FEW),
            *links(("All the batches", at.payrolls_path if totals.batches > _FIRST_FEW else None)),
        ]
    names, count = inputs.missing_employers(connection, scheme, at.month, _FIRST_FEW)
    if count:
        state = month.attention if totals.batches else state
        listed = ", ".join(names) + (
            f" and {count - len(names):,} more" if count > len(names) else ""
        )
        who = counted(count, "employer")
        blocks.append(
            AlertBlock(f"{who} sent a payroll last month, and none this month: {listed}.")
        )
    if month.is_dealt:
        following = Place(at.scheme, at.month + 1)
        text = f"This month is dealt, so new payrolls go to {following.month}"
        blocks.append(Hyperlink(text, following.payrolls_path))
    else:
        blocks.append(payrolls.upload_form(month.caller, is_folded=bool(totals.batches)))
    return Section("Payrolls in", blocks, state, "payrolls")


def _held_lines(month: _OpenMonth) -> Section:
    at = month.at
    held = inputs.first_held_lines(month.connection, month.scheme, at.month, _FIRST_FEW + 1)
    if not held:
        return Section("Held lines", ["No line is held."], "done", "held")
    rows = [
        (
            payrolls.batch_link(at, each.batch, each.employer),
            *(str(each.row), each.member or "", each.reason or ""),
        )
        for each in held[:_FIRST_FEW]
    ]
    title = "Held lines" if len(held) <= _FIRST_FEW else "The first: each batch lists all its own"
    table = TableBlock(title, ("Batch", "Row", "Member", "Why"), rows, is_text=True)
    blocks = [*month.warnings("held_lines"), table, payrolls.how_to_release(month.is_dealt)]
    blocks += links(("Find or enrol a member", f"{scheme_path(at.scheme)}/members"))
    return Section("Held lines", blocks, month.attention, "held")


def _restatements(month: _OpenMonth) -> Section:
    if listed := first_restatements(month.connection, month.at):
        blocks = [*month.warnings("restatements"), *listed]
        return Section("Restatements", blocks, month.attention, "restatements")
    return Section("Restatements", ["Nothing in the past is put right."], "done", "restatements")


def _cashflow(month: _OpenMonth) -> Section:
    shown, author = month.shown, month.draft.cashflow_by
    blocks: list[Block] = []
    if author:
        posted = amounts_of(shown, "contributions", "benefits", "net_cashflow")
        blocks.append(Facts([*posted, ("Entered by", author)]))
    if not month.is_dealt:
        hint = "Everything paid out, at smoothed value. Enter 0 if there was nothing."
        fields = [
            _number("contributions", "Contributions", shown.contributions, is_required=True),
            _number("benefits", "Benefits", shown.benefits, hint, is_required=True),
        ]
        fold = "Change the cashflow" if author else ""
        blocks.append(FormBlock("Save the cashflow", fields, "cashflow", folded_under=fold))
    return Section("Cashflow", blocks, "done" if author else "to do", "cashflow")


def _changes(month: _OpenMonth) -> Section:
    connection, scheme = month.connection, month.scheme
    table = changes.comparison(connection, scheme, month.shown)
    amended = changes.amendments(connection, scheme)
    state = month.attention if month.shown.contributions is not None else "later"
    # A correction can arrive after the dealing, and the declarer signs for it too.
    state = "check" if scheme.pending else state
    return Section("What changed since last month", [table, *amended], state, "changes")


def _dealing(month: _OpenMonth) -> Section:
    shown, draft = month.shown, month.draft
    if shown.fund_cashflow is None:
        why = month.warnings(but=_WITH_OWN_STEP)
        waiting: list[Block] = ["The dealing follows from the cashflow."]
        return Section("Dealing", why or waiting, "check" if why else "later", "dealing")
    blocks: list[Block] = [
        Facts(amounts_of(shown, *figures.CASH)),
        Answer(
            ("" if month.is_dealt else "The instruction will be: ")
            + figures.dealing_instruction(shown)
        ),
    ]
    if not (month.is_dealt and month.has_preview):  # then the preview has them
        blocks += month.warnings(but=_WITH_OWN_STEP)
    if not month.is_dealt:
        blocks.append("Dealing freezes the month's cash. Move the money only afterwards.")
        blocks += _signing(month, "deal", FormBlock(f"Deal {shown.month}", [_tag(month)], "deal"))
        return Section("Dealing", blocks, "to do", "dealing")
    unmoved = _tick("No money has moved on this instruction, or it will be moved back")
    blocks += [
        f"Dealt with the key {draft.dealt_by}. Until it is declared, an admin can withdraw the dealing.",
        *links(figures.payments_link(month.scheme, month.at)),
        FormBlock(
            "Withdraw the dealing",
            [_tag(month), unmoved],
            "withdraw-dealing",
            folded_under="Reopen the month",
        ),
    ]
    return Section("Dealing", blocks, "done", "dealing")


def _valuation(month: _OpenMonth) -> Section:
    scheme, shown, draft = month.scheme, month.shown, month.draft
    terms, is_carried = scheme.terms(shown.month), progress.is_carried(scheme)
    blocks: list[Block] = []
    fields = []
    if is_carried:
        blocks.append("This month falls between quarterly valuations, so it takes no market value.")
    else:
        hint = "At the month's end, net of its charge, and without the buffer."
        fields.append(_number("market_value", "Market value", shown.market_value, hint, True))
    if terms.expected_return is None:
        hint = "A year, as a fraction: 4% is 0.04."
        fields.append(_number("bond_yield", "Long bond yield", shown.bond_yield, hint, True))
    if terms.buffer_enabled:
        hint = "Leave it empty if the buffer earned the fund's market return."
        fields.append(_number("buffer_value", "Buffer's value", shown.buffer_value, hint))
    if draft.valuation_by:
        posted = amounts_of(shown, *([] if is_carried else ["market_value"]), "buffer_value")
        posted += [("Long bond yield", _in_full(shown.bond_yield))] if shown.bond_yield else []
        blocks.append(Facts([*posted, ("Entered by", draft.valuation_by)]))
    if outlier := month.warnings(OutlierNotConfirmed.code):
        fields.insert(1, outlier_box(_in_full(shown.market_value)))
    is_valued = scheme.valuation(draft) is not None
    is_in_doubt = bool(outlier) or (is_valued and month.is_dealt and not month.has_preview)
    blocks += outlier
    if fields:
        fold = "Change the valuation" if is_valued and not is_in_doubt else ""
        blocks.append(FormBlock("Save the valuation", fields, "valuation", folded_under=fold))
    due: StepState = "to do" if month.is_dealt else "later"
    state: StepState = "check" if is_in_doubt else "done" if is_valued else due
    return Section("Valuation", blocks, state, "valuation")


def _preview(month: _OpenMonth) -> Section:
    if not month.has_preview:
        return Section(
            "Preview", ["It follows from the cash and the valuation."], "later", "preview"
        )
    told = explain.explain(month.connection, month.at.scheme, month.at.month)
    blocks = [figures.results(month.shown), *month.warnings(), *figures.explanation(told)]
    return Section("Preview", blocks, "check", "preview")


def _declaring(month: _OpenMonth) -> Section:
    if not (month.is_dealt and month.has_preview):
        waiting = "The month can be declared once it is dealt and valued."
        return Section("Declaration", [waiting], "later", "declaration")
    fields = [_tag(month), _tick("I have checked the preview above")]
    form = FormBlock(f"Declare {month.at.month}", fields, "declare")
    blocks = [
        "Declaring makes the return final. It cannot be undone, only corrected in a later month.",
        *_signing(month, "declare", form),
    ]
    return Section("Declaration", blocks, "to do", "declaration")


def _signing(month: _OpenMonth, act: progress.Act, form: FormBlock) -> list[Block]:
    connection, scheme, draft = month.connection, month.scheme, month.draft
    blocks: list[Block] = []
    if progress.needs_second_key(scheme, act):
        keys = sorted(contributors_to(connection, scheme, draft))
        more = f" and {len(keys) - _FIRST_FEW:,} more" if len(keys) > _FIRST_FEW else ""
        whose = f" They came from: {', '.join(keys[:_FIRST_FEW])}{more}." if keys else ""
        blocks.append(
            f"This scheme needs a second key to {act}, with no hand in the inputs.{whose}"
        )
    obstacle = progress.obstacle(connection, month.caller, scheme, draft, act)
    return [*blocks, Answer(obstacle) if obstacle else form]


def _tag(month: _OpenMonth) -> Input:
    return Input("etag", kind="hidden", value=month.shown.etag or "")


def _tick(label: str) -> Input:
    return Input("is_sure", label, "checkbox", "yes", is_required=True)


def _number(
    name: str, label: str, value: Decimal | None, hint: str = "", is_required: bool = False
) -> Input:
    return Input(name, label, "number", _in_full(value), hint, is_required=is_required)


def _in_full(value: Decimal | None) -> str:
    return "" if value is None else f"{value:,f}"
