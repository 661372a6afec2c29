"""Uses the client that openapi-python-client generated: `python use_generated.py CONTRACT`."""

import inspect
import io
import json
import os
import sys
import typing
from importlib import import_module
from pathlib import Path

from meitheal_api import AuthenticatedClient, api, models
from meitheal_api.types import File

CONTRACT = json.loads(Path(sys.argv[1]).read_text())
OPERATIONS = {
    each["operationId"]: each for path in CONTRACT["paths"].values() for each in path.values()
}
GENERATED = {file.stem: file.parent.name for file in Path(api.__path__[0]).glob("*/*.py")}
client = AuthenticatedClient(os.environ["URL"], os.environ["KEY"])


def function(name):
    return import_module(f"meitheal_api.api.{GENERATED[name]}.{name}").sync_detailed


def call(name, status, *path, **arguments):
    reply = function(name)(*path, client=client, **arguments)
    assert reply.status_code == status, (name, reply.content)
    return reply.parsed


def declare_a_month():
    month = ("generated", "2026-01")
    call("create_scheme", 201, "generated", body=models.SchemeTerms(start_month="2026-01"))
    call("post_cashflow", 201, *month, body=models.CashflowInput("1000.00", "0"))
    call("deal_month", 201, *month)
    preview = call("post_valuation", 201, *month, body=models.ValuationInput("1010.00"))
    assert call("declare_month", 412, *month, if_match='"stale"').code == "preview_changed"
    declared = call("declare_month", 201, *month, if_match=preview.etag)
    # 1% of the market's 1%, and 99% of a twelfth of 4%.
    assert (declared.declared_return, declared.smoothed_value) == ("0.0034000000", "1003.40")


def review_one_rule():
    """If the client sent defaults that nobody chose, the review would reset the other rules."""
    rules = models.MemberRuleSettingsRequest(rejoining_bar_years=7)
    terms = models.SchemeTerms.from_dict({"start_month": "2026-01", "member_records": "ledger"})
    terms.member_rules = rules
    call("create_scheme", 201, "reviewed", body=terms)
    change = models.ReviewInput(
        "2026-06", member_rules=models.MemberRuleChanges(opt_out_bar_years=1)
    )
    call("review_terms", 201, "reviewed", body=change)
    rules = call("get_rules", 200, "reviewed", month="2026-06").member_rules
    assert (rules.rejoining_bar_years, rules.opt_out_bar_years) == (7, 1)


def example_of(part):
    return part["example"] if "example" in part else part["examples"]["example"]["value"]


def as_type(hint, value):
    """An example as the first of the generated types that takes it."""
    for kind in typing.get_args(hint) or [hint]:
        try:
            return kind.from_dict(value) if isinstance(value, dict) else kind(value)
        except (AttributeError, KeyError, TypeError, ValueError):
            continue
    raise AssertionError(f"{hint} does not take {value}")


def run_example(name, operation):
    takes = inspect.signature(function(name)).parameters
    arguments = {}
    for each in operation.get("parameters", []):
        if each.get("required") or "examples" in each:
            python_name = each["name"] if each["name"] in takes else each["name"] + "_"
            arguments[python_name] = as_type(takes[python_name].annotation, example_of(each))
    if "requestBody" in operation:
        example = example_of(next(iter(operation["requestBody"]["content"].values())))
        if isinstance(example, str):
            arguments["body"] = File(io.BytesIO(example.encode()))
        else:
            arguments["body"] = as_type(takes["body"].annotation, example)
    reply = function(name)(client=client, **arguments)
    assert reply.status_code < 300 and reply.parsed is not None, (name, reply.content)


missing = OPERATIONS.keys() - GENERATED.keys()
assert not missing, f"The generated client lacks {sorted(missing)}"
for name, operation in OPERATIONS.items():
    run_example(name, operation)
declare_a_month()
review_one_rule()
print(f"The generated Python client ran all {len(OPERATIONS)} operations, and declared a month")
