"""The list of studies, with the forms that upload a history and start a study."""

from functools import partial
from secrets import token_hex

from sqlalchemy import Connection

from meitheal.access.caller import Caller
from meitheal.datasets.series import list_series
from meitheal.db.paging import Window, every_item
from meitheal.pages.cells import links, words
from meitheal.pages.places import address
from meitheal.pages.reading_options import IF_ASKED, READING_OPTIONS
from meitheal.studies.queue import list_studies
from meitheal.web.document import (
    Block,
    Document,
    FormBlock,
    Hyperlink,
    Input,
    Row,
    Section,
    TableBlock,
)

_STUDIES_A_PAGE = 50
_VALUES = (
    ("", "From the file"),
    ("level", "Levels"),
    ("return", "Returns, as fractions"),
    ("percent", "Returns, in percent"),
)
_STARTS = (("one", "In that month"), ("every_year", "In every year from then, for 20 years each"))


def studies_page(
    connection: Connection, caller: Caller, cursor: str | None, may_start: bool
) -> Document:
    sections = [Section("", _studies(connection, caller, cursor))]
    if not may_start:
        advice = Section("", ["To start one, sign in with an analyst's key."])
        return Document("Studies", [*sections, advice])
    histories = [
        (each.name, f"{each.name}, {each.first_month} to {each.last_month}")
        for each in every_item(partial(list_series, connection))
    ]
    sections.append(Section("Upload a market history", [_history_form()]))
    if histories:
        sections.append(Section("Backtest the scheme on a history", [_backtest_form(histories)]))
    sections.append(Section("Test the scheme's feasibility", [_feasibility_form(histories)]))
    return Document("Studies", sections)


def _studies(connection: Connection, caller: Caller, cursor: str | None) -> list[Block]:
    page = list_studies(connection, caller, Window(_STUDIES_A_PAGE, cursor))
    rows: list[Row] = [
        (
            Hyperlink(each.id, f"/studies/{each.id}"),
            *(words(each.kind), words(each.status), f"{each.created_at:%Y-%m-%d %H:%M}"),
        )
        for each in page.items
    ]
    headers = ("Study", "Kind", "Status", "Started (UTC)")
    return [
        TableBlock("Newest first", headers, rows, is_text=True)
        if rows
        else "No study has been run.",
        *links(("Earlier", page.next and address("/studies", cursor=page.next))),
    ]


def _history_form() -> FormBlock:
    fields = [
        Input("name", "Name", hint="In letters, digits and dashes.", is_required=True),
        Input("file", "CSV or Excel file", "file", is_required=True),
        Input("column", "Column", hint=IF_ASKED, is_rare=True),
        Input("table", "Table", hint=IF_ASKED, is_rare=True),
        Input("values", "Values", "choice", choices=_VALUES, is_rare=True),
        Input("first_month", "First month to keep", hint="As YYYY-MM.", is_rare=True),
        Input("last_month", "Last month to keep", hint="As YYYY-MM.", is_rare=True),
        *READING_OPTIONS,
    ]
    return FormBlock("Upload", fields, "history")


def _backtest_form(histories: list[tuple[str, str]]) -> FormBlock:
    hint = "Such as 1990-01. Leave it empty for the history's own."
    fields = [
        _name("backtest"),
        Input("series", "History", "choice", histories[0][0], choices=histories),
        Input("start_month", "First month", hint=hint),
        Input("starts", "Start", "choice", "one", choices=_STARTS),
    ]
    return FormBlock("Start the backtest", fields, "backtest")


def _feasibility_form(histories: list[tuple[str, str]]) -> FormBlock:
    markets = [("", "Lognormal"), *histories]
    fields = [
        _name("feasibility"),
        Input(
            "series", "Market", "choice", hint="A model, or blocks of a history.", choices=markets
        ),
        Input("paths", "Paths", "number", "10,000", "10,000 take a few minutes.", is_required=True),
    ]
    return FormBlock("Start the feasibility study", fields, "feasibility")


def _name(kind: str) -> Input:
    """The name is the study's id, so a form that is sent twice runs once."""
    return Input("id", "Name", value=f"{kind}-{token_hex(5)}", is_required=True)
