"""The examples take on a small plan of invented members."""

from typing import Annotated

from fastapi import Query, Response

from meitheal.books.refusals import BookExists, BookNotFound, ValuationMissing
from meitheal.books.sign_off import SIGN_OFF_REFUSALS
from meitheal.cdc import operations, schemas
from meitheal.cdc.year import PLANS
from meitheal.datasets.mortality import TABLE_REFUSALS
from meitheal.errors import HistoryDamaged
from meitheal.fields import Page, Reference
from meitheal.files.options import ImportOptions
from meitheal.http.bodies import Upload
from meitheal.http.call import Call
from meitheal.http.listing import Listing
from meitheal.http.routing import FileBody, IfMatch, Routes, example_body, in_path, name_in_path
from meitheal.kernel.cdc.booking import NoAssets
from meitheal.kernel.cdc.valuation import FloorAboveCap, NoSolution
from meitheal.kernel.money import FigureOutOfRange
from meitheal.members.refusals import MemberExists, MemberNotFound
from meitheal.members.roll import admission
from meitheal.members.schemas.members import MembersImport
from meitheal.steps import inputs, state
from meitheal.steps.schemas import Listed, PostedList

catalogue = Routes("/v1/cdc-plans", "CDC plans")
routes = catalogue.under("/{plan}", BookNotFound, HistoryDamaged)
years = routes.under("/years/{year}", state.OutOfOrder)
valued = years.under(
    "",
    ValuationMissing,
    state.NoMembers,
    NoAssets,
    NoSolution,
    FigureOutOfRange,
    *TABLE_REFUSALS,
)

PlanName = Annotated[str, name_in_path("example-plan")]
Member = Annotated[Reference, in_path("C-001")]
Year = Annotated[
    int, in_path(2020, ge=1600, le=2999, description="The valuation is in `start_month`'s month.")
]
Options = Annotated[ImportOptions, Query()]


@catalogue.put("/{plan}", "admin", BookExists, FloorAboveCap, *TABLE_REFUSALS, creates=True)
def create_plan(
    call: Call,
    plan: PlanName,
    terms: Annotated[schemas.PlanTerms, example_body({"start_month": "2020-04"})],
) -> schemas.CdcPlan:
    """Create a CDC plan. Its terms are final; the valuation basis is posted each year."""
    return call.write(operations.create_plan, plan, terms)


@routes.get("", "reader")
def get_plan(call: Call, plan: PlanName) -> schemas.CdcPlan:
    """Read a plan's terms, and its first undeclared year."""
    return call.read(operations.get_plan, plan)


@catalogue.listing("", "reader", Listed)
def list_plans(call: Call, listing: Listing) -> Page[Listed] | Response:
    """List the plans that this key may see."""
    return listing.of(lambda window: call.read(state.list_books, call.caller, PLANS.kind, window))


@routes.also_for("clerk").put("/members/{member:path}", "operator", MemberExists, creates=True)
def enrol_plan_member(
    call: Call,
    plan: PlanName,
    member: Member,
    details: Annotated[
        schemas.PlanEnrolment,
        example_body({"date_of_birth": "1980-05-17", "accrued_pension": "6000"}),
    ],
) -> schemas.PlanMember:
    """Enrol a member, or a type of member, from the first undeclared year. Replaceable until then."""
    return call.write(operations.enrol, plan, member, details)


@routes.also_for("clerk").post(
    "/members/import",
    "operator",
    creates=True,
    file=FileBody(
        "member,date_of_birth,lives,accrued_pension\nborn-1970,1970-07-01,50,9000\nborn-1950,1950-07-01,40,12000\n"
    ),
)
def import_plan_members(
    call: Call, plan: PlanName, upload: Upload, options: Options
) -> MembersImport:
    """Enrol a file, all or none. Columns: `member`, `date_of_birth`, and optionally `lives` and `accrued_pension`."""
    call.dry_run = options.dry_run
    table = admission.read_members(upload.path, operations.DETAILS, options)
    return call.write(operations.import_members, plan, table, options.dry_run)


@years.also_for("clerk").put(
    "/salaries",
    "operator",
    state.AlreadyDeclared,
    creates=True,
    file=FileBody(
        "member,salary\nC-001,40000\n",
        schemas.Salaries,
        {"items": [{"member": "C-001", "salary": "40000"}]},
    ),
)
def post_salaries(
    call: Call, plan: PlanName, year: Year, upload: Upload, options: Options
) -> PostedList:
    """Post the year's whole list of salaries, and any contributions, for each life. Replaceable until declared."""
    call.dry_run = options.dry_run
    table = inputs.read_list(
        upload.json_as(schemas.Salaries) or upload.path, operations.SALARIES, options
    )
    return call.write(operations.post_list, plan, year, table)


@years.also_for("clerk").put(
    "/deaths",
    "operator",
    state.AlreadyDeclared,
    creates=True,
    file=FileBody(
        "member,deaths\nborn-1950,1\n",
        schemas.PlanDeaths,
        {"items": [{"member": "born-1950", "deaths": 1}]},
    ),
)
def post_plan_deaths(
    call: Call, plan: PlanName, year: Year, upload: Upload, options: Options
) -> PostedList:
    """Post the whole list of deaths since the last valuation. Replaceable until declared."""
    call.dry_run = options.dry_run
    table = inputs.read_list(
        upload.json_as(schemas.PlanDeaths) or upload.path, operations.DEATHS, options
    )
    return call.write(operations.post_list, plan, year, table)


@valued.also_for("clerk").put("/valuation", "operator", state.AlreadyDeclared, creates=True)
def post_plan_valuation(
    call: Call,
    plan: PlanName,
    year: Year,
    valuation: Annotated[
        schemas.PlanValuation, example_body({"asset_value": "9000000", "inflation": "0.02"})
    ],
) -> schemas.PlanYear:
    """Post the assets, inflation and the basis, and preview the year. Replaceable until declared."""
    return call.tagged(
        call.write(operations.post_valuation, plan, year, valuation), schemas.PlanYear
    )


@valued.post("/declaration", "operator", *SIGN_OFF_REFUSALS, creates=True)
def declare_year(
    call: Call, plan: PlanName, year: Year, if_match: IfMatch = None
) -> schemas.PlanYear:
    """Make the year final: its indexation, any bonus or cut, and every member's pension."""
    return call.tagged(call.write(operations.declare_year, plan, year, if_match), schemas.PlanYear)


@valued.get("", "reader")
def get_year(call: Call, plan: PlanName, year: Year) -> schemas.PlanYear:
    """Read a year, or preview the open one."""
    return call.tagged(call.read(operations.get_year, plan, year), schemas.PlanYear)


@valued.listing("/benefits", "reader", schemas.Benefit)
def list_benefits(call: Call, plan: PlanName, year: Year, listing: Listing) -> Response:
    """List each member's accrued pension, and the pensions due."""
    return listing.of_frames(lambda window: call.read(operations.list_benefits, plan, year, window))


@routes.listing(
    "/members/{member:path}/statement", "reader", schemas.PlanStatementYear, MemberNotFound
)
def get_plan_statement(
    call: Call, plan: PlanName, member: Member, listing: Listing
) -> Page[schemas.PlanStatementYear] | Response:
    """Show a member's years, with the nominal benefit and the projected one kept apart."""
    return listing.of(lambda window: call.read(operations.statement, plan, member, window))
