"""Why a request to any kind of book may be refused."""

from meitheal.errors import Conflict, Forbidden, NotFound


class BookNotFound(NotFound):
    """There is no scheme, pool or plan of this name."""

    code = "scheme_not_found"


class BookExists(Conflict):
    """The name is in use, with other terms. A scheme's terms change only by review."""

    code = "scheme_exists"


class LinkNotFound(NotFound):
    """The chain has no link of this number."""

    code = "link_not_found"


class ValuationMissing(Conflict):
    """The valuation has not been posted."""

    code = "valuation_missing"


class SecondKeyRequired(Forbidden):
    """This must be signed off by a key that posted none of its inputs."""

    code = "second_key_required"
