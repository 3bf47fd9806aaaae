"""The entries, the fingerprint key, and triggers that refuse to change either."""

import secrets

import sqlalchemy as sa
from alembic import op

revision = "1"
down_revision = None

_REFUSAL = "'the ledger is append-only'"


def upgrade() -> None:
    op.create_table(
        "ledger_entries",
        sa.Column("number", sa.BigInteger, primary_key=True, autoincrement=False),
        sa.Column("at", sa.Text, nullable=False),
        sa.Column("kind", sa.Text, nullable=False),
        sa.Column("release_id", sa.Text, index=True),
        sa.Column("body", sa.Text, nullable=False),
        sa.Column("hash", sa.Text, nullable=False),
        sa.Column("attachment", sa.Text),
    )
    key = op.create_table("ledger_key", sa.Column("secret", sa.Text, primary_key=True))
    op.bulk_insert(key, [{"secret": secrets.token_hex(32)}])

    if op.get_bind().dialect.name == "postgresql":
        op.execute(
            "CREATE OR REPLACE FUNCTION ledger_refuse() RETURNS trigger LANGUAGE plpgsql AS "
            f"$$ BEGIN RAISE EXCEPTION {_REFUSAL}; END $$"
        )
        for table in ("ledger_entries", "ledger_key"):
            op.execute(
                f"CREATE TRIGGER {table}_append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON {table} "
                "FOR EACH STATEMENT EXECUTE FUNCTION ledger_refuse()"
            )
    else:
        for table in ("ledger_entries", "ledger_key"):
            for action in ("update", "delete"):
                op.execute(
                    f"CREATE TRIGGER {table}_no_{action} BEFORE {action} ON {table} "
                    f"BEGIN SELECT RAISE(ABORT, {_REFUSAL}); END"
                )
