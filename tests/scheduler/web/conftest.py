import pytest

from tests.scheduler.gateway.conftest import desk_with  # noqa: F401
from tests.scheduler.web.browser import chromium
from tests.scheduler.web.tokens import set_tokens


@pytest.fixture(scope="module")
def browser():
    with chromium() as launched:
        yield launched


@pytest.fixture
def with_tokens(monkeypatch):
    set_tokens(monkeypatch)
