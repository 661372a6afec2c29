"""A survival pool, and a member's statement."""

from sqlalchemy import Connection

from meitheal.pages.cells import alerts, amount, amounts_of, member_lookup, rate
from meitheal.pools import members, operations
from meitheal.pools.cycle import opening_step, settlement_step
from meitheal.web.document import Block, Document, Facts, Section, TableBlock


def pool_page(connection: Connection, name: str) -> Document:
    pool = operations.get_pool(connection, name)
    terms = [
        ("Shared by", pool.method.replace("_", " ")),
        ("Least stake", rate(pool.floor, 0)),
        ("Years in a cycle", str(pool.cycle_years)),
    ]
    now: list[Block] = ["Not yet opened: members can join, and change their stakes."]
    if pool.is_open:
        opening = operations.show_step(connection, name, opening_step(pool.cycle))
        counts = [
            ("Members", f"{opening.members:,}"),
            ("Expected deaths", f"{opening.expected_deaths:,.2f}"),
        ]
        now = [
            "Open: stakes are locked.",
            Facts(counts + amounts_of(opening, "balances", "stakes")),
            *alerts(opening.warnings),
        ]
    sections = [Section("", [Facts(terms)]), Section(f"Cycle {pool.cycle}", now)]
    if settled := [
        operations.show_step(connection, name, settlement_step(n))
        for n in range(pool.cycle - 1, 0, -1)
    ]:
        rows = [
            (
                str(s.cycle),
                f"{s.deaths:,}",
                f"{s.expected_deaths:,.2f}",
                *map(amount, (s.mortality_credit, s.to_estate, s.closing_balance)),
            )
            for s in settled
        ]
        table = TableBlock(
            "Newest first",
            (
                "Cycle",
                "Deaths",
                "Expected",
                "Shared by survivors",
                "Paid to estates",
                "Closing balances",
            ),
            rows,
        )
        sections += [
            Section("Settled cycles", [table]),
            Section("Members", [member_lookup(f"/survival-pools/{name}/statement")]),
        ]
    return Document(f"{name} ({pool.currency})", sections)


def statement_page(connection: Connection, name: str, reference: str) -> Document:
    found = members.statement(connection, name, reference, None)
    rows = [
        (each.line, *map(amount, (each.account, each.pool, each.total))) for each in found.items
    ]
    blocks: list[Block] = [
        TableBlock(
            f"{name}, cycle {found.cycle}", ("Line", "Own account", "Survival pool", "Total"), rows
        ),
        "On death, the account goes to the estate, and the stake in the pool to the survivors.",
    ]
    if found.expected_credit is not None:
        blocks.append(
            f"The next mortality credit is estimated at {amount(found.expected_credit)}. It is not promised."
        )
    return Document(f"Statement for {reference}", [Section("", blocks)])
