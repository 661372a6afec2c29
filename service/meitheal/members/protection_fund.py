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
from meitheal.members import roll
from meitheal.members.ledger import open_ledger
from meitheal.members.month_totals import opening_funds
from meitheal.members.run import last_rates, opening_accounts
from meitheal.members.schemas.reports import ProtectionBasis, ProtectionFund
from meitheal.schemes.books import Books


def position(connection: Connection, name: str, basis: ProtectionBasis) -> ProtectionFund:
    books = open_ledger(connection, name)
    books.require_running()
    adjustments = basis.model_dump(include={"scaling", "age_rating", "improvement"})
    table = resolve(connection, MortalityBasis(table=basis.mortality_table, **adjustments))
    month, rate = books.open_month, assumed_return(books, basis.assumed_return)
    policies = Policies.joined(
        [
            Policies.of(each, month, last_rates(books))
            for each in all_opening_accounts(connection, books)
        ]
    )
    promises, deduction = Promises(policies, table, float(rate)), books.terms(month).lif_deduction
    payments, deductions = (float(each.sum()) for each in promises.values(float(deduction)))
    fund = opening_funds(connection, books).protection_fund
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


def all_opening_accounts(connection: Connection, books: Books) -> Iterator[Accounts]:
    yield Accounts.closed(np.arange(0))
    for selection in roll.slices(connection, books.id):
        yield opening_accounts(connection, books, selection)


def assumed_return(books: Books, given: Decimal | None) -> Fraction:
    last_used = books.position.expected_return
    for rate in (given, books.terms(books.open_month).expected_return, last_used):
        if rate is not None:
            return Fraction(rate)
    raise Invalid("The scheme has no expected return yet, so give one.", field="assumed_return")
