"""Columns of numbers, however they are dressed. Money goes from text to cents with no float."""

from collections.abc import Mapping, Sequence

import polars as pl

from meitheal.files.cells import NUMERIC, ROW, SPACES, as_written
from meitheal.files.faults import AmbiguousFile, Faults, ambiguous_cell
from meitheal.files.headers import Column
from meitheal.files.options import DecimalMark, Reading
from meitheal.kernel.money import RATE_PLACES

PERCENT_HEADER = r"(?i)%|percent|pct"

_PLACES = {"money": 2, "rate": RATE_PLACES}
_MAX_DIGITS = 17
_PLAIN_MONEY = r"^[0-9]{1,15}(\.[0-9]{1,2})?$"
CURRENCY = (
    r"(?:[A-Z]{0,2}\$|\p{Sc}|EUR|GBP|USD|AUD|NZD|CAD|CHF|JPY|SEK|NOK|DKK|PLN|CZK|INR|ZAR|zł|kr\.?)"
)
_DRESSED = (
    rf"^(?<open>\(?) ?(?<sign>[+-]?) ?(?<before>{CURRENCY}?) ?(?<inner>[(+-]?) ?"
    r"(?<body>[0-9.,](?:[0-9.,' ]*[0-9.,])?(?:[eE][+-]?[0-9]{1,3})?) ?"
    rf"(?<close>[)-]?) ?(?<after>{CURRENCY}|%?) ?(?<outer>\)?)$"
)
_NEGATIVE = ["-/", "(/)", "/-"]
# A float can be this many last places off a whole one after a spreadsheet's sums.
_NOISE = 1e-5

_body, _typed = pl.col("body"), pl.col("typed")


def read_numbers(
    cells: pl.DataFrame,
    columns: Sequence[Column],
    decimal: DecimalMark | None,
    reading: Reading,
    faults: Faults,
) -> list[pl.Series]:
    """Money is cents, a rate is in units of 1e-10, and a real is a float. Empty cells are null."""
    money = [column.name for column in columns if column.kind == "money" and decimal != ","]
    plain, has_points = _plain_money(cells, money)
    parts = {each: _undress(cells[each.name], each) for each in columns if each.name not in plain}

    marks = {column: decimal or _evidence(frame) for column, frame in parts.items()}
    seen = {mark for mark in marks.values() if mark}
    if has_points:
        seen.add(".")
    reading.decimal = decimal or (min(seen) if len(seen) == 1 else None)
    _note_currencies(parts, reading)

    values = list(plain.values())
    for column, frame in parts.items():
        mark = marks[column] or reading.decimal or _unsettled(cells, column, frame)
        in_percent = column.kind == "rate" and "%" in reading.columns[column.name]
        result = _convert(frame, column, mark, in_percent)
        spread = cells.select(ROW, column.name).join(
            result, left_on=column.name, right_on="text", how="left", maintain_order="left"
        )
        faults.add_rows(spread.filter(pl.col("why").is_not_null()), column.name, pl.col("why"))
        values.append(spread["_value"].alias(column.name))
    return values


def check_workbook_percent(cells: pl.Series, values: pl.Series) -> None:
    """Under a header that says percent, a cell that shows 1.5% holds 0.015, and one that shows 1.5, 1.5."""
    if cells.str.starts_with(NUMERIC).any() and (values.abs() < 0.005).all():
        raise AmbiguousFile(
            "The header says percent, but the cells may be formatted as percent already. Set "
            "`values` to percent if 1.5 means 1.5%, or else to return.",
            field="values",
        )


