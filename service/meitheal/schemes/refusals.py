"""Why a request to a scheme may be refused, apart from the kernel's own rules."""

from meitheal.errors import Conflict, Invalid, NotFound


class MonthNotFound(NotFound):
    """Nothing has been posted for this month."""

    code = "month_not_found"


class MonthOutOfOrder(Conflict):
    """Months are dealt and declared in order, and inputs are taken up to twelve months ahead."""

    code = "month_out_of_order"


class MonthDealt(Conflict):
    """The month is dealt, so its cash cannot change."""

    code = "month_dealt"


class MonthDeclared(Conflict):
    """The month is declared, so it cannot change."""

    code = "month_declared"


class MonthNotOver(Conflict):
    """Under `calendar_guard`, it is too early by the calendar to deal or declare this month."""

    code = "month_not_over"


class MonthNotDealt(Conflict):
    """Only what is dealt is reversed. Until then it is replaced or withdrawn."""

    code = "month_not_dealt"


class MonthNotDeclared(Conflict):
    """This needs a declared month."""

    code = "month_not_declared"


class CashflowMissing(Conflict):
    """The month's cashflow has not been posted."""

    code = "cashflow_missing"


class ReviewNotInFuture(Conflict):
    """A review takes effect in a month that is not yet dealt or valued."""

    code = "review_not_in_future"


class NoDeclaredReturns(Invalid):
    """The month is before the scheme's start, or after its first undeclared month."""

    code = "no_declared_returns"


class SchemeWoundUp(Conflict):
    """The scheme has been wound up, so it takes no more writes."""

    code = "scheme_wound_up"
