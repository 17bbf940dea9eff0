import pytest

from tests.scheduler.tso.desk import Desk


@pytest.fixture
def desk(tmp_path):
    """With bids that are written, and not yet sent."""
    return Desk(tmp_path).bidding()
