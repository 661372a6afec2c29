"""Why a request to a scheme may be refused, apart from the kernel's own rules."""

from meitheal.errors import Conflict, Forbidden, Invalid, NotFound


class SchemeNotFound(NotFound):
    """There is no scheme, pool or plan of this name."""

    code = "scheme_not_found"


class SchemeExists(Conflict):
    """The name is in use, with other terms. A scheme's terms change only by review."""

    code = "scheme_exists"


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


class MonthNotDeclared(Conflict):
    """This needs a declared month."""

    code = "month_not_declared"


class CashflowMissing(Conflict):
    """The month's cashflow has not been posted."""

    code = "cashflow_missing"


class ValuationMissing(Conflict):
    """The month's market value has not been posted."""

    code = "valuation_missing"


class SecondKeyRequired(Forbidden):
    """This scheme's months are declared by a key that posted none of their inputs."""

    code = "second_key_required"


class ReviewNotInFuture(Conflict):
    """A review takes effect in a month that is not yet dealt or valued."""

    code = "review_not_in_future"


class NoDeclaredReturns(Invalid):
    """The month is before the scheme's start, or after its first undeclared month."""

    code = "no_declared_returns"


class SchemeWoundUp(Conflict):
    """The scheme has been wound up, so it takes no more writes."""

    code = "scheme_wound_up"
