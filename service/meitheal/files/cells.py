"""What the steps of reading agree on. It imports nothing, so the workbook process starts fast."""

Head = list[list[str]]  # the first rows of a file, among which the header is sought

# Columns that a frame of cells has beside those asked for.
ROW = "row"  # counted from 1, as a spreadsheet shows it
OTHER = "_other"  # the first filled cell among the columns not asked for
WIDTH = "_width"  # the number of cells, where that is more than the header has
SPILL = "_spill"  # whether any of those extra cells is filled

# Marks a workbook's numeric cell, whose point is a decimal point whatever the other cells say.
NUMERIC = "\ue000"

SPACES = " \t\r\n\xa0\u2009\u202f\u200b\ufeff\x1a"


def as_written(cell: str | None) -> str:
    return (cell or "").removeprefix(NUMERIC).strip(SPACES)
