import copy
import json
from pathlib import Path

import pytest

from tests.support.contract import breaks

ROOT = Path(__file__).parents[2]
CURRENT = json.loads((ROOT / "openapi" / "openapi.json").read_text())
POOL = ["paths", "/v1/survival-pools/{pool}"]
MODELS = ["components", "schemas"]


def test_the_contract_only_grows():
    released = sorted((ROOT / "openapi" / "released").glob("*.json"))
    assert released
    for file in released:
        assert breaks(json.loads(file.read_text()), CURRENT) == []


@pytest.mark.parametrize(
    ("place", "change", "is_break"),
    [
        (POOL, lambda it: it.pop("get"), True),
        ([*POOL, "put", "responses", "409"], lambda it: it.update(description=""), True),
        ([*MODELS, "PoolMember", "properties"], lambda it: it.pop("balance"), True),
        (
            [*MODELS, "PoolMember", "properties", "member"],
            lambda it: it.update(type="integer"),
            True,
        ),
        (
            [*MODELS, "PoolMember", "properties"],
            lambda it: it.update(more={"type": "string"}),
            False,
        ),
        ([*MODELS, "PoolEnrolment", "required"], lambda it: it.append("allocation"), True),
        ([*MODELS, "PoolTerms", "properties", "method", "enum"], lambda it: it.pop(), True),
        (
            [*MODELS, "PoolTerms", "properties", "cycle_years"],
            lambda it: it.update(maximum=4),
            True,
        ),
        (
            [*MODELS, "PoolTerms", "properties", "cycle_years"],
            lambda it: it.update(maximum=9),
            False,
        ),
    ],
)
def test_the_check_tells_a_break_from_growth(place, change, is_break):
    part = changed = copy.deepcopy(CURRENT)
    for name in place:
        part = part[name]
    change(part)
    assert bool(breaks(CURRENT, changed)) == is_break
