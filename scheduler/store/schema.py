"""The tables, and bringing a store's file up to date."""

from pathlib import Path

import sqlalchemy as sa

from models.core.errors import InputError

REVISIONS = ("0001", "0002")

metadata = sa.MetaData()

facts = sa.Table(
    "facts",
    metadata,
    sa.Column("series", sa.Text, primary_key=True),
    sa.Column("quarter", sa.Integer, primary_key=True),
    sa.Column("known_at", sa.Integer, primary_key=True),
    sa.Column("value", sa.Float, nullable=False),
    sqlite_with_rowid=False,
)

records = sa.Table(
    "records",
    metadata,
    sa.Column("kind", sa.Text, primary_key=True),
    sa.Column("key", sa.Text, primary_key=True),
    sa.Column("known_at", sa.Integer, primary_key=True),
    sa.Column("body", sa.Text, nullable=False),
)


def stored_revision(connection: sa.Connection, path: Path) -> str | None:
    """The file's revision, or None if it is empty. Refuses what this release cannot read."""
    tables = sa.inspect(connection).get_table_names()
    if not tables:
        return None
    if "alembic_version" not in tables:
        raise InputError(f"{path} is a database, but not a Medvind store. Choose another state_dir.")
    revision: str | None = connection.execute(sa.text("SELECT version_num FROM alembic_version")).scalar()
    if revision not in REVISIONS:
        raise InputError(
            f"{path} was written by a newer Medvind (store format {revision}; this one reads up to "
            f"{REVISIONS[-1]}). It was left untouched. Upgrade Medvind, or restore an older backup."
        )
    return revision


def upgrade(connection: sa.Connection) -> None:
    from alembic import command  # slow to import, and seldom needed
    from alembic.config import Config

    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(Path(__file__).with_name("migrations")).replace("%", "%%"))
    command.upgrade(config, "head")
