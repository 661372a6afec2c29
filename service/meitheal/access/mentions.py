"""Finding a member's reference in text that people wrote, and in stored JSON."""

import json
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from sqlalchemy import ColumnElement, Text, cast, false, func, or_

ERASED = "(erased)"


@dataclass(frozen=True)
class Mentions:
    """Within other text, a reference counts only as a whole word, and only if it is distinctive."""

    references: Sequence[str]

    @cached_property
    def _pattern(self) -> re.Pattern[str]:
        # "A1" or "2020" could be anything.
        words = [it for it in self.references if len(it) >= (6 if it.isdigit() else 4)]
        choices = "|".join(map(re.escape, sorted(words, key=len, reverse=True))) or "(?!)"
        return re.compile(rf"(?<![^\W_])(?:{choices})(?![^\W_])")

    def are_in(self, text: str | None) -> bool:
        return text in self.references or bool(text and self._pattern.search(text))

    def removed_from(self, text: str) -> str:
        return ERASED if text in self.references else self._pattern.sub(ERASED, text)

    def may_be_in(self, *columns: ColumnElement[Any]) -> ColumnElement[bool]:
        """Narrows the rows down in SQL, for `are_in` to decide."""
        found = (func.strpos(column, it) > 0 for column in columns for it in self.references)
        return or_(false(), *found)


def strings_in(value: object) -> Iterator[str]:
    """Every string of a JSON value, however deep."""
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict | list):
        for each in value.values() if isinstance(value, dict) else value:
            yield from strings_in(each)


def may_be_in_json(column: ColumnElement[Any], texts: Sequence[str]) -> ColumnElement[bool]:
    """As `Mentions.may_be_in`, for JSON, in which a quotation mark or a backslash is escaped."""
    escaped = [json.dumps(each, ensure_ascii=False)[1:-1] for each in texts]
    return Mentions(escaped).may_be_in(cast(column, Text))
