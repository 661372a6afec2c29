"""The kinds of refusal that operations share. `http.problems` gives each kind its status."""

from meitheal.kernel.refusal import Fault, Invalid, Refusal

__all__ = [
    "Busy",
    "Conflict",
    "DatabaseReadOnly",
    "DatabaseRefused",
    "Fault",
    "Forbidden",
    "HistoryDamaged",
    "Invalid",
    "Malformed",
    "NotFound",
    "PreconditionFailed",
    "PreconditionRequired",
    "Refusal",
    "SetupError",
    "TooLarge",
    "TooManyRequests",
    "Unauthenticated",
    "Unavailable",
]


class Malformed(Refusal):
    """The body is not well-formed, or is nested too deeply."""

    code = "malformed_body"


class Unauthenticated(Refusal):
    """The key is missing, unknown or revoked."""

    code = "unauthenticated"


class Forbidden(Refusal):
    """The key's role, or its list of schemes, does not allow this."""

    code = "forbidden"


class NotFound(Refusal):
    """There is nothing at this address."""

    code = "not_found"


class Conflict(Refusal):
    """The name is in use, with other content."""

    code = "conflict"


class HistoryDamaged(Conflict):
    """Declared history was altered in the database, behind the service's back."""

    code = "history_damaged"


class PreconditionFailed(Refusal):
    """`If-Match` does not name this as it stands: it has changed since, or has no `ETag`."""

    code = "preview_changed"


class PreconditionRequired(Refusal):
    """This needs `If-Match`, with the `ETag` of the preview that was checked."""

    code = "preview_required"


class TooLarge(Refusal):
    """The body is over its limit."""

    code = "too_large"


class TooManyRequests(Refusal):
    """The key is over its limit. Wait for the seconds in `Retry-After`, and send it again."""

    code = "too_many_requests"

    def __init__(self, detail: str, retry_after: int) -> None:
        super().__init__(detail)
        self.retry_after = retry_after


class Unavailable(Refusal):
    """The database cannot be reached. Send the same request again."""

    code = "database_unavailable"


class Busy(Unavailable):
    """Other work held the book, or every connection, for too long. Send the same request again."""

    code = "busy"


class DatabaseReadOnly(Unavailable):
    """The database takes no writes at present. Send the same request again."""

    code = "database_read_only"


class DatabaseRefused(Refusal):
    """The database's set-up or state forbids this, as `detail` says. Its operator must mend that."""

    code = "database_refused"


class SetupError(Exception):
    """The service cannot start; the message tells its operator what to change."""
