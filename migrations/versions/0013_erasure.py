"""Erasing a member's personal details, which is the one change that declared rows allow."""

from alembic import op

revision = "0013"
down_revision = "0012"


def upgrade() -> None:
    op.execute("""
        ALTER TABLE members ALTER reference DROP NOT NULL, ALTER date_of_birth DROP NOT NULL,
            ADD CONSTRAINT named_until_erased
                CHECK (erased NOTNULL OR num_nulls(reference, date_of_birth) = 0);
        CREATE INDEX erased_members ON members (scheme_id, id) WHERE erased NOTNULL;

        -- A caller's Idempotency-Key may name a member, so only its hash is kept.
        ALTER TABLE idempotency_keys ADD book text, ADD member text;
        UPDATE idempotency_keys
        SET idempotency_key = encode(sha256(convert_to(idempotency_key, 'UTF8')), 'hex');

        CREATE FUNCTION is_erasing() RETURNS boolean LANGUAGE sql STABLE
        RETURN coalesce(current_setting('meitheal.erasing', true) = 'on', false);

        -- An erasure sets `erased`, once, and can only empty other columns.
        CREATE OR REPLACE FUNCTION refuse_if_declared() RETURNS trigger LANGUAGE plpgsql AS $$
        BEGIN
            IF TG_OP = 'UPDATE' AND is_erasing() AND to_jsonb(OLD) -> 'erased' = 'null'
                AND to_jsonb(NEW) -> 'erased' <> 'null'
                AND to_jsonb(OLD) @> (jsonb_strip_nulls(to_jsonb(NEW)) - 'erased')
            THEN
                RETURN NEW;
            END IF;
            IF EXISTS (
                SELECT FROM declared_months WHERE scheme_id = OLD.scheme_id AND month = OLD.month
            ) THEN
                RAISE EXCEPTION '% is append-only once its month is declared', TG_TABLE_NAME
                    USING ERRCODE = 'restrict_violation';
            END IF;
            RETURN coalesce(NEW, OLD);
        END $$;
    """)
    # An erasure may change the one column of each that is left out here.
    for table, fixed in (
        ("standing_blocks", "scheme_id, month, block, widths, records"),
        ("audit_events", "id, at, key, action, scheme"),
    ):
        op.execute(f"""
            DROP TRIGGER append_only ON {table};
            CREATE TRIGGER append_only BEFORE UPDATE OF {fixed} OR DELETE OR TRUNCATE ON {table}
                FOR EACH STATEMENT EXECUTE FUNCTION refuse_change();
            CREATE TRIGGER only_erasure BEFORE UPDATE ON {table}
                FOR EACH STATEMENT WHEN (NOT is_erasing()) EXECUTE FUNCTION refuse_change();
        """)
