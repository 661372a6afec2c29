"""Money is whole cents. Triggers freeze a month's inputs and rows once it is declared."""

from typing import Any

from sqlalchemy import (
    BigInteger,
    Boolean,
    Column,
    Date,
    Identity,
    Index,
    Integer,
    LargeBinary,
    PrimaryKeyConstraint,
    SmallInteger,
    Table,
    Text,
    UniqueConstraint,
    Uuid,
    func,
    text,
)
from sqlalchemy.dialects.postgresql import ARRAY, JSONB

from meitheal.db.columns import MonthColumn, RateColumn, cents, metadata, time_of_writing
from meitheal.db.partitions import partitioned


def _month_key(primary: bool = False) -> list[Column[Any]]:
    # No foreign keys on the large tables: their checks would cost more than the rows.
    return [
        Column("scheme_id", Integer, nullable=False, primary_key=primary),
        Column("month", MonthColumn, nullable=False, primary_key=primary),
    ]


def _erasure() -> list[Column[Any]]:
    """For a table with `personal` columns: see `books.seals`. Format 1 sealed rows with no salt."""
    return [
        Column("salt", Uuid, server_default=func.gen_random_uuid()),
        Column("erased", LargeBinary),
    ]


members = Table(
    "members",
    metadata,
    Column("scheme_id", Integer, primary_key=True),
    Column("id", Integer, primary_key=True, autoincrement=False),  # from 0, with no gaps
    Column("month", MonthColumn, nullable=False),  # of enrolment
    Column("reference", Text(collation="C")),  # these two are null only once they are erased
    Column("date_of_birth", Date),
    Column("opening_balance", BigInteger),
    Column("pension", BigInteger),
    Column("retirement_month", MonthColumn),
    Column("left_month", MonthColumn),
    Column("lif_entry_month", MonthColumn),
    Column("lif_balance", BigInteger),
    Column("lif_payout", BigInteger),
    Column("earnings_this_year", BigInteger),
    # For survival pools and CDC plans, which also use `opening_balance` and `pension`.
    Column("sex", SmallInteger),  # 0 male, 1 female
    Column("allocation", BigInteger),
    Column("lives", Integer),
    *_erasure(),
    UniqueConstraint("reference", "scheme_id", name="members_by_reference"),
    Index("members_by_month", "month", "scheme_id", "id"),
    Index("erased_members", "scheme_id", "id", postgresql_where=text("erased NOTNULL")),
    info={"personal": ("reference", "date_of_birth")},
)

payroll_batches = Table(
    "payroll_batches",
    metadata,
    Column("id", BigInteger, Identity(), primary_key=True),
    *_month_key(),
    Column("employer_reference", Text, nullable=False),  # empty if none was given
    Column("name", Text, nullable=False),
    Column("lines", Integer, nullable=False),
    *cents("earnings", "employee", "employer", "state"),
    Column("content_hash", Text, nullable=False),
    Column("posted_by", Text, nullable=False),
    time_of_writing("posted_at"),
    Column("for_month", MonthColumn),
    Column("held", Integer, nullable=False, server_default="0"),
    Column("has_amounts", Boolean, nullable=False, server_default="false"),
    Column("sent_hash", Text),  # if it was sent with lines that were then held or passed over
    # A file of many employers stores its lines together, under the id of its first batch.
    Column("file_id", BigInteger),
    Column("blocks", ARRAY(Integer)),  # those of the file that hold this batch's lines
    UniqueConstraint("scheme_id", "month", "employer_reference", "name", name="batches_by_name"),
    Index("batches_by_content", "content_hash", "scheme_id", "month"),
    # Partial, so that only a list can use it. A month that is filling has no statistics yet, and the
    # planner would otherwise look one batch up by reading them all.
    Index("batches_in_order", "scheme_id", "month", "id", postgresql_where=text("id > 0")),
)

# A batch's lines for one block of members, packed. The view `payroll_lines` unpacks them.
payroll_blocks = Table(
    "payroll_blocks",
    metadata,
    Column("batch_id", BigInteger, primary_key=True),
    Column("block", Integer, primary_key=True),
    *_month_key(),
    Column("widths", Text, nullable=False, server_default="48"),
    Column("records", LargeBinary, nullable=False),
    Index("blocks_by_member", "scheme_id", "month", "block"),
)

