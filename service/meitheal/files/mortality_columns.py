"""Finding the ages and one sex's rates among the tables and columns of a file."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

from meitheal.files import blocks
from meitheal.files.blocks import Block
from meitheal.files.cells import Head
from meitheal.files.faults import AmbiguousFile, InvalidFile
from meitheal.files.grid import Header
from meitheal.files.headings import Heading, called, cell_at, is_figure
from meitheal.files.vocabulary import plain, words
from meitheal.kernel.vocabulary import Sex as Sex

Measure = Literal["q", "l"]  # the chance of dying within a year, or the number alive

AGE = r"^\D?\s*(\d{1,3})(?:[.,]0+)?\s*(\+|and over|or over|years?|Jahre?|ans?)?\s*$"
SEX_LETTERS: dict[str, Sex] = {
    "m": "male",
    "h": "male",
    "f": "female",
    "w": "female",
    "v": "female",
}

_SEXES: tuple[Sex, ...] = ("male", "female")
_SYMBOL = re.compile(r"(?P<before>[mfw])?1?(?P<measure>[ql])(?P<life>[xy])?(?P<after>[mfwhv])?")
_SYMBOLS = {"q", "l", "x", "y", "qx", "qy", "lx", "ly"}
_NAMES: dict[Measure, str] = {
    "q": "mortality rate,mortality probability",
    "l": "survivors,lives,number alive,number of lives,number of survivors",
}
_MEASURES = {
    frozenset(words(name)): measure
    for measure, names in _NAMES.items()
    for name in names.split(",")
}
_AGE_WORDS = {"age", "x", "y", "year", "exact", "attained", "last", "nearest", "birthday", "at"}
_AGE_WORDS |= {"vollendete", "jahren", "en", "revolu", "male", "female", "completed"}


@dataclass(frozen=True)
class RatesHeader(Header):
    measure: Measure | None = None
    sex: Sex | None = None  # whose lives the file says that they are
    has_neighbours: bool = False  # another table, with its own ages, stands beside it


@dataclass(frozen=True)
class RatesChoice:
    """The options that choose within a file."""

    column: str | None
    age_column: str | None
    sex: Sex | None
    table: str | None


@dataclass(frozen=True)
class _Rates:
    block: Block
    heading: Heading
    measure: Measure | None
    sex: Sex | None


def find_rates(head: Head, choice: RatesChoice) -> RatesHeader | None:
    found = [each for each in _blocks(head, choice) if _age_columns(each, choice)]
    found = blocks.joined(found, lambda above, below: _continues(above, below, choice))
    found = [each for each in found if _candidates(each, choice)]
    # One line of figures above a table is a summary of it.
    found = [each for each in found if len(each.data) > 1] or found
    if not found:
        return None
    candidates = [
        each
        for block in blocks.chosen_blocks(found, choice.table)
        for each in _candidates(block, choice)
    ]
    rates = _choose(candidates, found, choice.sex)
    block, ages = rates.block, _age_columns(rates.block, choice)
    wanted = {
        "age": blocks.key_for(rates.heading, ages, block).position,
        "value": rates.heading.position,
    }
    for field, names in (("year", (("year",), ("period",))), ("sex", (("sex",),))):
        named = [
            each
            for each in block.headings
            if any(words(name) in names for name in (each.own, *each.stack))
            and each.position not in wanted.values()
        ]
        if named:
            wanted[field] = blocks.key_for(rates.heading, named, block).position
    header = block.header(wanted)
    return RatesHeader(
        **vars(header), measure=rates.measure, sex=rates.sex, has_neighbours=len(ages) > 1
    )


def explain(heads: list[Head], choice: RatesChoice) -> str:
    """Names what is missing, which may be the ages, the rates or both."""
    found = [each for head in heads for each in _blocks(head, choice)]
    if not found:
        return "Found no header with age and either qx or lx, above rows of ages and numbers."
    block = max(found, key=lambda each: (bool(_age_columns(each, choice)), len(each.data)))
    ages = _age_columns(block, choice)
    figures = [
        each for each in block.headings if each not in ages and any(map(is_figure, each.cells))
    ]
    seen = ", ".join(each.own[:40] for each in block.headings[:30])
    lacking = {} if ages else {"age_column": "ages"}
    lacking |= {} if _candidates(block, choice) else {"column": "rates"}
    advice = " and ".join(f"`{option}` to the {what}" for option, what in lacking.items())
    return (
        f"Found no column of {' or of '.join(lacking.values())}. "
        f"{'The file has no header' if block.row is None else f'The header is: {seen}'}. "
        f"Set {advice}, from: {blocks.choices(figures)}."
    )


def sex_in(text: str) -> Sex | None:
    """None if the text names neither sex, or both."""
    said = {word for part in re.findall(r".{1,150}(?:\s|$)", text[:3000]) for word in words(part)}
    named = [each for each in _SEXES if each in said]
    return named[0] if len(named) == 1 else None


def _blocks(head: Head, choice: RatesChoice) -> list[Block]:
    def is_name(header: str) -> bool:
        return _names_ages(header) or plain(header) == plain(choice.age_column or "age")

    found = blocks.find_blocks(head, blocks.Key(lambda cell: bool(re.match(AGE, cell)), is_name))
    return [part for block in found for part in blocks.sections(head, block, _is_only_a_sex)]


def _names_ages(header: str) -> bool:
    said = set(words(header))
    return plain(header) in ("x", "y", "agex", "exactage", "attainedage") or (
        "age" in said and said <= _AGE_WORDS
    )


def _age_columns(block: Block, choice: RatesChoice) -> list[Heading]:
    if choice.age_column:
        return called(block.headings, choice.age_column)
    aged = [each for each in block.headings if any(re.match(AGE, cell) for cell in each.cells)]
    named = [each for each in aged if any(map(_names_ages, (each.own, *each.stack[-2:])))]
    if not named:
        return [each for each in aged[:1] if each.position == 0 and not each.own]
    # A second table may call its ages anything that has the word: "Annuitant age".
    places = {each.position for each in named}
    others = [
        each
        for each in aged
        if "age" in words(each.own) and _counts_up(each) and each.position - 1 not in places
    ]
    return [each for each in aged if each in named or each in others]


def _counts_up(heading: Heading) -> bool:
    ages = [int(found[1]) for cell in heading.cells if (found := re.match(AGE, cell))]
    return len(ages) > 1 and ages == list(range(ages[0], ages[0] + len(ages)))


def _continues(above: Block, below: Block, choice: RatesChoice) -> bool:
    """Whether they are pages of one table: the ages run on, or a column tells the rows apart."""
    if any(words(each.own) in (("year",), ("period",), ("sex",)) for each in above.headings):
        return True
    at = _age_columns(above, choice)[0].position
    ages = [
        {cell_at(row, at) for row in each.data if re.match(AGE, cell_at(row, at))}
        for each in (above, below)
    ]
    is_same_group = [each.groups for each in above.headings] == [
        each.groups for each in below.headings
    ]
    return (
        not ages[0] & ages[1]
        and is_same_group
        and (not below.title or bool(re.search(r"(?i)page|continued", below.title)))
    )


def _candidates(block: Block, choice: RatesChoice) -> list[_Rates]:
    ages = _age_columns(block, choice)
    figures = [
        each for each in block.headings if each not in ages and any(map(is_figure, each.cells))
    ]
    described = [_describe(each, block) for each in figures]
    # Actuaries write x for a man's age only where y stands beside it for a woman's.
    if any(_life(each) == "y" and _measure(each.own) for each in block.headings):
        described = [
            _Rates(
                block,
                each.heading,
                each.measure,
                each.sex or ("male" if _life(each.heading) == "x" else None),
            )
            for each in described
        ]
    if choice.column:
        return [each for each in described if each.heading in called(figures, choice.column)]
    measured = [each for each in described if each.measure]
    # Beside lx, Lx is the years lived.
    if any(each.measure == "l" and each.heading.own[:1] == "l" for each in measured):
        measured = [each for each in measured if not re.match(r"L[ (_]?[xy]\b", each.heading.own)]
    letters = {SEX_LETTERS.get(plain(each.own)) for each in figures}
    bare = [
        each
        for each in described
        if not each.measure
        and (
            _is_only_a_sex(each.heading.own)
            or (plain(each.heading.own) in SEX_LETTERS and letters >= set(_SEXES))
        )
    ]
    sexes = {each.sex for each in measured}
    return measured + [
        each for each in bare if each.sex not in sexes and not (measured and each.heading.groups)
    ]


def _describe(heading: Heading, block: Block) -> _Rates:
    parts = [heading.own, *reversed(heading.groups)]
    measure = _measure(heading.own) or _measure(heading.full)
    if not measure and (_is_only_a_sex(heading.own) or plain(heading.own) in ("", *SEX_LETTERS)):
        measure = next(filter(None, map(_measure, parts)), None)
    measure = measure or next(filter(None, map(_measure, heading.stack[-1:])), None)
    symbol = _symbol(heading.own)
    letter = (symbol["before"] or symbol["after"]) if symbol else plain(heading.own)
    sexes = (sex_in(heading.own), SEX_LETTERS.get(letter or ""), *map(sex_in, parts[1:]))
    by_life: Sex | None = "female" if _life(heading) == "y" else None
    return _Rates(
        block, heading, measure, next(filter(None, sexes), by_life or sex_in(block.title))
    )


def _symbol(header: str) -> re.Match[str] | None:
    """Such as qx, q(y), qx_f or "Female qx"."""
    rest = [word for word in words(header) if word not in (*_SEXES, "percent")]
    return _SYMBOL.fullmatch("".join(rest))


def _life(heading: Heading) -> str | None:
    symbol = _symbol(heading.own)
    return symbol["life"] if symbol else None


def _measure(header: str) -> Measure | None:
    if symbol := _symbol(header):
        return "q" if symbol["measure"] == "q" else "l"
    return _MEASURES.get(frozenset(words(header)) - {*_SEXES, "percent"} - _SYMBOLS)


def _is_only_a_sex(header: str) -> bool:
    return bool(sex_in(header)) and set(words(header)) <= {*_SEXES, "rate", "mortality", "percent"}


def _choose(candidates: Sequence[_Rates], found: Sequence[Block], sex: Sex | None) -> _Rates:
    sexes = {each.sex for each in candidates}
    unmarked = [each for each in candidates if not each.sex]
    if sex:
        fitting = [each for each in candidates if each.sex == sex] or unmarked
        if not fitting:
            raise InvalidFile(f"The table is for {sexes.pop()} lives.", field="sex")
    elif len(sexes) == 2:
        raise AmbiguousFile("The file has both sexes. Set `sex` to male or female.", field="sex")
    else:
        fitting = unmarked or list(candidates)  # beside both sexes, these are for all lives
    if len({id(each.block) for each in fitting}) > 1:
        raise blocks.several_tables(found)
    fitting = [each for each in fitting if each.measure == "q"] or fitting
    if len(fitting) > 1:
        listed = blocks.choices([each.heading for each in fitting])
        raise AmbiguousFile(
            f"Several columns hold rates. Set `column` to one of: {listed}.", field="column"
        )
    return replace(fitting[0], sex=sex) if len(sexes) > 1 else fitting[0]
