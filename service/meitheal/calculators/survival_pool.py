"""One cycle of a survival pool, with no investment earnings."""

from collections import Counter
from decimal import Decimal

import numpy as np
from pydantic import Field

from meitheal.calculators.schemas import PoolResult, PoolShare
from meitheal.errors import Invalid
from meitheal.fields import Body, Flag, Money, Reference, notices
from meitheal.kernel import survival_pool
from meitheal.kernel.money import require_bookable, to_cents, total, units
from meitheal.pools.members import StakeBelowFloor
from meitheal.schemes.schemas.member_rules import Share


class PoolLife(Body):
    member: Reference
    balance: Money
    allocation: Share | None = Field(None, description="By default, the floor.")
    q: Share
    died: Flag = False


# Newfield (2014), Tables 1 to 3.
_EXAMPLE = [
    PoolLife(member="Curly", balance=Decimal(300_000), q=Decimal("0.01106")),
    PoolLife(
        member="Larry", balance=Decimal(150_000), q=Decimal("0.01846"), allocation=Decimal("0.5")
    ),
    PoolLife(member="Moe", balance=Decimal(250_000), q=Decimal("0.03099"), died=True),
]


class PoolInput(Body):
    method: survival_pool.Method = "sum_at_risk"
    floor: Share = Decimal("0.25")
    members: list[PoolLife] = Field(_EXAMPLE, min_length=1, max_length=10_000)


def calculate(given: PoolInput) -> PoolResult:
    names = [life.member for life in given.members]
    counts = Counter(names)
    for at, life in enumerate(given.members):
        if counts[life.member] > 1:
            raise Invalid(
                f"'{life.member}' is in the list more than once.", field=f"members.{at}.member"
            )
        if life.allocation is not None and life.allocation < given.floor:
            raise StakeBelowFloor(
                f"The floor is {given.floor:f}.", field=f"members.{at}.allocation"
            )
    balances, allocations, q, dead = np.array(
        [
            (to_cents(m.balance), units(m.allocation or given.floor), units(m.q), m.died)
            for m in given.members
        ]
    ).T
    require_bookable(total(balances))
    stakes, died = survival_pool.stakes_of(balances, allocations, q), dead > 0
    forfeited, credits = survival_pool.settle(
        stakes, stakes, q, died, given.method, lambda tied: np.argsort([names[at] for at in tied])
    )
    closing = balances - forfeited + credits
    expected = survival_pool.expected_credits(stakes, q, given.method)
    columns = (
        stakes,
        survival_pool.sums_at_risk(stakes, q),
        expected,
        credits,
        closing * died,
        closing * ~died,
    )
    return PoolResult(
        forfeited=total(forfeited) / 100,
        warnings=notices(survival_pool.fairness_alerts(stakes, q, given.method)),
        items=[
            PoolShare(**dict(zip(PoolShare.model_fields, (name, *amounts), strict=True)))
            for name, amounts in zip(names, (np.array(columns).T / 100).tolist(), strict=True)
        ],
    )
