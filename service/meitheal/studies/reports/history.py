"""The history study, in words."""

from meitheal.studies.reports.departures import departures
from meitheal.studies.schemas.history import History, HistoryResult
from meitheal.web.document import Block, Chart, Document, Section, TableBlock, money, percent


def history_document(given: History, found: HistoryResult) -> Document:
    sections = [
        Section("Findings", [_finding(given, found), *departures(given), _by_country(found)]),
        Section("The worst windows", _worst(found)),
        Section("What history cannot show", found.notices),
    ]
    return Document("The smoothed scheme in history", sections)


def _finding(given: History, found: HistoryResult) -> str:
    tested = [each for each in found.countries if each.windows]
    words = (
        f"The scheme was opened in every year, in each country, that has {given.years} unbroken "
        f"years of history ahead of it. It needs external support in "
        f"{found.windows_needing_support:,} of those {found.windows:,} windows "
        f"({percent(found.windows_needing_support / found.windows, 0)})."
    )
    for how_often, names in (
        ("no window", [it.country for it in tested if not it.windows_needing_support]),
        ("every window", [it.country for it in tested if it.windows_needing_support == it.windows]),
    ):
        words += f" It is needed in {how_often} of: {', '.join(names)}." if names else ""
    return words


def _by_country(found: HistoryResult) -> TableBlock:
    headers = ("Country", "Windows", "Needing support", "Real equity return, median window")
    rows = [
        (
            it.country,
            str(it.windows),
            str(it.windows_needing_support),
            percent(it.real_market_return),
        )
        for it in found.countries
    ]
    return TableBlock("Windows by country", headers, rows)


def _worst(found: HistoryResult) -> list[Block]:
    headers = ("Window", "Support", "First call", "Peak ratio", "Worst year", "Real equity return")
    rows = [
        (
            f"{each.country}, {each.first_year} to {each.last_year}",
            money(each.real_external_support),
            str(each.first_support_year or "none"),
            percent(each.peak_ratio, 0),
            percent(each.lowest_yearly_return),
            percent(each.real_market_return),
        )
        for each in found.worst_windows
    ]
    starts: dict[int, list[bool]] = {}
    for each in sorted(found.all_windows, key=lambda window: window.first_year):
        starts.setdefault(each.first_year, []).append(each.first_support_year is not None)
    shares = {"Share of countries": [sum(each) / len(each) for each in starts.values()]}
    return [
        "Support is in the money of the window's first year. The ratio is smoothed value over "
        "market value, and the worst year is the lowest return that members were credited with.",
        TableBlock("Each country's worst window", headers, rows),
        Chart("Windows that need support", "First year", list(starts), shares),
    ]
