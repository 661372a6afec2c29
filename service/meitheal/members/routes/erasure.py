"""Erasing a member's personal details."""

from typing import Annotated

from meitheal.fields import Reference
from meitheal.http.call import Call
from meitheal.http.routing import in_path
from meitheal.members import refusals
from meitheal.members.erasure import erase
from meitheal.members.routes.paths import MEMBER, DryRun, SchemeName, routes
from meitheal.members.schemas.members import Erasure


@routes.post(
    f"{MEMBER}/erasure",
    "admin",
    refusals.MemberNotFound,
    refusals.AccountNotClosed,
    refusals.MoneyOwed,
    refusals.SealedInFormat1,
    creates=True,
)
def erase_member(
    call: Call,
    scheme: SchemeName,
    member: Annotated[Reference, in_path("example-deceased")],
    dry_run: DryRun = False,
) -> Erasure:
    """Erase the reference, date of birth and free text of a closed account. It cannot be undone.

    The amounts and the seals stay. Accounts that were merged are erased together. Afterwards the
    reference is unknown, so to retry safely, send an `Idempotency-Key`.
    """
    call.dry_run = dry_run
    return call.write(erase.erase_member, scheme, member, dry_run)
