"""Survival pools."""

from collections.abc import Iterator
from typing import Any, Unpack

from meitheal.client.arguments import (
    Amount,
    AnyDate,
    AnyMonth,
    ImportOptions,
    Rate,
    conditions,
    path_of,
)
from meitheal.client.connection import Connection
from meitheal.client.uploads import File, Rows, file_or_rows
from meitheal.kernel.vocabulary import Sex
from meitheal.members.schemas.members import MembersImport
from meitheal.pools.schemas import (
    CycleOpening,
    Pool,
    PoolMember,
    PoolStatement,
    SettledAccount,
    Settlement,
    Stake,
)
from meitheal.steps.schemas import Listed, PostedList


class PoolMethods(Connection):
    def create_pool(self, pool: str, *, start_month: AnyMonth, **terms: Any) -> Pool:
        return self._call(Pool, "PUT", _pool(pool), json={"start_month": start_month, **terms})

    def pool(self, pool: str) -> Pool:
        return self._call(Pool, "GET", _pool(pool))

    def pools(self) -> Iterator[Listed]:
        return self._list(Listed, _pool())

    def enrol_pool_member(
        self,
        pool: str,
        member: str,
        date_of_birth: AnyDate,
        sex: Sex,
        balance: Amount,
        **optional: Any,
    ) -> PoolMember:
        """`optional` may have `allocation`."""
        body = {"date_of_birth": date_of_birth, "sex": sex, "balance": balance, **optional}
        return self._call(PoolMember, "PUT", _pool(pool, "members", member), json=body)

    def import_pool_members(
        self, pool: str, file: File, **options: Unpack[ImportOptions]
    ) -> MembersImport:
        path = _pool(pool, "members", "import")
        return self._call(MembersImport, "POST", path, content=file, params=options)

    def pool_member(self, pool: str, member: str) -> PoolMember:
        return self._call(PoolMember, "GET", _pool(pool, "members", member))

    def set_allocation(self, pool: str, member: str, allocation: Rate) -> PoolMember:
        path = _pool(pool, "members", member, "allocation")
        return self._call(PoolMember, "PUT", path, json={"allocation": allocation})

    def cycle_opening(self, pool: str, cycle: int) -> CycleOpening:
        """A preview, until the cycle is opened."""
        return self._call(CycleOpening, "GET", _pool(pool, "cycles", cycle, "opening"))

    def open_cycle(self, pool: str, cycle: int, *, if_match: str | None = None) -> CycleOpening:
        path = _pool(pool, "cycles", cycle, "opening")
        return self._call(CycleOpening, "POST", path, headers=conditions(if_match))

    def stakes(self, pool: str, cycle: int) -> Iterator[Stake]:
        return self._list(Stake, _pool(pool, "cycles", cycle, "stakes"))

    def post_pool_deaths(
        self, pool: str, cycle: int, deaths: File | Rows, **options: Unpack[ImportOptions]
    ) -> PostedList:
        """The cycle's whole list. Each death has `member` and `date`."""
        path = _pool(pool, "cycles", cycle, "deaths")
        return self._call(PostedList, "PUT", path, params=options, **file_or_rows(deaths))

    def post_pool_movements(
        self, pool: str, cycle: int, movements: File | Rows, **options: Unpack[ImportOptions]
    ) -> PostedList:
        """Each has `member`, and may have `inflow`, `drawdown`, `expenses` and `account_return`."""
        path = _pool(pool, "cycles", cycle, "movements")
        return self._call(PostedList, "PUT", path, params=options, **file_or_rows(movements))

    def post_pool_valuation(
        self, pool: str, cycle: int, pool_return: Rate, account_return: Rate, **optional: Any
    ) -> Settlement:
        """Gives the preview. `optional` may have `drawdown_rate` and `expenses`."""
        body = {"pool_return": pool_return, "account_return": account_return, **optional}
        return self._call(Settlement, "PUT", _pool(pool, "cycles", cycle, "valuation"), json=body)

    def settle_cycle(self, pool: str, cycle: int, *, if_match: str | None = None) -> Settlement:
        path = _pool(pool, "cycles", cycle, "settlement")
        return self._call(Settlement, "POST", path, headers=conditions(if_match))

    def settlement(self, pool: str, cycle: int) -> Settlement:
        return self._call(Settlement, "GET", _pool(pool, "cycles", cycle, "settlement"))

    def settled_accounts(self, pool: str, cycle: int) -> Iterator[SettledAccount]:
        return self._list(SettledAccount, _pool(pool, "cycles", cycle, "accounts"))

    def pool_statement(self, pool: str, member: str, cycle: int | None = None) -> PoolStatement:
        path = _pool(pool, "members", member, "statement")
        return self._call(PoolStatement, "GET", path, params={"cycle": cycle})


def _pool(*parts: object) -> str:
    return path_of("survival-pools", *parts)
