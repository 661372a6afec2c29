"""The Longevity Protection Fund against the value of its promises."""

from collections.abc import Iterator
from decimal import Decimal
from fractions import Fraction

import numpy as np
from sqlalchemy import Connection

from meitheal.datasets.mortality import resolve
from meitheal.datasets.schemas import MortalityBasis
from meitheal.errors import Invalid
from meitheal.fields import money_out, rate_out
from meitheal.kernel.ledger.accounts import Accounts
from meitheal.kernel.ledger.protection import Policies, Promises
from meitheal.members.ledger import open_ledger
from meitheal.members.month.run import last_rates, opening_accounts
from meitheal.members.month.totals import opening_funds
from meitheal.members.roll import lookup
from meitheal.members.schemas.reports import ProtectionBasis, ProtectionFund
from meitheal.schemes.state import SchemeState


def position(connection: Connection, name: str, basis: ProtectionBasis) -> ProtectionFund:
    scheme = open_ledger(connection, name)
    scheme.require_running()
    adjustments = basis.model_dump(include={"scaling", "age_rating", "improvement"})
    table = resolve(connection, MortalityBasis(table=basis.mortality_table, **adjustments))
    month, rate = scheme.open_month, assumed_return(scheme, basis.assumed_return)
    policies = Policies.joined(
        [
            Policies.of(each, month, last_rates(scheme))
            for each in all_opening_accounts(connection, scheme)
        ]
    )
    promises, deduction = Promises(policies, table, float(rate)), scheme.terms(month).lif_deduction
    payments, deductions = (float(each.sum()) for each in promises.values(float(deduction)))
    fund = opening_funds(connection, scheme).protection_fund
    return ProtectionFund(
        month=month,
        protection_fund=money_out(fund),
        policies=len(policies.member_id),
        mortality_table=basis.mortality_table,
        assumed_return=rate_out(rate),
        deduction=rate_out(deduction),
        value_of_payments=round(payments) / 100,
        value_of_deductions=round(deductions) / 100,
        surplus=round(fund + deductions - payments) / 100,
        break_even_deduction=promises.balancing_deduction(fund),
    )


def all_opening_accounts(connection: Connection, scheme: SchemeState) -> Iterator[Accounts]:
    yield Accounts.closed(np.arange(0))
    for selection in lookup.slices(connection, scheme.id):
        yield opening_accounts(connection, scheme, selection)


def assumed_return(scheme: SchemeState, given: Decimal | None) -> Fraction:
    last_used = scheme.position.expected_return
    for rate in (given, scheme.terms(scheme.open_month).expected_return, last_used):
        if rate is not None:
            return Fraction(rate)
    raise Invalid("The scheme has no expected return yet, so give one.", field="assumed_return")
