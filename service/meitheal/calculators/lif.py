"""The Lifetime Income Fund and its protection fund, projected by year."""

from itertools import pairwise
from typing import Annotated

import numpy as np
from pydantic import Field, field_validator
from sqlalchemy import Connection

from meitheal.calculators.schemas import LifResult, LifYear
from meitheal.datasets.mortality import resolve
from meitheal.datasets.schemas import MortalityBasis
from meitheal.errors import Invalid
from meitheal.fields import AS_FLOAT, Body
from meitheal.kernel import lif_projection
from meitheal.schemes.schemas.terms import LifEntryAge, LifYears


class LifInput(Body):
    amount: Annotated[float, Field(gt=0, le=1e15), AS_FLOAT] = 150
    gross_return: Annotated[float, Field(ge=-0.3, le=0.3), AS_FLOAT] = 0.045
    deduction: Annotated[float, Field(ge=0, le=0.1), AS_FLOAT] = 0.0245
    entry_age: LifEntryAge = 75
    years: LifYears = 15
    survivors: list[Annotated[float, Field(ge=0, le=1e12), AS_FLOAT]] | None = Field(
        None,
        min_length=2,
        max_length=101,
        description="The number who enter, then the number alive at the end of each year. "
        "By default, those of Fagan (2022), Table 4.",
    )

    mortality_table: MortalityBasis | None = Field(
        None, description="Instead of `survivors`: 1,000 lives on this table."
    )

    @field_validator("survivors")
    @classmethod
    def _never_rise(cls, survivors: list[float] | None) -> list[float] | None:
        if survivors and (not survivors[0] or any(b > a for a, b in pairwise(survivors))):
            raise ValueError("must start above zero and never rise")
        return survivors


def calculate(connection: Connection, given: LifInput) -> LifResult:
    survivors = np.array(given.survivors or lif_projection.FAGAN_SURVIVORS, dtype=np.float64)
    if given.mortality_table:
        if given.survivors:
            raise Invalid("Give survivors or a mortality_table, not both.", field="survivors")
        survivors = 1000 * resolve(connection, given.mortality_table).survivors(given.entry_age)
    projection = lif_projection.project(
        given.amount, given.gross_return, given.deduction, survivors, given.years
    )
    items = [
        LifYear(
            year=index + 1,
            age=given.entry_age + index,
            survivors=alive,
            **{name: values[index] for name, values in vars(projection).items()},
        )
        for index, alive in enumerate(survivors[1:])
    ]
    break_even = lif_projection.break_even_deduction(given.gross_return, survivors, given.years)
    return LifResult(items=items, break_even_deduction=break_even)
