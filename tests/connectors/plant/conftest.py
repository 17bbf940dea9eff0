from contextlib import closing

import pytest

from tests.connectors.plant.wayward_controller import WaywardController


@pytest.fixture
def wayward():
    with closing(WaywardController()) as controller:
        yield controller
