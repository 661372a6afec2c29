"""The hash behind every chain. Stored hashes depend on each detail here, so none may change."""

import hashlib
import json
from decimal import Decimal
from fractions import Fraction

from meitheal.kernel.months import Month


def digest(*parts: object) -> str:
    """SHA-256 of the parts as a JSON array, with sorted keys and no spaces."""
    text = json.dumps(parts, sort_keys=True, separators=(",", ":"), default=_as_text)
    return hashlib.sha256(text.encode()).hexdigest()


def _as_text(value: object) -> str:
    if isinstance(value, Decimal):
        return str(Fraction(value))
    if isinstance(value, Fraction | Month):
        return str(value)
    raise TypeError(f"{type(value).__name__} has no canonical form")