def _plain_money(cells: pl.DataFrame, names: list[str]) -> tuple[dict[str, pl.Series], bool]:
    """The columns that need no cleaning, as cents; and whether any of them has a point.

    The cast rounds silently, so it is trusted only for cells with at most two decimal places.
    """
    cell = pl.col(names)
    byte = cell.cast(pl.Binary).bin.get
    two_places = byte(-3, null_on_oob=True).eq_missing(ord(".")) | cell.is_null()
    usual = (two_places & (byte(-2, null_on_oob=True) <= ord("9"))).name.suffix(" is usual")
    exact = cell.cast(pl.Decimal(_MAX_DIGITS, 2), strict=False).to_physical()
    cast = exact.cast(pl.Int64, wrap_numerical=True)  # 17 digits always fit, so skip the check
    tried = cells.lazy().select(cast, usual).collect(engine="streaming")
    plain, has_points = {}, False
    for name in names:
        cents, is_usual = tried[name], tried[f"{name} is usual"].all()
        if cents.null_count() > cells[name].null_count() or (cents < 0).any():
            continue
        if is_usual or cells[name].str.contains(_PLAIN_MONEY).all():
            plain[name] = cents
            has_points = has_points or bool(
                cents.count() and (is_usual or cells[name].str.contains(".", literal=True).any())
            )
    return plain, has_points


def _undress(cells: pl.Series, column: Column) -> pl.DataFrame:
    """Each distinct cell's digits, sign and unit."""
    text = (
        pl.col("text")
        .str.replace_many(
            ["\xa0", "\u2009", "\u202f", "−", "–", "—", "’"], [" ", " ", " ", "-", "-", "-", "'"]
        )
        .str.replace_all(" {2,}", " ")
        .str.strip_chars(SPACES + NUMERIC)
        .str.replace(r'^="(.*)"$|^\'(.*)$', "${1}${2}")
        .str.replace(rf"^({CURRENCY}?) ?-{{1,2}} ?({CURRENCY}?)$", "${1}0${2}")
        .str.replace(r"(\d)[.,]-{1,2}$", "${1}")  # 100,- is a round hundred, not a debit
    )
    frame = cells.drop_nulls().unique().to_frame("text").lazy()
    frame = frame.with_columns(clean=text, typed=pl.col("text").str.starts_with(NUMERIC))
    frame = frame.filter(pl.col("clean") != "")
    frame = frame.with_columns(pl.col("clean").str.extract_groups(_DRESSED)).unnest("clean")
    signs = pl.concat_str("open", "sign", "inner", pl.lit("/"), "close", "outer")
    percent = pl.col("after") == "%"
    return frame.select(
        "text",
        "typed",
        body=pl.when(signs.is_in(["/", "+/", *_NEGATIVE])).then(_body),
        negative=signs.is_in(_NEGATIVE),
        percent=percent,
        currency=pl.concat_str("before", pl.col("after").str.strip_chars("%")),
        point=_fits(".", percent | (column.kind == "rate")),
        comma=_fits(",", percent | (column.kind == "rate")),
    ).collect()


def _fits(mark: DecimalMark, is_small: pl.Expr) -> pl.Expr:
    group, point = (",", r"\.") if mark == "." else (r"\.", ",")
    ungrouped = rf"^([0-9]+{point}?[0-9]*|{point}[0-9]+)([eE][+-]?[0-9]+)?$"
    thousands = "|".join(rf"[1-9][0-9]{{0,2}}({gap}[0-9]{{3}})+" for gap in (group, " ", "'"))
    lakhs = r"|[1-9][0-9]?(,[0-9]{2})+,[0-9]{3}" if mark == "." else ""
    grouped = rf"^({thousands}{lakhs})({point}[0-9]*)?$"
    return _body.str.contains(ungrouped) | (_body.str.contains(grouped) & ~is_small)


def _evidence(frame: pl.DataFrame) -> DecimalMark | None:
    """The mark that more cells insist on. Those that insist on the other are then errors."""
    point, comma = pl.col("point"), pl.col("comma")
    counts = frame.filter(~_typed).select((point & ~comma).sum(), (comma & ~point).sum())
    for_point, for_comma = counts.row(0)
    return None if not for_point + for_comma else "." if for_point >= for_comma else ","


def _unsettled(cells: pl.DataFrame, column: Column, frame: pl.DataFrame) -> DecimalMark:
    """With no evidence, all is well only if both marks give the same values."""
    doubtful = frame.filter(~_typed & pl.col("point") & _body.str.contains("[.,]"))["text"]
    if doubtful.is_empty():
        return "."
    row, value = (
        cells.filter(pl.col(column.name).is_in(doubtful.implode())).select(ROW, column.name).row(0)
    )
    detail = (
        f"'{as_written(value)}' could have a decimal mark or a thousands separator, and nothing "
        "else in the file says which. Set `decimal` to . or ,"
    )
    raise ambiguous_cell(row, column.name, as_written(value), "decimal", detail)


