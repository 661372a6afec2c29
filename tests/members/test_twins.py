from tests.support.twin_ledgers import Twins


def test_a_ledger_that_mends_its_mistakes_ends_like_one_that_made_none(api, thorough):
    seen = Twins(api, size=500 if thorough else 64, seed=0).run()
    kinds = ["late payroll", "pay that never came", "refunded", "enrolled twice", "wrong merge"]
    kinds += ["event that never was", "missed event", "backdated event", "held line", "recovery"]
    kinds += ["right event reversed", "right lines reversed", "wrong late line", "true death"]
    assert [kind for kind in kinds if not seen[kind]] == []
