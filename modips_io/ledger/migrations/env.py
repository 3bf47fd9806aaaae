"""Runs the migrations inside the caller's transaction, which holds the ledger's write lock."""

from alembic import context

context.configure(connection=context.config.attributes["connection"], version_table="ledger_format")
context.run_migrations()
