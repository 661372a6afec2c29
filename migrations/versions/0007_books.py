"""One register of books and one chain of links, in which the history so far is format 1."""

from alembic import op

revision = "0007"
down_revision = "0006"

_START = "to_date(books.terms ->> 'start_month', 'YYYY-MM')"


def _months_to(day: str) -> str:
    """SQL for the months from the book's start."""
    age = f"age({day}, {_START})"
    return f"(12 * extract(year FROM {age}) + extract(month FROM {age}))::integer"


def upgrade() -> None:
    _split_the_register()
    _add_links()
    _add_contributors()
    _prepare_for_format_2()
    _add_verifications()


def _split_the_register() -> None:
    op.execute("""
        ALTER TABLE schemes RENAME TO books;
        ALTER TABLE books RENAME CONSTRAINT schemes_pkey TO books_pkey;
        ALTER TABLE books RENAME CONSTRAINT schemes_name_key TO books_name_key;
        ALTER SEQUENCE schemes_id_seq RENAME TO books_id_seq;
        CREATE TABLE schemes (
            id integer PRIMARY KEY REFERENCES books,
            correction_count integer NOT NULL DEFAULT 0,
            review_count integer NOT NULL DEFAULT 0,
            event_count bigint NOT NULL DEFAULT 0,
            is_wound_up boolean NOT NULL DEFAULT false,
            dealt_rules_version integer
        );
        INSERT INTO schemes
        SELECT id, correction_count, review_count, event_count, is_wound_up,
            (SELECT min(1) FROM month_drafts WHERE scheme_id = books.id AND dealt_by NOTNULL)
        FROM books WHERE kind = 'scheme';
        CREATE TRIGGER append_only BEFORE UPDATE OF id OR DELETE OR TRUNCATE ON schemes
            FOR EACH STATEMENT EXECUTE FUNCTION refuse_change();
        ALTER TABLE books RENAME month_count TO link_count;
        UPDATE books SET link_count = link_count + 1 WHERE is_wound_up;
        ALTER TABLE books DROP correction_count, DROP review_count, DROP event_count,
            DROP is_wound_up, ALTER kind DROP DEFAULT;
    """)


def _add_links() -> None:
    op.execute(f"""
        CREATE TABLE links (
            book_id integer REFERENCES books,
            number integer,
            type text NOT NULL,
            month date NOT NULL,
            format integer NOT NULL,
            rules_version integer NOT NULL,
            previous text NOT NULL,
            hash text NOT NULL,
            payload text,
            sealed_by text NOT NULL,
            sealed_at timestamptz NOT NULL DEFAULT now(),
            PRIMARY KEY (book_id, number)
        );
        INSERT INTO links
        SELECT id, number,
            coalesce(type, CASE WHEN kind = 'CDC plan' THEN 'year'
                WHEN mod(number, 2) = 1 THEN 'opening' ELSE 'settlement' END),
            month, 1, 1,
            coalesce(lag(final.hash) OVER (PARTITION BY id ORDER BY number), books.hash),
            final.hash, NULL, key, at
        FROM books, LATERAL (
            SELECT {_months_to("month")} + 1, 'month', month, hash, declared_by, declared_at
            FROM declared_months WHERE scheme_id = books.id
            UNION ALL
            SELECT {_months_to("month")} + 1, 'wind_up', month, hash, made_by, made_at
            FROM wind_ups WHERE scheme_id = books.id
            UNION ALL
            SELECT number + 1, NULL, month, hash, declared_by, declared_at
            FROM steps WHERE scheme_id = books.id
        ) AS final (number, type, month, hash, key, at)
        ON CONFLICT DO NOTHING;
        CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON links
            FOR EACH STATEMENT EXECUTE FUNCTION refuse_change();
    """)


