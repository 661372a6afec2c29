"""Random tables in random dialects come back the same, or are refused. Never different."""

import csv
import io
import random
from datetime import date, timedelta

from meitheal.files.faults import AmbiguousFile
from meitheal.files.headers import Column
from meitheal.files.options import TableOptions
from meitheal.files.table import read_table
from tests.support.workbooks import xls, xlsx

COLUMNS = (
    Column("member", "reference", "ref"),
    Column("born", "date", "date of birth", latest_year=2011),
    Column("amount", "money", "pay", signed=True, adds_up=True),
)
REFERENCES = [
    "{:05d}",
    "M{}",
    "AB-{}/x",
    "Zoë{}",
    "=A{}",
    "O'Neil{}",
    "a,b;{}",
    'q"{}',
    "Mary Ann {}",
]
DATES = [
    "%Y-%m-%d",
    "%d/%m/%Y",
    "%m/%d/%Y",
    "%d.%m.%y",
    "%m-%d-%y",
    "%d-%b-%y",
    "%B %d, %Y",
    "%Y%m%d",
]
MARKS = [(".", ""), (".", ","), (".", "'"), (",", ""), (",", "."), (",", "\xa0")]


def random_table(chance):
    pattern, whole = chance.choice(REFERENCES), chance.choice([1, 1, 100])
    return [
        (
            pattern.format(number),
            date(1930, 1, 1) + timedelta(chance.randrange(28_000)),
            chance.choice([1, 1, 1, -1, 0]) * chance.randrange(10 ** chance.randint(1, 9)) * whole,
        )
        for number in range(chance.choice([1, 1, 2, 3, 8]))
    ]


def amount_writer(chance):
    (mark, group), trim = chance.choice(MARKS), chance.random() < 0.5
    currency = chance.choice(["{}", "{}", "€{}", "{} €", "£ {}"])
    negative, zero = chance.choice(["-{}", "({})"]), chance.choice([None, "-"])

    def write(cents):
        text = f"{abs(cents) // 100:,}".replace(",", group) + f"{mark}{abs(cents) % 100:02d}"
        text = currency.format(text.rstrip("0").rstrip(mark) if trim else text)
        return negative.format(text) if cents < 0 else zero if zero and not cents else text

    return write


def random_file(chance, table):
    kind = chance.choices(["delimited", "aligned", "workbook"], [80, 16, 4])[0]
    write_amount, date_format = amount_writer(chance), chance.choice(DATES)
    is_typed = kind == "workbook" and chance.random() < 0.7

    def amount(cents):
        return cents * 0.01 if is_typed else write_amount(cents)

    header = chance.choice(
        [["member", "born", "amount", "dept"], ["REF", "Date of Birth", "Pay", "x"]]
    )
    rows = [
        [
            member,
            born if is_typed else born.strftime(date_format),
            amount(cents),
            chance.choice(["", "7"]),
        ]
        for member, born, cents in table
    ]
    if chance.random() < 0.3:
        rows.append(["Total", "", amount(sum(cents for *_, cents in table)), ""])
    order = chance.sample(range(4), 4)
    rows = [[row[at] for at in order] for row in [header, *rows]]
    if chance.random() < 0.3:
        rows.insert(chance.randint(1, len(rows)), [""] * 4)
    above = chance.choice([[], [], [["Payroll for March 2020"], []]])
    below = chance.choice([[], [], [[], ["Prepared by the payroll office"]]])

    if kind == "workbook":
        return chance.choice([xlsx, xls])(Sheet=above + rows + below)
    ending, text = chance.choice(["\n", "\r\n", "\r"]), io.StringIO()
    if kind == "aligned":
        align = chance.choice([str.ljust, str.rjust])
        lines = ["  ".join(align(cell, 22) for cell in row) for row in rows]
        text.write(ending.join([*map("".join, above), *lines, *map("".join, below)]))
    else:
        quoting = chance.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
        writer = csv.writer(
            text, delimiter=chance.choice(",;\t"), lineterminator=ending, quoting=quoting
        )
        writer.writerows(above + rows + below)
    return text.getvalue().encode(chance.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))


def test_a_table_comes_back_the_same_or_is_refused_as_ambiguous(saved, thorough):
    cases, refused = 3000 if thorough else 200, 0
    for seed in range(cases):
        chance = random.Random(seed)
        table = random_table(chance)
        content = random_file(chance, table)
        try:
            read = read_table(saved(content), COLUMNS, TableOptions())
        except AmbiguousFile:
            refused += 1
            continue
        assert (read.faults.count, read.frame.drop("row").rows()) == (0, table), (seed, content)
    assert 0 < refused < cases / 5
