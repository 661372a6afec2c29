"""The content of a report or a page, apart from how it is shown."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

Unit = Literal["percent", "money", "number"]
StepState = Literal["done", "to do", "check", "later"]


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


Row = Sequence[str | Hyperlink]


@dataclass(frozen=True)
class TableBlock:
    title: str
    headers: Sequence[str]
    rows: Sequence[Row]
    is_text: bool = False  # otherwise figures, which line up on the right
    text_columns: int = 1  # of a table of figures: how many at its left are words


@dataclass(frozen=True)
class Facts:
    pairs: Sequence[tuple[str, str]]


@dataclass(frozen=True)
class AlertBlock:
    text: str


@dataclass(frozen=True)
class Hyperlinks:
    """Several, side by side."""

    items: Sequence[Hyperlink]
    label: str = ""


@dataclass(frozen=True)
class Folded:
    """Detail that stays out of the way until it is asked for."""

    summary: str
    blocks: Sequence["Block"]


@dataclass(frozen=True)
class NextStep:
    link: Hyperlink
    note: str = ""


@dataclass(frozen=True)
class Input:
    """One field of a form. A checkbox sends its `value` when it is ticked."""

    name: str
    label: str = ""
    kind: Literal["text", "number", "file", "checkbox", "choice", "hidden"] = "text"
    value: str = ""
    hint: str = ""
    choices: Sequence[tuple[str, str]] = ()  # each as (value, text)
    is_required: bool = False
    is_rare: bool = False  # folded away, unless it is filled in or refused
    is_ticked: bool = False
    errors: Sequence[str] = ()
    refused_rows: TableBlock | None = None


@dataclass(frozen=True)
class FormBlock:
    """One with a `verb` changes something, and is posted. One without only asks for its `path`."""

    button: str
    inputs: Sequence[Input]
    verb: str = ""
    path: str = ""
    folded_under: str = ""
    errors: Sequence[str] = ()  # those that belong to no one field
    is_refused: bool = False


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
    | Hyperlinks
    | Folded
    | NextStep
    | FormBlock
)


@dataclass(frozen=True)
class Section:
    heading: str
    blocks: Sequence[Block]
    state: StepState | None = None  # if it is a step of a checklist
    anchor: str = ""
    path: str = ""  # if it is a card, which sums up the page at this path


@dataclass(frozen=True)
class Document:
    title: str
    sections: Sequence[Section]
    opens_with_summary: bool = False  # the first section is a page of its own, before the contents
    subject: str = ""  # what the page is part of
    tabs: Sequence[Hyperlink] = ()  # the subject's other pages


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
