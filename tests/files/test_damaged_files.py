from tests.support.fuzz_files import fuzz


def test_a_damaged_file_is_read_or_refused(thorough):
    outcomes, failures = fuzz(range(2000 if thorough else 200))
    assert failures == {} and min(outcomes["read"], outcomes["refused"]) > 20
