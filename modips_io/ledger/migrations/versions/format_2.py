"""Entries may name a period or a reference. No table and no entry changes, so every hash stands.

The number alone keeps out a version that knows no periods, which would misreport what is spent and where it is.
"""

revision = "2"
down_revision = "1"


def upgrade() -> None:
    pass
