"""Schemes, their monthly cycle and the Lifetime Income Fund."""

from collections.abc import Iterator
from typing import Any, Unpack

from meitheal.client.arguments import (
    Amount,
    AnyMonth,
    ImportOptions,
    ReadOptions,
    conditions,
    path_of,
)
from meitheal.client.connection import Connection
from meitheal.client.uploads import File, Rows, file_or_rows
from meitheal.schemes.schemas.changes import Correction, SchemeReview
from meitheal.schemes.schemas.lif import LifInstalment, LifPayouts
from meitheal.schemes.schemas.months import Explanation, MonthsImport, SchemeMonth
from meitheal.schemes.schemas.terms import RulePreset, RulesInForce, Scheme, SchemeSummary


class SchemeMethods(Connection):
    def create_scheme(self, scheme: str, *, start_month: AnyMonth, **terms: Any) -> Scheme:
        body = {"start_month": start_month, **terms}
        return self._call(Scheme, "PUT", path_of("schemes", scheme), json=body)

    def create_example_ledger(self, scheme: str) -> Scheme:
        """A ledger of invented members, for trying things. It cannot be deleted."""
        return self._call(Scheme, "PUT", path_of("example-ledgers", scheme))

    def scheme(self, scheme: str) -> Scheme:
        return self._call(Scheme, "GET", path_of("schemes", scheme))

    def schemes(self) -> Iterator[SchemeSummary]:
        return self._list(SchemeSummary, path_of("schemes"))

    def rules(self, scheme: str, month: AnyMonth | None = None) -> RulesInForce:
        path = path_of("schemes", scheme, "rules")
        return self._call(RulesInForce, "GET", path, params={"month": month})

    def rule_preset(self, preset: str) -> RulePreset:
        return self._call(RulePreset, "GET", path_of("rule-presets", preset))

    def post_cashflow(
        self,
        scheme: str,
        month: AnyMonth,
        contributions: Amount,
        benefits: Amount,
        *,
        if_match: str | None = None,
    ) -> SchemeMonth:
        path = path_of("schemes", scheme, "months", month, "cashflow")
        body = {"contributions": contributions, "benefits": benefits}
        return self._call(SchemeMonth, "PUT", path, json=body, headers=conditions(if_match))

    def deal(self, scheme: str, month: AnyMonth, *, if_match: str | None = None) -> SchemeMonth:
        """Pass the month's `etag` to deal what it showed or nothing."""
        path = path_of("schemes", scheme, "months", month, "dealing")
        return self._call(SchemeMonth, "POST", path, headers=conditions(if_match))

    def withdraw_dealing(
        self, scheme: str, month: AnyMonth, *, if_match: str | None = None
    ) -> SchemeMonth:
        path = path_of("schemes", scheme, "months", month, "dealing")
        return self._call(SchemeMonth, "DELETE", path, headers=conditions(if_match))

    def post_valuation(
        self,
        scheme: str,
        month: AnyMonth,
        market_value: Amount | None,
        *,
        if_match: str | None = None,
        **optional: Any,
    ) -> SchemeMonth:
        """`optional` may have `bond_yield`, `buffer_value` and `confirm_outlier`."""
        path = path_of("schemes", scheme, "months", month, "valuation")
        body = {"market_value": market_value, **optional}
        return self._call(SchemeMonth, "PUT", path, json=body, headers=conditions(if_match))

    def declare(self, scheme: str, month: AnyMonth, *, if_match: str | None = None) -> SchemeMonth:
        """Pass a preview's `etag` to declare those figures or nothing."""
        path = path_of("schemes", scheme, "months", month, "declaration")
        return self._call(SchemeMonth, "POST", path, headers=conditions(if_match))

    def post_and_declare(
        self,
        scheme: str,
        month: AnyMonth,
        contributions: Amount | None,
        benefits: Amount | None,
        market_value: Amount | None,
        *,
        if_match: str | None = None,
        **optional: Any,
    ) -> SchemeMonth:
        body = {"contributions": contributions, "benefits": benefits, "market_value": market_value}
        path, headers = path_of("schemes", scheme, "months", month), conditions(if_match)
        return self._call(SchemeMonth, "PUT", path, json=body | optional, headers=headers)

    def import_months(
        self,
        scheme: str,
        file: File,
        *,
        if_match: str | None = None,
        idempotency_key: str | None = None,
        **options: Unpack[ImportOptions],
    ) -> MonthsImport:
        path = path_of("schemes", scheme, "months", "import")
        headers = conditions(if_match, idempotency_key)
        return self._call(MonthsImport, "POST", path, content=file, params=options, headers=headers)

    def month(self, scheme: str, month: AnyMonth) -> SchemeMonth:
        return self._call(SchemeMonth, "GET", path_of("schemes", scheme, "months", month))

    def months(self, scheme: str) -> Iterator[SchemeMonth]:
        return self._list(SchemeMonth, path_of("schemes", scheme, "months"))

    def explanation(self, scheme: str, month: AnyMonth) -> Explanation:
        return self._call(
            Explanation, "GET", path_of("schemes", scheme, "months", month, "explanation")
        )

    def correct(
        self,
        scheme: str,
        month: AnyMonth,
        market_value: Amount,
        reason: str,
        *,
        if_match: str | None = None,
        idempotency_key: str | None = None,
        **optional: Any,
    ) -> Correction:
        path = path_of("schemes", scheme, "months", month, "corrections")
        body = {"market_value": market_value, "reason": reason, **optional}
        headers = conditions(if_match, idempotency_key)
        return self._call(Correction, "POST", path, json=body, headers=headers)

    def corrections(self, scheme: str) -> Iterator[Correction]:
        return self._list(Correction, path_of("schemes", scheme, "corrections"))

    def review(
        self,
        scheme: str,
        effective_month: AnyMonth,
        *,
        idempotency_key: str | None = None,
        **changes: Any,
    ) -> SchemeReview:
        path = path_of("schemes", scheme, "reviews")
        body = {"effective_month": effective_month, **changes}
        headers = conditions(idempotency_key=idempotency_key)
        return self._call(SchemeReview, "POST", path, json=body, headers=headers)

    def reviews(self, scheme: str) -> Iterator[SchemeReview]:
        return self._list(SchemeReview, path_of("schemes", scheme, "reviews"))

    def lif_payouts(
        self, scheme: str, entry_month: AnyMonth, amount: Amount, *, taken_on: bool | None = None
    ) -> Iterator[LifInstalment]:
        path = path_of("schemes", scheme, "lif-payouts")
        return self._list(
            LifInstalment, path, entry_month=entry_month, amount=amount, taken_on=taken_on
        )

    def lif_month_payouts(
        self,
        scheme: str,
        policies: File | Rows,
        month: AnyMonth | None = None,
        *,
        taken_on: bool | None = None,
        **options: Unpack[ReadOptions],
    ) -> LifPayouts:
        """Each policy has `policy`, `entry_month` and `amount`."""
        path = path_of("schemes", scheme, "lif-payouts")
        query = {"month": month, "taken_on": taken_on, **options}
        return self._call(LifPayouts, "POST", path, params=query, **file_or_rows(policies))
