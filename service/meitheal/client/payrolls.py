"""A ledger's payrolls, and mending those that went wrong."""

from collections.abc import Iterator
from typing import Any, Literal, Unpack

from meitheal.client.arguments import (
    Amount,
    AnyMonth,
    ImportOptions,
    conditions,
    path_of,
)
from meitheal.client.connection import Connection
from meitheal.client.uploads import File, Rows, file_or_rows
from meitheal.members.schemas.payroll import Batch, BatchLine, LineStatus, PayrollFile, PostedBatch
from meitheal.members.schemas.restatements import Cash, Restatement, Reversal, SuspenseFunding


class PayrollOptions(ImportOptions, total=False):
    for_month: AnyMonth
    repeated_members: bool
    on_error: Literal["refuse", "hold"]


class PayrollMethods(Connection):
    def post_contributions(
        self,
        scheme: str,
        month: AnyMonth,
        batch: str,
        lines: File | Rows,
        *,
        employer: str | None = None,
        **options: Unpack[PayrollOptions],
    ) -> PostedBatch:
        """Each line has `member` and `earnings`."""
        path, query = (
            _month(scheme, month, "contributions", batch),
            {"employer": employer, **options},
        )
        return self._call(PostedBatch, "PUT", path, params=query, **file_or_rows(lines))

    def withdraw_contributions(
        self, scheme: str, month: AnyMonth, batch: str, *, employer: str | None = None
    ) -> Batch:
        """Before the month is dealt. After that, reverse them."""
        path = _month(scheme, month, "contributions", batch)
        return self._call(Batch, "DELETE", path, params={"employer": employer})

    def post_payroll_file(
        self,
        scheme: str,
        month: AnyMonth,
        name: str,
        lines: File | Rows,
        **options: Unpack[PayrollOptions],
    ) -> PayrollFile:
        """Many employers at once: each line has an `employer_reference` too."""
        path = _month(scheme, month, "payrolls", name)
        return self._call(PayrollFile, "PUT", path, params=options, **file_or_rows(lines))

    def withdraw_payroll_file(self, scheme: str, month: AnyMonth, name: str) -> PayrollFile:
        return self._call(PayrollFile, "DELETE", _month(scheme, month, "payrolls", name))

    def batches(
        self, scheme: str, month: AnyMonth, *, employer: str | None = None
    ) -> Iterator[Batch]:
        return self._list(Batch, _month(scheme, month, "contributions"), employer=employer)

    def batch_lines(
        self,
        scheme: str,
        month: AnyMonth,
        batch: str,
        *,
        employer: str | None = None,
        status: LineStatus | None = None,
    ) -> Iterator[BatchLine]:
        path = _month(scheme, month, "contributions", batch, "lines")
        return self._list(BatchLine, path, employer=employer, status=status)

    def reverse_contributions(
        self,
        scheme: str,
        month: AnyMonth,
        batch: str,
        *,
        reason: str,
        cash: Cash,
        employer: str | None = None,
        dry_run: bool | None = None,
        idempotency_key: str | None = None,
        **optional: Any,
    ) -> Reversal:
        """The whole batch, unless `members` lists those whose lines to reverse."""
        path = _month(scheme, month, "contributions", batch, "reversal")
        body = {"reason": reason, "cash": cash, **optional}
        query = {"employer": employer, "dry_run": dry_run}
        headers = conditions(idempotency_key=idempotency_key)
        return self._call(Reversal, "POST", path, json=body, params=query, headers=headers)

    def withdraw_contributions_reversal(
        self,
        scheme: str,
        month: AnyMonth,
        batch: str,
        *,
        employer: str | None = None,
        id: int | None = None,
    ) -> Reversal:
        """`id` says which, if the batch has several."""
        path = _month(scheme, month, "contributions", batch, "reversal")
        return self._call(Reversal, "DELETE", path, params={"employer": employer, "id": id})

    def restatements(self, scheme: str, month: AnyMonth) -> Iterator[Restatement]:
        return self._list(Restatement, _month(scheme, month, "restatements"))

    def fund_suspense(
        self, scheme: str, month: AnyMonth, name: str, amount: Amount, source: str, reason: str
    ) -> SuspenseFunding:
        path = _month(scheme, month, "suspense-fundings", name)
        body = {"amount": amount, "source": source, "reason": reason}
        return self._call(SuspenseFunding, "PUT", path, json=body)

    def withdraw_suspense_funding(self, scheme: str, month: AnyMonth, name: str) -> SuspenseFunding:
        return self._call(
            SuspenseFunding, "DELETE", _month(scheme, month, "suspense-fundings", name)
        )

    def suspense_fundings(self, scheme: str, month: AnyMonth) -> Iterator[SuspenseFunding]:
        return self._list(SuspenseFunding, _month(scheme, month, "suspense-fundings"))


def _month(scheme: str, month: AnyMonth, *parts: str) -> str:
    return path_of("schemes", scheme, "months", month, *parts)
