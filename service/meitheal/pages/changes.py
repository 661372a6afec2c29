"""What is different in the open month from the month before."""

from collections.abc import Mapping
from decimal import Decimal
from typing import Any

from sqlalchemy import Connection

from meitheal.db.paging import every_item
from meitheal.fields import money_out
from meitheal.members.inputs import fundings
from meitheal.members.reports import inputs
from meitheal.months.show import show_declared
from meitheal.pages.cells import amount, words
from meitheal.schemes.records import CorrectionRecord, ReviewRecord
from meitheal.schemes.schemas.months import SchemeMonth
from meitheal.schemes.state import SchemeState
from meitheal.web.document import Block, TableBlock, percent

Figure = Decimal | int | None

_PAYMENT_ACTIONS = {
    "return": "Payments returned by the bank",
    "reversal": "Returns that were mistakes",
    "reissue": "Payments reissued",
    "set_off": "Returned payments set off",
}


def comparison(connection: Connection, scheme: SchemeState, month: SchemeMonth) -> Block:
    if not scheme.last:
        return "This is the scheme's first month, so there is none to compare it with."
    last = show_declared(scheme.last)
    before, now = (_figures(connection, scheme, each) for each in (last, month))
    rows = [
        (name, *map(_shown, pair), _change(*pair))
        for name in now | before
        if any(pair := (before.get(name, 0), now.get(name, 0)))
    ]
    if not rows:
        return "No cash moved last month, and none is posted for this one."
    return TableBlock("Side by side", ("Figure", str(last.month), str(month.month), "Change"), rows)


def amendments(connection: Connection, scheme: SchemeState) -> list[str]:
    """The rare inputs that take effect in the open month, which whoever signs it should see."""
    told = [*map(_review_in_words, scheme.reviews_due), *map(correction_in_words, scheme.pending)]
    if scheme.has_ledger:
        month = scheme.open_month
        told += [
            f"{each.source} funds the suspense account with {amount(each.amount)}: {each.reason}"
            for each in every_item(
                lambda window: fundings.list_fundings(connection, scheme.name, month, window)
            )
        ]
    return told


def correction_in_words(made: CorrectionRecord) -> str:
    old, new = (amount(money_out(it)) for it in (made.previous_market_value, made.market_value))
    return (
        f"The key {made.made_by} corrected the market value of {made.month} from {old} to {new}, "
        f"which the return for {made.applies_in} takes in. The reason: {made.reason}"
    )


def _review_in_words(review: ReviewRecord) -> str:
    return f"A review by the key {review.made_by} takes effect: {_settings(review.changes)}."


def _settings(value: Any) -> str:
    if isinstance(value, Mapping):
        parts = (
            f"{name.replace('_', ' ')} ({_settings(each)})"
            if isinstance(each, Mapping | list)
            else f"{name.replace('_', ' ')} {_settings(each)}"
            for name, each in value.items()
        )
        return ", ".join(parts)
    if isinstance(value, list):
        return "; ".join(map(_settings, value))
    return "on" if value is True else "off" if value is False or value is None else str(value)


def _figures(connection: Connection, scheme: SchemeState, month: SchemeMonth) -> dict[str, Figure]:
    found: dict[str, Figure] = {"Contributions": month.contributions, "Benefits": month.benefits}
    if not scheme.has_ledger:
        return found
    payrolls = inputs.payroll_totals(connection, scheme, month.month)
    events = inputs.event_counts(connection, scheme, month.month)
    returns = inputs.payment_action_totals(connection, scheme, month.month)
    return found | {
        "Payroll batches": payrolls.batches,
        "Payroll lines": payrolls.lines,
        "Earnings": payrolls.earnings,
        "New members": inputs.enrolment_count(connection, scheme, month.month),
        **{f"Events: {words(kind)}": count for kind, count in sorted(events.items())},
        **{label: returns.get(action, Decimal()) for action, label in _PAYMENT_ACTIONS.items()},
    }


def _shown(figure: Figure) -> str:
    return f"{figure:,}" if isinstance(figure, int) else amount(figure)


def _change(before: Figure, now: Figure) -> str:
    if before is None or now is None or before == now:
        return ""
    change = f"{'+' if now > before else '−'}{_shown(max(now, before) - min(now, before))}"
    if isinstance(before, Decimal) and before > 0:
        return (
            f"{change}\n{percent(float(abs(now / before - 1)))} {'up' if now > before else 'down'}"
        )
    return change
