"""A payment's id, such as `202006-3-PE1-417`. Banks hold these, so no detail here may change.

It is worked out from what the month sealed, and is not stored, so every dealt month has ids whichever
release dealt it. It has the month, the member's number on the roll, the type of payment with its
place among that member's of the type, and three check digits. Those cover the amount too, so a
mistyped id, or one from a dealing that was withdrawn, is most unlikely to name another payment.
"""

import re

import polars as pl

from meitheal.kernel.months import Month

# Add a new type at the end.
_CODES = {
    "pension": "PE",
    "lif_instalment": "LI",
    "protection_fund": "PF",
    "gratuity": "GR",
    "death": "DE",
    "withdrawal": "WD",
    "transfer_out": "TO",
    "opt_out_refund": "OO",
    "arrears": "AR",
    "adjustment": "AD",
    "refund": "RF",
    "wind_up": "WU",
    "reissue": "RI",
}
_ID = re.compile(r"([0-9]{4})([0-9]{2})-([0-9]{1,9})-[A-Z]{2}[0-9]+(P[0-9]+)?-[0-9]{3}")
_PRIME = 997


def payment_id(month: Month) -> pl.Expr:
    """From `member_id`, `type`, `number`, `amount`, and `part`, which is 0 for a whole payment."""
    kind = pl.col("type").replace_strict(list(_CODES), range(len(_CODES)), return_dtype=pl.Int64)
    check = pl.lit(month.index, pl.Int64)
    for each in (pl.col("member_id"), kind, pl.col("number"), pl.col("part"), pl.col("amount")):
        check = (check * 101 + each) % _PRIME
    return pl.concat_str(
        pl.lit(f"{month.year}{month.number:02d}-"),
        "member_id",
        pl.lit("-"),
        pl.col("type").replace_strict(_CODES, return_dtype=pl.String),
        "number",
        pl.when(pl.col("part") > 0).then(pl.format("P{}", "part")).otherwise(pl.lit("")),
        pl.lit("-"),
        check.cast(pl.String).str.zfill(3),
    )


def month_and_member(payment: str) -> tuple[Month, int] | None:
    """Where to look for the payment, or None if this is not an id."""
    found = _ID.fullmatch(payment)
    if not found or not 1 <= int(found[2]) <= 12:
        return None
    return Month.of(int(found[1]), int(found[2])), int(found[3])
