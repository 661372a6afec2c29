"""Members' yearly statements."""

from collections.abc import Iterator
from typing import TypedDict, Unpack

from meitheal.client.arguments import Rate, path_of
from meitheal.client.connection import Connection
from meitheal.statements.schemas import AnnualStatement


class Assumptions(TypedDict, total=False):
    """For a statement's projection. Rates are yearly."""

    pensionable_age: int
    median_return: Rate
    volatility: Rate
    inflation: Rate
    wage_growth: Rate


class StatementMethods(Connection):
    def annual_statement(
        self, scheme: str, member: str, year: int, **assumed: Unpack[Assumptions]
    ) -> AnnualStatement:
        path = path_of("schemes", scheme, "members", member, "annual-statements", year)
        return self._call(AnnualStatement, "GET", path, params=assumed)

    def annual_statement_page(
        self, scheme: str, member: str, year: int, **assumed: Unpack[Assumptions]
    ) -> str:
        """As HTML, fit to print and post."""
        path = path_of("schemes", scheme, "members", member, "annual-statements", year)
        return self.request("GET", path, params=assumed, headers={"Accept": "text/html"}).text

    def annual_statements(
        self, scheme: str, year: int, **assumed: Unpack[Assumptions]
    ) -> Iterator[AnnualStatement]:
        path = path_of("schemes", scheme, "annual-statements", year)
        return self._list(AnnualStatement, path, **assumed)
