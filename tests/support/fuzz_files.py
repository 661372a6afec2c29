"""Damages sound files at random. A reader must take each or refuse it, and never fail otherwise.

python -m tests.support.fuzz_files [SECONDS [SEED]]
"""

import io
import itertools
import random
import sys
import time
import zipfile
from collections import Counter
from datetime import date
from functools import partial
from pathlib import Path
from tempfile import NamedTemporaryFile

from meitheal.errors import Refusal
from meitheal.files.market import SeriesOptions, read_series
from meitheal.files.mortality import MortalityOptions, read_mortality
from meitheal.files.options import ImportOptions
from meitheal.files.scenarios import read_scenarios
from meitheal.files.table import read_table
from meitheal.members.inputs.enrol import read_members
from meitheal.members.inputs.events import read_events
from meitheal.members.inputs.payroll_columns import COLUMNS
from meitheal.months.import_months import read_months
from tests.support.workbooks import xls, xlsx


def members(path, options):
    read_members(path, options).faults.refuse_if_any()


def payroll(path, options):
    read_table(path, COLUMNS, options).faults.refuse_if_any()


BY_POSITION = partial(ImportOptions, columns="member:#2,earnings:#3")
TABLES = [
    (
        payroll,
        ImportOptions,
        [
            ["Staff", "Gross", "", "Contributions", "", "Year to date"],
            ["Number", "Pay", "Pay Date", "Employer", "Employee", "Earnings", "Note"],
            ["Department: Sales"],
            ["A1", "950.00", "31012026", "42.75", "42.75", "9,500.00"],
            ["A2", "1,234.50", "30012026", "55.55", "55.55", "12,345.00", "late"],
            ["Total", "2,184.50"],
            ["Records: 2"],
        ],
    ),
    (payroll, BY_POSITION, [["H", "E7"], ["D", "A1", 9.5], ["D", "A2", 12], ["T", 2, "21.50"]]),
    (payroll, BY_POSITION, [["x", "A1", 9.5], ["y", "A2", 12]]),
    (read_events, ImportOptions, [["member", "type", "reason"], ["A1", "leave", "Moved, abroad"]]),
    (
        read_series,
        partial(SeriesOptions, column="Real Price", last_month="1901-11"),
        [
            ["", "Price"],
            ["High", 21640.25],
            ["Date", "1900-06-14"],
            [],
            ["", "", "", "", "Real"],
            ["Date", "Yield", "", "Date", "Price"],
            *([f"1950.0{n - 7}", 4.1, "", 1901 + n / 100, 100 + n] for n in range(8, 13)),
        ],
    ),
    (
        read_mortality,
        partial(MortalityOptions, sex="female", table="2"),
        [
            *(["Staff"], ["Alter", "qx", "qy"], [20, 0.2, 0.1], [21, 0.6, 0.5], []),
            *(["Retired"], ["x", "qx", "y", "qy"], [60, 0.2, 65, 0.1], [61, 0.6, 66, 0.5]),
        ],
    ),
    (
        read_months,
        ImportOptions,
        [
            ["Month", "Contributions", "Benefits", "Market value"],
            ["Jan-20", "1,200.50", "-", "€1,190.00"],
            ["Feb-20", 10, 5.5, 1300],
        ],
    ),
    (
        members,
        ImportOptions,
        [
            ["Staff list"],
            ["Member", "DOB", "Opening balance"],
            ["007", date(1980, 4, 23), 10.25],
            ["Ó Sé", date(1975, 1, 2), 0],
            ["Total", "", 10.25],
        ],
    ),
    (
        read_series,
        SeriesOptions,
        [["Date", "Adj Close"], *([f"2020-{n:02d}-28", 100 + n] for n in range(1, 7))],
    ),
    (
        read_series,
        SeriesOptions,
        [["month", "return"], *([f"20200{n}", f"{n}.5%"] for n in range(1, 7))],
    ),
    (read_mortality, MortalityOptions, [["age", "qx"], [60, 0.1], [61, 0.5], ["62+", 1]]),
    (
        read_scenarios,
        ImportOptions,
        [["path", "month", "return"], *([1, n, 0.01] for n in range(1, 13))],
    ),
]
XTBML = (
    b"<?xml version='1.0'?><XTbML>"
    b"<ContentClassification><ContentType tc='78'>X</ContentType></ContentClassification>"
    b"<Table><MetaData><ScalingFactor>0</ScalingFactor><AxisDef id='Age'/></MetaData>"
    b"<Values><Axis><Y t='60'>0.1</Y><Y t='61'>1</Y></Axis></Values></Table></XTbML>"
)
SCRAPS = [
    *(each.encode() for each in "\"',;\t\n\r\0 -.%()€٣²\u00a0\ufeff<&"),
    *(b"\xff", b"\xff\xfe", b"sep=;", b"null", b"Total"),
    *b"1e999 1e308 1e-320 nan inf -0 0 -1 9999-12-31 0000-00 31/02/2020 Jan-20 1980m10".split(),
    b"9" * 40,
    b"2147483648",
]


