"""Verifying whatever has a name: a scheme, a survival pool or a CDC plan."""

from functools import partial

from sqlalchemy import Connection

from meitheal.books import verifier
from meitheal.books.register import find_book
from meitheal.books.schemas import Verification, VerificationScope
from meitheal.books.verifier import CheckerOf
from meitheal.cdc.year import PLANS
from meitheal.months.verify import SchemeChecker
from meitheal.pools.cycle import POOLS
from meitheal.schemes.store import KIND as SCHEMES
from meitheal.steps.verify import StepChecker

CHECKERS: dict[str, CheckerOf] = {
    SCHEMES: SchemeChecker,
    POOLS.kind: partial(StepChecker, POOLS),
    PLANS.kind: partial(StepChecker, PLANS),
}


def verify(connection: Connection, kind: str, name: str, scope: VerificationScope) -> Verification:
    return verifier.verify(connection, find_book(connection, name, kind), CHECKERS[kind], scope)