def _add_contributors() -> None:
    """From the rows that stand and, for inputs since replaced or withdrawn, the audit trail."""
    months = _months_to("month")
    op.execute(f"""
        CREATE TABLE contributors (book_id integer NOT NULL, link integer NOT NULL, key text NOT NULL);
        WITH audit AS (
            SELECT books.id AS book_id, action, key, detail
            FROM audit_events JOIN books ON name = scheme
        ), by_month (book_id, month, key) AS (
            SELECT book_id, to_date(detail ->> 'month', 'YYYY-MM'), key FROM audit
            WHERE action IN ('cashflow_posted', 'valuation_posted', 'members_enrolled',
                'batch_posted', 'batch_replaced', 'batch_withdrawn', 'event_deleted')
            UNION
            SELECT book_id, to_date(deleted.detail ->> 'month', 'YYYY-MM'), posted.key
            FROM audit AS deleted JOIN audit AS posted USING (book_id)
            WHERE deleted.action = 'event_deleted' AND posted.action = 'events_posted'
                AND deleted.detail -> 'id'
                    BETWEEN posted.detail -> 'first_id' AND posted.detail -> 'last_id'
            UNION SELECT scheme_id, month, made_by FROM member_events
            UNION SELECT scheme_id, applies_in, made_by FROM corrections
            UNION SELECT scheme_id, month, cashflow_by FROM declared_months
            UNION SELECT scheme_id, month, valuation_by FROM declared_months
            UNION SELECT scheme_id, month, made_by FROM wind_ups
        )
        INSERT INTO contributors
        SELECT id, 1 + CASE kind WHEN 'scheme' THEN {months} WHEN 'CDC plan' THEN {months} / 12
            ELSE {months} / 6 / (terms ->> 'cycle_years')::integer END, key
        FROM by_month JOIN books ON id = book_id WHERE key <> '(ledger)'
        UNION
        SELECT id, CASE WHEN kind = 'CDC plan' THEN counted - extract(year FROM {_START}) + 1
            WHEN starts_with(detail ->> 'step', 'The opening') THEN 2 * counted - 1
            ELSE 2 * counted END, key
        FROM audit JOIN books ON id = book_id,
            LATERAL (SELECT substring(detail ->> 'step' FROM '[0-9]+$')::integer AS counted) AS step
        WHERE action = 'input_posted';
        CREATE INDEX contributors_by_link ON contributors (book_id, link, key);
    """)


def _prepare_for_format_2() -> None:
    op.execute("""
        ALTER TABLE declared_months ADD dealing_hash text;
        ALTER TABLE wind_ups ADD content_hash text;
        ALTER TABLE reviews ADD hashed_fields text[];
        ALTER TABLE corrections ADD hashed_fields text[];
        ALTER TABLE payroll_blocks ADD widths text NOT NULL DEFAULT '48';
        -- Blocks now differ in size, and pack closer out of line than one to a page.
        ALTER TABLE standing_blocks ADD widths text NOT NULL DEFAULT '444441188888',
            ADD date_of_birth bytea, ALTER records SET STORAGE EXTERNAL;
        ALTER TABLE standing_blocks ALTER date_of_birth SET STORAGE PLAIN;
    """)
    for table in ("members", "member_events"):
        # Only rows that are still to be sealed get a salt.
        op.execute(f"""
            ALTER TABLE {table} ADD salt uuid, ADD erased bytea;
            ALTER TABLE {table} ALTER salt SET DEFAULT gen_random_uuid();
            UPDATE {table} SET salt = DEFAULT WHERE NOT EXISTS (
                SELECT FROM links WHERE book_id = scheme_id AND links.month = {table}.month
            );
        """)


def _add_verifications() -> None:
    op.execute("""
        CREATE TABLE verifications (
            id text PRIMARY KEY,
            books text[] NOT NULL,
            depth text NOT NULL,
            since_last boolean NOT NULL,
            status text NOT NULL,
            progress double precision NOT NULL DEFAULT 0,
            result json,
            error text,
            created_by text NOT NULL,
            created_at timestamptz NOT NULL DEFAULT now(),
            finished_at timestamptz
        );
        CREATE INDEX verifications_by_key ON verifications (created_by, status);
        CREATE TABLE checkpoints (
            book_id integer REFERENCES books,
            depth text,
            number integer NOT NULL,
            hash text NOT NULL,
            PRIMARY KEY (book_id, depth)
        );
    """)