def sound_files():
    yield read_mortality, MortalityOptions, XTBML
    for reader, options, rows in TABLES:
        for separator, encoding in (
            (",", "utf-8"),
            (";", "cp1252"),
            ("\t", "utf-16"),
            ("   ", "utf-8"),
        ):
            lines = (
                separator.join(f'"{cell}"' if "," in str(cell) else str(cell) for cell in row)
                for row in rows
            )
            yield reader, options, "\r\n".join(lines).encode(encoding)
        yield from ((reader, options, save(Sheet=rows)) for save in (xlsx, xls))


def damaged(content, chance):
    if content.startswith(b"PK") and chance.random() < 0.9:
        copy = io.BytesIO()
        with zipfile.ZipFile(io.BytesIO(content)) as sound, zipfile.ZipFile(copy, "w") as changed:
            part = chance.choice(
                [
                    name
                    for name in sound.namelist()
                    if name.startswith("xl/") and "theme" not in name
                ]
            )
            for name in sound.namelist():
                changed.writestr(
                    name, damaged(sound.read(name), chance) if name == part else sound.read(name)
                )
        return copy.getvalue()
    data, keeps_size = bytearray(content), content.startswith(b"\xd0\xcf")
    for _ in range(chance.choice([1, 1, 2, 5])):
        at, other = (chance.randint(0, len(data)) for _ in range(2))
        scrap = chance.choice(
            [
                chance.choice(SCRAPS),
                chance.choice(SCRAPS),
                chance.randbytes(1),
                data[other : other + 30],
                b"",
            ]
        )
        data[at : at + (len(scrap) if keeps_size else chance.choice([0, 0, 1, 4, 20]))] = scrap
    return bytes(data)


def fuzz(seeds):
    """Returns the count of each outcome, and the first seed of each kind of failure."""
    files, outcomes, failures = list(sound_files()), Counter(), {}
    # A workbook is read in a process of its own, which is slow.
    weights = [1 if content[:2] in (b"PK", b"\xd0\xcf") else 4 for *_, content in files]
    with NamedTemporaryFile() as file:
        for seed in seeds:
            chance, path = random.Random(seed), Path(file.name)
            reader, options, content = chance.choices(files, weights)[0]
            path.write_bytes(damaged(content, chance))
            try:
                reader(path, options())
                outcomes["read"] += 1
            except Refusal:
                outcomes["refused"] += 1
            except KeyboardInterrupt:
                raise
            except BaseException as error:  # a panic in a Rust library is no Exception
                failures.setdefault(f"{reader.__name__}: {error!r:.90}", seed)
    return outcomes, failures


if __name__ == "__main__":
    given = list(map(int, sys.argv[1:]))
    seconds, first = [*given, *[600, 0][len(given) :]]
    end = time.monotonic() + seconds
    outcomes, failures = fuzz(
        itertools.takewhile(lambda _: time.monotonic() < end, itertools.count(first))
    )
    print(dict(outcomes), *(f"seed {seed}: {what}" for what, seed in failures.items()), sep="\n")
    sys.exit(bool(failures))
