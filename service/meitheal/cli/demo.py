"""`meitheal demo`."""

import sys
from decimal import Decimal
from pathlib import Path

from meitheal.cli.scratch import scratch_service
from meitheal.cli.tables import percent, print_table
from meitheal.client import Client
from meitheal.errors import SetupError
from meitheal.kernel.months import Month
from meitheal.kernel.worked_examples import FAGAN_2022

SCHEME = "demo"
START = Month.of(2020, 1)


def demo() -> None:
    """Start the real service on a scratch database, and show what it does."""
    print("Starting Meitheal on a scratch database...", flush=True)
    with scratch_service() as client:
        _declared_returns(client)
        _net_exit(client)
        _lif_payouts(client)
        _ledger(client)
        verification = client.verify(SCHEME)
        if not verification.ok:
            raise SetupError(f"Verification failed at {verification.month}.")
        print(f"\nAll {verification.months_verified} months recompute, and their hashes hold.")
    command = sys.argv[0] if Path(sys.argv[0]).name == "meitheal" else "meitheal"
    print(
        f"\nThe scratch service has stopped. To explore, run\n\n    {command} serve --demo\n\n"
        "then open http://127.0.0.1:8000 and sign in with the key that it prints. The API is at /docs."
    )


def _declared_returns(client: Client) -> None:
    print("\nThe FTSE All-Share in 2020 (Fagan 2022, Table 1), with an expected return of 3.96%\n")
    client.create_scheme(SCHEME, start_month=START, smoothing={"expected_return": FAGAN_2022.rate})
    inputs = zip(FAGAN_2022.cashflows, FAGAN_2022.market_values, strict=True)
    months = [
        client.post_and_declare(SCHEME, START + index, cash, 0, value)
        for index, (cash, value) in enumerate(inputs)
    ]
    print_table(
        ("Month", "Cashflow", "Market value", "Market return", "Declared return", "Smoothed value"),
        (
            (
                month.month,
                month.net_cashflow,
                month.market_value,
                percent(month.market_return, 1),
                percent(month.declared_return),
                month.smoothed_value,
            )
            for month in months
        ),
    )


def _net_exit(client: Client) -> None:
    print("\nA net exit (invented inputs): smoothed value 1,400,000, market value 1,000,000\n")
    opening = {"smoothed_value": 1_400_000, "market_value": 1_000_000, "buffer_balance": 600_000}
    client.create_scheme("mature", start_month=START, opening=opening)
    client.post_cashflow("mature", START, contributions=10_000, benefits=150_000)
    dealt = client.deal("mature", START)
    print_table(
        ("Net cashflow", "Fund cashflow", "Buffer transfer", "External support"),
        [(dealt.net_cashflow, dealt.fund_cashflow, dealt.buffer_transfer, dealt.external_support)],
        text_columns=0,
    )


def _lif_payouts(client: Client) -> None:
    print(f"\nLIF payouts on the returns above (invented input: 150,000 enters in {START})\n")
    print_table(
        ("Month", "Payout", "Interest", "Deduction", "Balance"),
        (
            (each.month, each.payout, each.interest, each.deduction, each.balance)
            for each in client.lif_payouts(SCHEME, START, 150_000)
        ),
    )


def _ledger(client: Client) -> None:
    client.request("PUT", "/v1/example-ledgers/ledger")
    print("\nA member ledger (invented members): the statement of one who retires in February\n")
    print_table(
        ("Month", "Opening", "Movements", "Interest", "Closing"),
        (
            (
                each.month,
                each.opening_balance,
                sum((entry.amount for entry in each.movements), Decimal()),
                each.interest,
                each.closing_balance,
            )
            for each in client.statement("ledger", "example-retiree")
        ),
    )
    last = START + 5
    print(f"\nIts payments in {last}\n")
    payments = ((each.member, each.type, each.amount) for each in client.payments("ledger", last))
    print_table(("Member", "Type", "Amount"), payments, text_columns=2)
    print("\nIts reconciliation\n")
    print_table(("Account", "Balance"), list(client.reconciliation("ledger", last))[1:7])
