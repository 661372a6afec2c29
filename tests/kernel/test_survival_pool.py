import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from meitheal.kernel import survival_pool
from meitheal.kernel.money import UNIT

LIVES = st.lists(
    st.tuples(
        st.sampled_from([0, 1, 100, 333]) | st.integers(0, 10**13),
        st.sampled_from([0, UNIT // 50, UNIT]) | st.integers(0, UNIT * 99 // 100),
        st.booleans(),
    ),
    min_size=1,
    max_size=30,
)


def settle(lives, order, method):
    balances, q, died = np.array(lives)[order].T
    stakes, names = survival_pool.stakes_of(balances, 0 * q + UNIT // 2, q), np.array(order)
    found = survival_pool.settle(
        stakes, stakes, q, died > 0, method, lambda tied: names[tied].argsort()
    )
    return [each[names.argsort()].tolist() for each in (stakes, *found)]


@given(LIVES, st.sampled_from(["sum_at_risk", "fair"]), st.data())
def test_what_is_shared_is_what_is_forfeited_in_any_order(lives, method, data):
    order = list(range(len(lives)))
    stakes, forfeited, credits = settled = settle(lives, order, method)
    assert sum(forfeited) == sum(credits)
    assert settle(lives, data.draw(st.permutations(order)), method) == settled
    anyone_to_pay = any(stake and not died for stake, (*_, died) in zip(stakes, lives, strict=True))
    for (*_, died), stake, lost, credit in zip(lives, stakes, forfeited, credits, strict=True):
        assert lost == stake * (died and anyone_to_pay)
        assert credit == 0 if died else credit >= 0