member_events = Table(
    "member_events",
    metadata,
    Column("id", BigInteger, nullable=False),
    *_month_key(),
    Column("member_id", Integer, nullable=False),
    Column("type", Text, nullable=False),
    Column("amount", BigInteger),
    Column("drawdown_rate", RateColumn),
    Column("gratuity", BigInteger),
    Column("earnings", BigInteger),
    Column("for_month", MonthColumn),
    Column("date", Date),
    Column("circumstances", Text),
    Column("beneficiary", Text),
    Column("set_off", Boolean),
    Column("reason", Text),
    Column("reference", Text),
    Column("into_member", Integer),
    Column("months", Integer),
    Column("made_by", Text, nullable=False),
    time_of_writing("made_at"),
    *_erasure(),
    PrimaryKeyConstraint("id", "scheme_id"),
    Index("events_by_month", "scheme_id", "month", "member_id"),
    Index("events_by_member", "member_id", "scheme_id"),
    Index("merges_by_member", "scheme_id", "member_id", postgresql_where=text("type = 'merge'")),
    Index(
        "merges_by_survivor", "scheme_id", "into_member", postgresql_where=text("type = 'merge'")
    ),
    info={"personal": ("date", "beneficiary", "reason", "reference")},
)

# The callers' own references for payroll lines. `position` is the line's place in its batch.
line_references = Table(
    "line_references",
    metadata,
    Column("batch_id", BigInteger, primary_key=True),
    Column("position", Integer, primary_key=True),
    *_month_key(),
    Column("member_id", Integer, nullable=False),
    Column("pay_month", MonthColumn, nullable=False),
    *cents("earnings"),
    Column("reference", Text),
    *_erasure(),
    Index("references_by_month", "scheme_id", "month"),
    Index("references_by_member", "member_id", "pay_month", "scheme_id"),
    info={"personal": ("reference",)},
)

# Lines that were kept back from a batch, and have no effect.
held_lines = Table(
    "held_lines",
    metadata,
    Column("batch_id", BigInteger, primary_key=True),
    Column("position", Integer, primary_key=True),  # its row in the file, or its place in the list
    *_month_key(),
    Column("member", Text),
    Column("earnings", BigInteger),
    Column("pay_date", Date),
    Column("reference", Text),
    Column("code", Text, nullable=False),
    Column("reason", Text),
    *_erasure(),
    Index("held_by_month", "scheme_id", "month"),
    info={"personal": ("member", "reference", "reason")},
)

# Each takes back one dealt event, or some lines of one dealt batch. `month` is when it is booked.
reversals = Table(
    "reversals",
    metadata,
    Column("id", BigInteger, Identity(), primary_key=True),
    *_month_key(),
    Column("batch_id", BigInteger),
    Column("cash", Text),
    Column("event_id", BigInteger),
    Column("reason", Text),
    Column("made_by", Text, nullable=False),
    time_of_writing("made_at"),
    *_erasure(),
    Index("reversals_by_month", "scheme_id", "month"),
    Index("reversals_by_batch", "batch_id"),
    Index("reversals_by_event", "event_id", "scheme_id"),
    info={"personal": ("reason",)},
)

# Whose past each late batch and each reversal changes, and from when. An id is 0 if there is none.
restated_members = Table(
    "restated_members",
    metadata,
    *_month_key(primary=True),
    Column("member_id", Integer, primary_key=True),
    Column("batch_id", BigInteger, primary_key=True),
    Column("reversal_id", BigInteger, primary_key=True),
    Column("from_month", MonthColumn, nullable=False),
    Index("restated_by_member", "member_id", "scheme_id"),
)

suspense_fundings = Table(
    "suspense_fundings",
    metadata,
    *_month_key(primary=True),
    Column("name", Text(collation="C"), primary_key=True),
    *cents("amount"),
    Column("source", Text, nullable=False),
    Column("reason", Text, nullable=False),
    Column("made_by", Text, nullable=False),
    time_of_writing("made_at"),
)

