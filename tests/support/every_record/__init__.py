"""Small books that hold every kind of record: `python -m tests.support.every_record`.

That leaves a backup in tests/released/, with this release's replies beside it. The data is invented
and goes in through HTTP alone. For a new kind of record, add a function to `BOOKS`.
"""

from pathlib import Path

from tests.support.every_record import ledgers, mended_ledgers, pools_and_plans, schemes
from tests.support.service import ok

RELEASED = Path(__file__).parents[2] / "released"
OPERATORS = ["payroll", "events", "enrolment", "valuer", "checker"]
OPERATORS += ["replacer", "withdrawer", "deleter"]
GRANTS = {name: {"role": "operator"} for name in OPERATORS} | {
    "trustee": {"role": "admin"},
    "seconder": {"role": "admin"},
    "clerk": {"role": "clerk"},
    "employer": {"role": "employer", "employer_reference": "Acme", "schemes": ["restating"]},
}


def other_keys(api, keys):
    ok(api.put("/v1/keys/confined", json={"role": "reader", "schemes": ["totals"]}))
    ok(api.put("/v1/keys/revoked", json={"role": "analyst"}))
    ok(api.delete("/v1/keys/revoked"))


BOOKS = [
    *(schemes.totals, schemes.adaptive),
    *(ledgers.lives, ledgers.taken_on, ledgers.two_keys, ledgers.wound_up, ledgers.winding_up),
    *(pools_and_plans.pool, pools_and_plans.two_key_pool, pools_and_plans.plans, other_keys),
    *(schemes.guarded, mended_ledgers.restated, mended_ledgers.restating, mended_ledgers.irish),
    *(mended_ledgers.paying, mended_ledgers.paying_after_wind_up),
]


def fill(service):
    keys = {
        name: service.client(ok(service.api.put(f"/v1/keys/{name}", json=grant))["secret"])
        for name, grant in GRANTS.items()
    }
    for book in BOOKS:
        book(service.api, keys)
