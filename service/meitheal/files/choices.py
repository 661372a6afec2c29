"""The `columns` option: reading it, and advising what to set it to."""

import re
from collections.abc import Mapping, Sequence

from meitheal.errors import Invalid
from meitheal.files.faults import AmbiguousFile
from meitheal.files.headers import Column
from meitheal.files.headings import Heading, listed
from meitheal.files.vocabulary import plain

# By field, the header or position that the caller chose. It is empty for a field that is not read.
Choices = Mapping[str, str]

_MOST_OFFERED = 6


def parse_choices(columns: Sequence[Column], option: str | None) -> Choices:
    known, choices = {column.name: column for column in columns}, dict[str, str]()
    # A comma that no field follows is part of a header.
    for pair in re.split(r",(?=[^,:]*:)", option) if option else []:
        name, colon, header = (part.strip() for part in pair.partition(":"))
        header = header if plain(header) else ""
        if not colon or name not in known or (known[name].required and not header):
            raise Invalid(
                f"Write field:Header or field:#3, for fields among {', '.join(known)}.",
                field="columns",
            )
        if header and header.casefold() in map(str.casefold, choices.values()):
            raise Invalid(f"The header '{header}' is named for two fields.", field="columns")
        choices[name] = header
    return choices


def offer(choices: Choices, more: Choices) -> str:
    """The whole option, so that following new advice does not undo an earlier choice."""
    return f"`{','.join(f'{name}:{choice}' for name, choice in {**choices, **more}.items())}`"


def could_each_be(
    column: Column, headings: Sequence[Heading], choices: Choices, why: str = ""
) -> AmbiguousFile:
    headings = sorted(headings, key=lambda each: each.position)[:_MOST_OFFERED]
    why = why or f"{listed(headings)} could each be {column.name}."
    offers = listed((offer(choices, {column.name: each.choice}) for each in headings), "or")
    advice = "Set" if headings[1:] else "To read it anyway, set"
    ignoring = "" if column.required else f" {how_to_ignore(column, choices)}"
    return AmbiguousFile(f"{why} {advice} `columns` to {offers}.{ignoring}", field="columns")


def how_to_ignore(column: Column, choices: Choices) -> str:
    return (
        f"If the file has no {column.name}, set `columns` to {offer(choices, {column.name: ''})}."
    )
