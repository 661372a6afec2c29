"""What is done to the whole contract, tried on routes that are made for the purpose.

`.ci/check-clients` runs the generators themselves.
"""

import copy
from typing import Annotated, Literal

import pytest
from fastapi import FastAPI
from openapi_schema_validator import OAS30Validator, OAS31Validator
from openapi_spec_validator import OpenAPIV30SpecValidator
from pydantic import Field, create_model

from meitheal.fields import Body, Money, MonthField, Reply
from meitheal.http.contract import complete_contract
from meitheal.http.contract_3_0 import as_version_3_0
from meitheal.http.routing import FileBody, Routes
from tests.support.contract import breaks


class Fee(Body):
    amount: Money = 5  # written one way in a request, and another in a reply


class Order(Body):
    kind: Literal["order"] = "order"
    size: int = Field(3, description="In boxes.")
    fee: Fee = Fee()
    status: Literal["new", "old"] | None = None
    share: Annotated[float, Field(gt=0, lt=1)] | None = None
    spare: Fee | None = None
    pair: tuple[int, str] | None = None
    counts: dict[Literal["a", "b"], int] | None = None


class ReceiptStatus(Reply):
    fee: Fee


class Receipt(Reply):
    status: Literal["paid", "due"] = "due"
    notes: list[str] = Field(["none"])
    detail: ReceiptStatus


@pytest.fixture(scope="module")
def contract():
    routes = Routes("/v1", "Orders")
    namesake = create_model("Receipt", __base__=Body, number=int)

    @routes.put("/order", "operator")
    def put_order(order: Order, month: MonthField | None = None) -> Receipt: ...

    listed = create_model("Receipts", __base__=Body, items=list[namesake])

    @routes.put("/receipts", "operator", file=FileBody("number\n1\n", listed, {"items": []}))
    def put_receipts() -> Receipt: ...

    app = FastAPI()
    app.include_router(routes.router)
    complete_contract(app)
    return app.openapi()


@pytest.fixture
def schemas(contract):
    return contract["components"]["schemas"]


def test_no_two_things_would_be_generated_under_one_name(schemas):
    assert [schemas[name]["title"] for name in ("Fee-Input", "Fee-Output", "ReceiptStatus")] == [
        "FeeRequest",
        "FeeReply",
        "ReceiptStatus",
    ]
    assert schemas["Receipt"]["properties"]["status"]["title"] == "StatusValue"


def test_a_model_of_a_file_route_is_not_mistaken_for_another_of_its_name(schemas):
    name = schemas["Receipts"]["properties"]["items"]["items"]["$ref"].rpartition("/")[2]
    assert list(schemas[name]["properties"]) == ["number"]


def test_a_generated_client_is_given_no_default_to_send(schemas):
    order, receipt = schemas["Order"]["properties"], schemas["Receipt"]["properties"]
    assert [name for name, field in order.items() if "default" in field] == ["kind"]
    assert (order["size"]["x-default"], order["size"]["description"]) == (
        3,
        "In boxes. Default: `3`.",
    )
    assert "default" not in schemas["Fee-Input"]["properties"]["amount"]
    assert [name for name, field in receipt.items() if "default" in field] == ["status"]


def test_a_changed_default_still_counts_as_a_break(contract):
    changed = copy.deepcopy(contract)
    changed["components"]["schemas"]["Order"]["properties"]["size"]["x-default"] = 4
    assert breaks(contract, changed) == ["put /v1/order.application/json.size: default changed"]


def test_version_3_0_is_valid_and_still_shows_a_file_s_example(contract):
    older = as_version_3_0(contract)
    OpenAPIV30SpecValidator(older).validate()
    body = older["paths"]["/v1/receipts"]["put"]["requestBody"]["content"]["text/csv"]
    assert body == {"schema": {"type": "string"}, "example": "number\n1\n"}


def test_version_3_0_gives_the_docs_page_nothing_to_put_in_an_optional_parameter(contract):
    (month,) = as_version_3_0(contract)["paths"]["/v1/order"]["put"]["parameters"]
    assert month["schema"].keys() == {"type", "pattern", "nullable", "title"}


@pytest.mark.parametrize(
    ("order", "is_allowed"),
    [
        ({"status": None, "share": None, "spare": None, "pair": None}, True),
        ({"status": "new", "share": 0.5, "spare": {"amount": "1.00"}, "pair": [1, "a"]}, True),
        ({"counts": {"a": 1}, "fee": {"amount": 2}}, True),
        ({"kind": "other"}, False),
        ({"size": None}, False),
        ({"fee": None}, False),
        ({"status": "lost"}, False),
        ({"share": 0}, False),
        ({"share": 1}, False),
        ({"spare": {"tip": 1}}, False),
    ],
)
def test_both_versions_allow_the_same_requests(contract, order, is_allowed):
    for validator, each in ((OAS31Validator, contract), (OAS30Validator, as_version_3_0(contract))):
        schema = {"$ref": "#/components/schemas/Order", "components": each["components"]}
        assert validator(schema).is_valid(order) == is_allowed
