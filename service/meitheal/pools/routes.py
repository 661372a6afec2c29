"""The examples are Newfield's (2014) three members."""

from typing import Annotated

from fastapi import Query, Response

from meitheal.books.refusals import BookExists, BookNotFound, ValuationMissing
from meitheal.books.sign_off import SIGN_OFF_REFUSALS
from meitheal.datasets.mortality import TABLE_REFUSALS
from meitheal.errors import HistoryDamaged
from meitheal.fields import Page, Reference
from meitheal.files.options import ImportOptions
from meitheal.http.bodies import Upload
from meitheal.http.call import Call
from meitheal.http.listing import Listing, as_asked
from meitheal.http.routing import FileBody, IfMatch, Routes, example_body, in_path, name_in_path
from meitheal.kernel.ledger.rules import AmountTooLarge, MemberDead
from meitheal.kernel.money import FigureOutOfRange
from meitheal.members.refusals import MemberExists, MemberNotFound
from meitheal.members.roll import admission
from meitheal.members.schemas.members import MembersImport
from meitheal.pools import members, operations, schemas
from meitheal.pools.cycle import POOLS, opening_step, settlement_step
from meitheal.steps import inputs, state
from meitheal.steps.schemas import Listed, PostedList

catalogue = Routes("/v1/survival-pools", "Survival pools")
routes = catalogue.under("/{pool}", BookNotFound, HistoryDamaged)
cycles = routes.under(
    "/cycles/{cycle}",
    state.OutOfOrder,
    state.NoMembers,
    ValuationMissing,
    AmountTooLarge,
    FigureOutOfRange,
)

PoolName = Annotated[str, name_in_path("example-pool")]
Member = Annotated[Reference, in_path("Curly")]
Cycle = Annotated[int, in_path(1, ge=1, le=200, description="Counted from 1.")]
Options = Annotated[ImportOptions, Query()]


@catalogue.put("/{pool}", "admin", BookExists, *TABLE_REFUSALS, creates=True)
def create_pool(
    call: Call,
    pool: PoolName,
    terms: Annotated[schemas.PoolTerms, example_body({"start_month": "2020-01"})],
) -> schemas.Pool:
    """Create a pooled survival fund. Its terms are final."""
    return call.write(operations.create_pool, pool, terms)


@routes.get("", "reader")
def get_pool(call: Call, pool: PoolName) -> schemas.Pool:
    """Read a pool's terms, and which cycle it has reached."""
    return call.read(operations.get_pool, pool)


@catalogue.listing("", "reader", Listed)
def list_pools(call: Call, listing: Listing) -> Page[Listed] | Response:
    """List the pools that this key may see."""
    return listing.of(lambda window: call.read(state.list_books, call.caller, POOLS.kind, window))


@routes.also_for("clerk").post(
    "/members/import",
    "operator",
    creates=True,
    file=FileBody(
        "member,date_of_birth,sex,balance,allocation\nCurly,1954-07-01,male,300000,\n"
        "Larry,1949-07-01,male,150000,50%\nMoe,1944-07-01,male,250000,\n"
    ),
)
def import_pool_members(
    call: Call, pool: PoolName, upload: Upload, options: Options
) -> MembersImport:
    """Enrol a file of members, all or none, from the next cycle to open.

    Columns: `member`, `date_of_birth`, `sex`, `balance`, and optionally `allocation`.
    """
    call.dry_run = options.dry_run
    table = admission.read_members(upload.path, members.DETAILS, options)
    return call.write(members.import_members, pool, table, options.dry_run)


@routes.also_for("clerk").put(
    "/members/{member:path}/allocation",
    "operator",
    MemberNotFound,
    MemberDead,
    members.StakeBelowFloor,
    members.CycleInProgress,
    creates=True,
)
def set_allocation(
    call: Call,
    pool: PoolName,
    member: Member,
    choice: Annotated[schemas.Allocation, example_body({"allocation": "0.25"})],
) -> schemas.PoolMember:
    """Choose the share that a member stakes from the next cycle on. Only between cycles."""
    return call.write(members.allocate, pool, member, choice)


@cycles.get("/opening", "reader")
def get_opening(call: Call, pool: PoolName, cycle: Cycle) -> schemas.CycleOpening:
    """Read a cycle's opening, or preview the next."""
    return call.tagged(
        call.read(operations.show_step, pool, opening_step(cycle)), schemas.CycleOpening
    )


@cycles.post("/opening", "operator", *SIGN_OFF_REFUSALS, creates=True)
def open_cycle(
    call: Call, pool: PoolName, cycle: Cycle, if_match: IfMatch = None
) -> schemas.CycleOpening:
    """Open a cycle, which locks every stake until it is settled."""
    return call.tagged(
        call.write(operations.declare_step, pool, opening_step(cycle), if_match),
        schemas.CycleOpening,
    )


