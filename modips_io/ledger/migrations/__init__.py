"""Alembic migrations. A revision is a format of the ledger, and is never edited once released."""
