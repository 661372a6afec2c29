"""Deciding which of a file's columns holds each field, on the evidence of the header.

A header may be a field's name, a synonym, another spelling of either, or a fallback, in that order
of strength. The strongest is bound, and the others become its rivals, for `doubts` to weigh once
the values are known.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from meitheal.errors import Invalid
from meitheal.files.choices import Choices, could_each_be, how_to_ignore, offer
from meitheal.files.evidence import (
    Match,
    contrary,
    could_hold,
    is_loose,
    match,
    match_name,
    resembles,
)
from meitheal.files.faults import AmbiguousFile, InvalidFile
from meitheal.files.headers import Column
from meitheal.files.headings import Heading, called, is_figure, listed
from meitheal.files.vocabulary import words


@dataclass(frozen=True)
class Rival:
    heading: Heading
    is_as_likely: bool  # its header is as strong as that of the bound column, or more precise


@dataclass(frozen=True)
class Bound:
    heading: Heading
    rivals: Sequence[Rival] = ()
    is_chosen: bool = False  # by the caller, so it is not doubted


def lacking(
    columns: Sequence[Column], choices: Choices, headings: Sequence[Heading]
) -> list[Column]:
    """The fields that must be there, and are not."""
    taken = [each for choice in choices.values() if choice for each in called(headings, choice)]
    free = [each for each in headings if each not in taken]

    def is_there(column: Column) -> bool:
        if column.name in choices:
            return not choices[column.name] or bool(called(headings, choices[column.name]))
        return not column.required or any(match(column, each) for each in free)

    return [column for column in columns if not is_there(column)]


def bind(
    columns: Sequence[Column], choices: Choices, headings: Sequence[Heading]
) -> dict[str, Bound]:
    """The caller's choices come first, then the required fields. A column is bound only once."""
    bound = _chosen(columns, choices, headings)
    unchosen = [each for each in columns if not {each.name, each.stands_in_for} & choices.keys()]
    for column in sorted(unchosen, key=lambda each: not each.required):
        taken = {each.heading.position for each in bound.values()}
        free = [each for each in headings if each.position not in taken]
        if column.stands_in_for in bound:  # it needs a header of its own to be read as well
            free = [each for each in free if match(column, each) > Match.FALLBACK]
        if found := _strongest(
            column, free, [each for each in unchosen if each is not column], choices
        ):
            bound[column.name] = found
        elif column.required:
            raise AmbiguousFile(
                f"The only column that could be {column.name} seems to hold something else. Set "
                f"`columns` to {offer(choices, {column.name: 'HEADER'})}, with a header "
                "or a position such as #2.",
                field="columns",
            )
    taken = {each.heading.position for each in bound.values()}
    return {
        column.name: replace(
            found, rivals=[each for each in found.rivals if each.heading.position not in taken]
        )
        for column in columns
        if (found := bound.get(column.name))
    }


def _chosen(
    columns: Sequence[Column], choices: Choices, headings: Sequence[Heading]
) -> dict[str, Bound]:
    bound: dict[str, Bound] = {}
    for column in columns:
        if not (choice := choices.get(column.name)):
            continue
        heading, *others = called(headings, choice)
        if others:
            raise could_each_be(column, [heading, *others], choices)
        if any(each.heading is heading for each in bound.values()):
            raise Invalid(f"{heading} is named for two fields.", field="columns")
        stand_ins = [each for each in columns if each.stands_in_for == column.name]
        fitting = [each for each in (column, *stand_ins) if could_hold(each, heading)]
        bound[(fitting or [column])[0].name] = Bound(heading, is_chosen=True)
    return bound


def _strongest(
    column: Column, free: Sequence[Heading], others: Sequence[Column], choices: Choices
) -> Bound | None:
    matches = {
        each: strength
        for each in free
        if (strength := match(column, each)) and _is_eligible(column, each, strength, others)
    }
    if not matches:
        return None
    best = [each for each, strength in matches.items() if strength == max(matches.values())]
    # Among equals, prefer one that its group agrees with, and one that no other field could take.
    best = [each for each in best if not contrary(column, each)] or best
    best = [each for each in best if could_hold(column, each)] or best
    best = [
        each
        for each in best
        if not (is_loose(column, each) and any(match(other, each) for other in others))
    ] or best
    if all(each.stack for each in best):
        best = [each for each in best if match_name(column, each.full)] or best
    first = best[0]
    possible = [
        each
        for each in free
        if each is not first
        and (each in matches or resembles(column, each))
        and not contrary(column, each)
        and could_hold(column, each)
        and each.cells
    ]
    if part := contrary(column, first):
        why = f"{first} is marked '{part}', so it may be the wrong column for {column.name}."
        why += f" {listed(possible)} could be the right one." if possible else ""
        raise could_each_be(column, [first, *possible], choices, why)
    if not column.required and is_loose(column, first) and not could_hold(column, first):
        detail = f"{first} holds no amounts, but '{first.cells[0][:40]}'. {how_to_ignore(column, choices)}"
        raise InvalidFile(detail, field="columns")
    is_vague = column.kind == "money" and is_loose(column, first)
    rivals = [
        Rival(each, each in best or (is_vague and not is_loose(column, each)))
        for each in dict.fromkeys([*best[1:], *possible])
    ]
    if not match_name(column, first.own):
        label = max(first.names, key=lambda name: match_name(column, name))
        first = replace(first, label=label)
    return Bound(first, rivals)


def _is_eligible(
    column: Column, heading: Heading, strength: Match, others: Sequence[Column]
) -> bool:
    """An "Employer" column of names, or an "EE %" column of rates, is not one of amounts."""
    if column.required:
        is_doubtful = column.may_be_names and strength == Match.FALLBACK
        return not (is_doubtful and all(map(is_figure, heading.cells)))
    if any(match(other, heading) > strength and could_hold(other, heading) for other in others):
        return False
    if column.kind == "money" and {"percent", "number"} & set(words(heading.own)):
        return False
    if strength < Match.SYNONYM or column.incidental:
        return could_hold(column, heading) and not contrary(column, heading)
    return not column.may_be_names or could_hold(column, heading)
