from contextlib import ExitStack

import pytest

from tests.scheduler.continuous.desk import wind_desk


@pytest.fixture
def open_desk(tmp_path):
    """Gives a wind park's desk, with those settings and with the exchange that way on what is unknown."""
    with ExitStack() as stack:
        yield lambda *overrides, **unknowns: stack.enter_context(wind_desk(tmp_path, *overrides, **unknowns))


@pytest.fixture
def desk(open_desk):
    return open_desk()
