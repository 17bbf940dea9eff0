"""Facts and records."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None


def upgrade() -> None:
    op.create_table(
        "facts",
        sa.Column("series", sa.Text, primary_key=True),
        sa.Column("quarter", sa.Integer, primary_key=True),
        sa.Column("known_at", sa.Integer, primary_key=True),
        sa.Column("value", sa.Float, nullable=False),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "records",
        sa.Column("kind", sa.Text, primary_key=True),
        sa.Column("key", sa.Text, primary_key=True),
        sa.Column("known_at", sa.Integer, primary_key=True),
        sa.Column("body", sa.Text, nullable=False),
    )
