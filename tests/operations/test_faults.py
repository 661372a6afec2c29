from tests.support.fault_campaign import campaign


def test_no_acknowledged_write_is_lost_or_repeated_while_processes_are_killed(thorough):
    found = campaign(10 if thorough else 4, seed=1)
    assert (
        min(
            found[name]
            for name in ("api", "postgres", "worker", "failover", "interrupted", "declarations")
        )
        > 0
    )