# What was done about a payment that came back. `month` is when it is booked. The payment itself is
# not stored, so each row repeats what a reissue needs to know of it.
payment_actions = Table(
    "payment_actions",
    metadata,
    Column("id", BigInteger, Identity(), primary_key=True),
    *_month_key(),
    Column("action", Text, nullable=False),  # a `storage.payment_store.ActionType`
    *cents("amount"),
    Column("payment", Text, nullable=False),
    Column("paid_in", MonthColumn, nullable=False),
    Column("member_id", Integer, nullable=False),
    Column("type", Text, nullable=False),
    Column("party", Text, nullable=False),  # a `kernel.ledger.movements.Payee`
    Column("payee_type", Text, nullable=False),
    Column("employer_reference", Text),
    Column("event_id", BigInteger),  # the recovery that a set-off made
    Column("despite_debt", Boolean, nullable=False, server_default="false"),
    Column("reason", Text),
    Column("made_by", Text, nullable=False),
    time_of_writing("made_at"),
    *_erasure(),
    Index("actions_by_month", "scheme_id", "month"),
    Index("actions_by_member", "member_id", "scheme_id"),
    Index(
        "reissued_once",
        "scheme_id",
        "payment",
        unique=True,
        postgresql_where=text("action = 'reissue'"),
    ),
    info={"personal": ("reason",)},
)

movements = Table(
    "movements",
    metadata,
    Column("event_id", BigInteger, nullable=False),
    Column("type", Text, nullable=False),
    *_month_key(),
    Column("member_id", Integer, nullable=False),
    Column("position", Integer, nullable=False),  # among the member's movements in the month
    *cents("pension_account", "lif_account", "protection_fund", "suspense_account"),
    Column("written_off", BigInteger, nullable=False, server_default="0"),
    Column("payee", Text, nullable=False, server_default="member"),
    Column("batch_id", BigInteger, nullable=False, server_default="0"),
    PrimaryKeyConstraint("scheme_id", "month", "member_id", "position"),
    Index("movements_by_member", "member_id", "scheme_id"),
)

# What each member carries into the next month, packed. `account_rows` has the record's layout.
standing_blocks = Table(
    "standing_blocks",
    metadata,
    *_month_key(primary=True),
    Column("block", Integer, primary_key=True),
    Column("widths", Text, nullable=False, server_default="444441188888"),
    Column("records", LargeBinary, nullable=False),
    # A copy, for speed. It can be erased, so it is checked as a figure and not sealed.
    Column("date_of_birth", LargeBinary),
    info={"unsealed": ("date_of_birth",)},
)

# From a dealing until its declaration: see `month.kept_replays`. The bytes are Arrow tables.
kept_replays = Table(
    "kept_replays",
    metadata,
    *_month_key(primary=True),
    Column("first_member", Integer, primary_key=True),
    Column("standings", LargeBinary, nullable=False),
    Column("differences", LargeBinary, nullable=False),
)

pension_accounts = partitioned(
    "pension_accounts",
    Column("status", SmallInteger, nullable=False),  # a `kernel.ledger.accounts.Status`
    *cents("employee", "employer", "state", "refund"),
    *cents("events", "pension_paid", "interest", "balance"),
)

lif_accounts = partitioned(
    "lif_accounts",
    Column("lif_years", SmallInteger, nullable=False),
    *cents("lif_events", "from_account", "from_protection_fund"),
    *cents("lif_interest", "lif_deduction", "lif_balance"),
)

ledger_months = Table(
    "ledger_months",
    metadata,
    *_month_key(primary=True),
    *cents("accounts", "opening_balances", "contributions", "benefits", "refunds", "interest"),
    *cents("deductions", "protection_fund_flow", "suspense_flow"),
    *cents("pension_accounts", "lif_accounts"),
    *cents("protection_fund", "suspense_account", "rounding_account"),
)

wind_ups = Table(
    "wind_ups",
    metadata,
    *_month_key(primary=True),
    Column("basis", JSONB, nullable=False),
    *cents("members", "assets", "protection_fund", "entitlements"),
    Column("made_by", Text, nullable=False),
    time_of_writing("made_at"),
    Column("content_hash", Text),  # in format 2
    Column("hash", Text, nullable=False),
)

wind_up_payments = partitioned("wind_up_payments", *cents("promise", "entitlement", "amount"))