def _convert(frame: pl.DataFrame, column: Column, mark: DecimalMark, percent: bool) -> pl.DataFrame:
    """Each cell's `_value`, or `why` it has none."""
    fits = pl.col("point" if mark == "." else "comma")
    digits = _body.str.replace_all("[, ']" if mark == "." else "[. ']", "").str.replace(",", ".")
    frame = frame.with_columns(
        digits=pl.when(_typed).then(_body).when(fits).then(digits),
        percent=pl.col("percent") | (percent & ~_typed) | column.percent,
    )
    real = pl.col("digits").cast(pl.Float64, strict=False)
    checks = [
        (_body.is_null() | ~(pl.col("point") | pl.col("comma")), "is not a number"),
        (pl.col("digits").is_null(), f"does not fit the column's decimal mark, which is '{mark}'"),
    ]
    if column.kind == "real":
        size = pl.when("percent").then((real / 100).round(15)).otherwise(real)
        is_odd_one = pl.col("percent").any() & ~pl.col("percent") & ~_typed & (real != 0)
        checks.append((is_odd_one, "has no percent sign, though others in its column do"))
        checks.append((~real.is_finite().fill_null(False), "is too large"))
    else:
        size, more = _exactly(column, real)
        checks += more
    if not column.signed:
        checks.append((pl.col("negative") & (size != 0), "must not be negative"))
    why = pl.coalesce(pl.when(failed).then(pl.lit(detail)) for failed, detail in checks)
    value = pl.when("negative").then(-size).otherwise(size)
    return frame.lazy().select("text", why=why, _value=pl.when(why.is_null()).then(value)).collect()


def _exactly(column: Column, real: pl.Expr) -> tuple[pl.Expr, list[tuple[pl.Expr, str]]]:
    digits, places = pl.col("digits"), _PLACES[column.kind]
    whole = digits.str.extract(r"^0*([0-9]*)")
    decimals = digits.str.extract(r"\.([0-9]*)").fill_null("").str.strip_chars_end("0")
    kept = pl.when("percent").then(places - 2).otherwise(places)
    padded = pl.concat_str(pl.lit("0"), whole, decimals.str.pad_end(places, "0").str.head(kept))
    # A workbook holds only a float, so the nearest whole unit is taken if the rest is noise.
    fraction = (real - real.floor()) * 10**places
    noise = pl.max_horizontal(_NOISE, pl.min_horizontal(real * 10**places * 4e-16, 0.05))
    from_float = real.floor().clip(0, 10 ** (_MAX_DIGITS - places)).cast(
        pl.Int64, strict=False
    ) * 10**places + fraction.round().cast(pl.Int64, strict=False)
    too_fine = (
        pl.when(_typed)
        .then((fraction - fraction.round()).abs() > noise)
        .otherwise(decimals.str.len_bytes() > kept)
    )
    too_large = (
        pl.when(_typed)
        .then(real >= 10 ** (_MAX_DIGITS - places))
        .otherwise(whole.str.len_bytes() > _MAX_DIGITS - places)
    )
    is_money = column.kind == "money"
    checks = [
        (pl.col("percent") & is_money, "is a percentage, not an amount"),
        (~_typed & digits.str.contains("[eE]"), "is in scientific notation; write it in full"),
        (too_large, "is too large"),
        (too_fine, "has a fraction of a cent" if is_money else f"has over {places} decimal places"),
    ]
    return pl.when(_typed).then(from_float).otherwise(padded.cast(pl.Int64, strict=False)), checks


def _note_currencies(parts: Mapping[Column, pl.DataFrame], reading: Reading) -> None:
    signs = {sign for frame in parts.values() for sign in frame["currency"].unique() if sign}
    if signs:
        reading.note(f"Currency signs were dropped, not converted: {' '.join(sorted(signs))}.")
