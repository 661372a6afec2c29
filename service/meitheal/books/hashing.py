"""Canonical JSON, and its hash. Stored hashes depend on each detail here, so none may change."""

import hashlib
import json
from datetime import UTC, date, datetime
from decimal import Decimal
from fractions import Fraction

from meitheal.kernel.months import Month


def canonical(value: object) -> str:
    """JSON in ASCII, with sorted keys and no spaces."""
    return json.dumps(value, sort_keys=True, separators=(",", ":"), default=as_text)


def hash_of(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()


def digest(*parts: object) -> str:
    return hash_of(canonical(parts))


def as_text(value: object) -> str:
    if isinstance(value, Decimal):
        return str(Fraction(value))
    if isinstance(value, Fraction | Month):
        return str(value)
    if isinstance(value, datetime):
        return value.astimezone(UTC).isoformat(timespec="microseconds")
    if isinstance(value, date):
        return value.isoformat()
    raise TypeError(f"{type(value).__name__} has no canonical form")