@cycles.listing("/stakes", "reader", schemas.Stake)
def list_stakes(call: Call, pool: PoolName, cycle: Cycle, listing: Listing) -> Response:
    """List each member's stake, sum at risk and expected mortality credit."""
    return listing.of_frames(
        lambda window: call.read(operations.list_rows, pool, opening_step(cycle), window)
    )


@cycles.also_for("clerk").put(
    "/deaths",
    "operator",
    state.AlreadyDeclared,
    creates=True,
    file=FileBody(
        "member,date\nMoe,2020-09-30\n",
        schemas.Deaths,
        {"items": [{"member": "Moe", "date": "2020-09-30"}]},
    ),
)
def post_pool_deaths(
    call: Call, pool: PoolName, cycle: Cycle, upload: Upload, options: Options
) -> PostedList:
    """Post the whole list of deaths, as JSON or a file. Replaceable until settlement.

    A death from an earlier cycle goes in the cycle in which it is reported.
    """
    call.dry_run = options.dry_run
    table = inputs.read_list(
        upload.json_as(schemas.Deaths) or upload.path, operations.DEATHS, options
    )
    return call.write(operations.post_list, pool, cycle, table)


@cycles.also_for("clerk").put(
    "/movements",
    "operator",
    state.AlreadyDeclared,
    creates=True,
    file=FileBody(
        "member,drawdown\nMoe,0\n",
        schemas.Movements,
        {"items": [{"member": "Moe", "drawdown": "0"}]},
    ),
)
def post_pool_movements(
    call: Call, pool: PoolName, cycle: Cycle, upload: Upload, options: Options
) -> PostedList:
    """Post members' own `inflow`, `drawdown`, `expenses` or `account_return`. Replaceable until settlement."""
    call.dry_run = options.dry_run
    table = inputs.read_list(
        upload.json_as(schemas.Movements) or upload.path, operations.MOVEMENTS, options
    )
    return call.write(operations.post_list, pool, cycle, table)


@cycles.also_for("clerk").put("/valuation", "operator", state.AlreadyDeclared, creates=True)
def post_pool_valuation(
    call: Call,
    pool: PoolName,
    cycle: Cycle,
    valuation: Annotated[
        schemas.PoolValuation,
        example_body({"pool_return": "0", "account_return": "0", "drawdown_rate": "0.1"}),
    ],
) -> schemas.Settlement:
    """Post the cycle's returns, and preview its settlement. Replaceable until then."""
    return call.tagged(
        call.write(operations.post_valuation, pool, cycle, valuation), schemas.Settlement
    )


@cycles.post("/settlement", "operator", *SIGN_OFF_REFUSALS, creates=True)
def settle_cycle(
    call: Call, pool: PoolName, cycle: Cycle, if_match: IfMatch = None
) -> schemas.Settlement:
    """Pay the estates, share the forfeited stakes, and carry the survivors forward."""
    settled = call.write(operations.declare_step, pool, settlement_step(cycle), if_match)
    return call.tagged(settled, schemas.Settlement)


@cycles.get("/settlement", "reader")
def get_settlement(call: Call, pool: PoolName, cycle: Cycle) -> schemas.Settlement:
    """Read a settlement or its preview, with actual against expected deaths."""
    return call.tagged(
        call.read(operations.show_step, pool, settlement_step(cycle)), schemas.Settlement
    )


@cycles.listing("/accounts", "reader", schemas.SettledAccount)
def list_settled_accounts(call: Call, pool: PoolName, cycle: Cycle, listing: Listing) -> Response:
    """List each member's settlement, with what goes to estates."""
    return listing.of_frames(
        lambda window: call.read(operations.list_rows, pool, settlement_step(cycle), window)
    )


@routes.get(
    "/members/{member:path}/statement",
    "reader",
    MemberNotFound,
    members.NoStatement,
    reply=schemas.PoolStatement,
    csv=True,
)
def get_pool_statement(
    call: Call,
    pool: PoolName,
    member: Member,
    cycle: Annotated[
        int | None, Query(ge=1, le=200, description="By default, the member's last.")
    ] = None,
) -> schemas.PoolStatement | Response:
    """Show a member's statement for a cycle."""
    return as_asked(call.request, call.read(members.statement, pool, member, cycle))


@routes.also_for("clerk").put(
    "/members/{member:path}",
    "operator",
    MemberExists,
    members.StakeBelowFloor,
    *TABLE_REFUSALS,
    creates=True,
)
def enrol_pool_member(
    call: Call,
    pool: PoolName,
    member: Annotated[Reference, in_path("P-004")],
    details: Annotated[
        schemas.PoolEnrolment,
        example_body({"date_of_birth": "1955-03-14", "sex": "female", "balance": "200000"}),
    ],
) -> schemas.PoolMember:
    """Enrol a member from the next cycle to open. Replaceable until it does."""
    return call.write(members.enrol, pool, member, details)


@routes.get("/members/{member:path}", "reader", MemberNotFound)
def get_pool_member(call: Call, pool: PoolName, member: Member) -> schemas.PoolMember:
    """Read a member's balance and allocation."""
    return call.read(members.get_member, pool, member)
