from contextlib import ExitStack

import pytest

from tests.scheduler.daemon.site import Site


@pytest.fixture
def site_at(tmp_path):
    with ExitStack() as stack:
        yield lambda at, *overrides, folder=tmp_path: stack.enter_context(Site(folder, at, *overrides))
