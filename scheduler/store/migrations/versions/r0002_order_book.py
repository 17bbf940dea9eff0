"""Order events. The tables stay, but an earlier release would not see the events, and would fill orders twice."""

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    """The new number alone makes earlier releases refuse the store."""
