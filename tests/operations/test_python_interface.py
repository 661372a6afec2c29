import json
from pathlib import Path

import pytest

from meitheal.kernel import money
from meitheal.kernel.months import Month
from tests.support.python_interface import breaks, describe, interface

RELEASED = Path(__file__).parents[1] / "released"
SCALE = "meitheal.kernel.money:scale"


def test_the_python_interface_of_every_release_still_imports_and_takes_the_same_calls():
    files = sorted(RELEASED.glob("*-python.json"))
    assert files
    for file in files:
        assert breaks(json.loads(file.read_text())) == [], file.name


def test_the_listing_reaches_the_types_and_attributes_that_a_caller_sees():
    listed = interface()
    held = {name.partition(":")[2]: entry for name, entry in listed.items()}
    assert "problem" in held["ApiError"]["attributes"].split()
    assert "row" in held["ProblemItem"]["attributes"].split()
    assert listed[SCALE] == {"parameters": "cents, rate"}
    assert "meitheal.kernel.money:UNIT" in listed
    assert "meitheal.kernel.money:Fraction" not in listed  # it is only imported there


def test_the_check_notices_what_was_removed(monkeypatch):
    recorded = describe(SCALE, money.scale) | describe("meitheal.kernel.months:Month", Month)
    recorded["meitheal.kernel.gone:name"] = {}
    monkeypatch.delattr(money, "scale")
    monkeypatch.delattr(Month, "first_day")
    monkeypatch.delattr(Month, "__add__")
    assert breaks(recorded) == [
        f"{SCALE} no longer imports.",
        "meitheal.kernel.months:Month has lost first_day.",
        "meitheal.kernel.months:Month.__add__ is no longer a method.",
        "meitheal.kernel.gone:name no longer imports.",
    ]


@pytest.mark.parametrize(
    ("old", "new", "is_break"),
    [
        (lambda a: 0, lambda a, b: 0, True),
        (lambda a: 0, lambda a, *, b: 0, True),
        (lambda a: 0, lambda a, b=1, *, c=2: 0, False),
        (lambda a, c=1: 0, lambda a, b=1, c=1: 0, True),
        (lambda a, b: 0, lambda b, a: 0, True),
        (lambda a, b=1: 0, lambda a: 0, True),
        (lambda a=1: 0, lambda a: 0, True),
        (lambda a: 0, lambda a=1: 0, False),
        (lambda a: 0, lambda b: 0, True),
        (lambda a, /: 0, lambda b: 0, False),
        (lambda a: 0, lambda a, /: 0, True),
        (lambda a: 0, lambda *, a: 0, True),
        (lambda *, a, b: 0, lambda b, a: 0, False),
        (lambda *, a=1: 0, lambda: 0, True),
        (lambda *rest: 0, lambda a=1, *rest: 0, True),
        (lambda **options: 0, lambda: 0, True),
        (lambda a: 0, 1, True),
    ],
)
def test_the_check_tells_a_changed_signature_from_growth(monkeypatch, old, new, is_break):
    monkeypatch.setattr(money, "scale", new)
    assert bool(breaks(describe(SCALE, old))) == is_break
