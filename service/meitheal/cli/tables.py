"""Tables on the terminal."""

from collections.abc import Iterable, Sequence
from decimal import Decimal

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text


def print_table(
    headers: Sequence[str], rows: Iterable[Sequence[object]], text_columns: int = 1
) -> None:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for index, header in enumerate(headers):
        table.add_column(header, justify="left" if index < text_columns else "right")
    for row in rows:
        # As Text, so that nothing a user named is read as markup.
        table.add_row(
            *(Text(f"{cell:,}" if isinstance(cell, Decimal) else str(cell)) for cell in row)
        )
    Console(width=200).print(table)  # a narrow terminal must not cut a figure short


def percent(rate: Decimal | None, places: int = 2) -> str:
    return "n/a" if rate is None else f"{rate * 100:.{places}f}%"
