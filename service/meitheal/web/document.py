"""The content of a report or a page, apart from how it is shown."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

Unit = Literal["percent", "money", "number"]


@dataclass(frozen=True)
class Chart:
    """Lines, or bars, over shaded bands that run from the widest to the narrowest."""

    title: str
    x_label: str
    x: Sequence[float]
    lines: Mapping[str, Sequence[float | None]]
    unit: Unit = "percent"
    bands: Mapping[str, tuple[Sequence[float], Sequence[float]]] = field(default_factory=dict)
    bars: Mapping[str, Sequence[float]] = field(default_factory=dict)
    logarithmic: bool = False


@dataclass(frozen=True)
class Hyperlink:
    text: str
    path: str


@dataclass(frozen=True)
class TableBlock:
    title: str
    headers: Sequence[str]
    rows: Sequence[Sequence[str | Hyperlink]]
    is_text: bool = False  # otherwise figures, which line up on the right


@dataclass(frozen=True)
class Facts:
    pairs: Sequence[tuple[str, str]]


@dataclass(frozen=True)
class AlertBlock:
    text: str


@dataclass(frozen=True)
class Lookup:
    """A form that asks for a member's reference."""

    path: str


@dataclass(frozen=True)
class Scatter:
    """Groups of points, each as (x, y). Both axes are in percent."""

    title: str
    x_label: str
    y_label: str
    groups: Mapping[str, Sequence[tuple[float, float]]]
    labels: Mapping[str, tuple[float, float]] = field(default_factory=dict)  # of single points


@dataclass(frozen=True)
class Answer:
    """A conclusion, set apart from the evidence that follows it."""

    text: str


@dataclass(frozen=True)
class Points:
    items: Sequence[str]


@dataclass(frozen=True)
class Verbatim:
    """Text to be copied as it stands."""

    text: str


Block = (
    str
    | Answer
    | Points
    | Verbatim
    | Scatter
    | Chart
    | TableBlock
    | Hyperlink
    | Facts
    | AlertBlock
    | Lookup
)


@dataclass(frozen=True)
class Section:
    heading: str
    blocks: Sequence[Block]


@dataclass(frozen=True)
class Document:
    title: str
    sections: Sequence[Section]
    opens_with_summary: bool = False  # the first section is a page of its own, before the contents


def percent(rate: float | None, places: int = 1, signed: bool = False) -> str:
    if rate is None:
        return "n/a"
    return f"{round(100 * rate, places) + 0.0:{'+' if signed else ''},.{places}f}%".replace(
        "-", "−"
    )


def money(amount: float) -> str:
    """To about three figures: a model's amounts mean no more."""
    for size, name in ((1e12, " tn"), (1e9, " bn"), (1e6, " m")):
        if abs(amount) >= size:
            return f"{amount / size:,.{1 if abs(amount) < 100 * size else 0}f}{name}".replace(
                "-", "−"
            )
    return f"{round(amount):,}".replace("-", "−")
