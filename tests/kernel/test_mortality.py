import numpy as np
import pytest

from meitheal.kernel.lif_projection import FAGAN_SURVIVORS
from meitheal.kernel.mortality import (
    AgeOutsideTable,
    MortalityTable,
    fagan_table,
    fit_gompertz_makeham,
)

TABLE = MortalityTable.closed(60, np.array([0.1, 0.2, 0.6]))


def test_survivors_run_to_the_last_death():
    assert TABLE.survivors(61) == pytest.approx([1, 0.8, 0.32, 0])


def test_scaling_rating_and_improvement():
    assert TABLE.adjusted(scaling=2).q.tolist() == [0.2, 0.4, 1, 1]
    assert TABLE.adjusted(scaling=0.5).q[-1] == 1
    assert TABLE.adjusted(age_rating=2).rates(np.array([60])) == [0.6]
    improving = TABLE.adjusted(improvement=0.5)
    assert improving.survivors(61, years_on=1) == pytest.approx([1, 0.9, 0.9 * 0.85, 0])


@pytest.mark.parametrize("age", [59, 64])
def test_an_age_outside_the_table_is_named(age):
    with pytest.raises(AgeOutsideTable, match=f"ages 60 to 63, not age {age}"):
        TABLE.survivors(age)


def test_the_fit_recovers_a_known_law():
    ages = np.arange(70, 106)
    law = fit_gompertz_makeham(70, np.exp(-0.004 * ages - np.exp((ages - 88) / 9.5)))
    assert (law.a, law.mode, law.spread) == (0.004, 88, 9.5)


def test_the_built_in_table_follows_fagans_survivors():
    fitted = 1000 * fagan_table().survivors(75)[: len(FAGAN_SURVIVORS)]
    assert np.abs(fitted - FAGAN_SURVIVORS).max() < 18
