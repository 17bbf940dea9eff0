import gc
import os
import shutil
import sys
import tempfile
from pathlib import Path

import pytest
import structlog
from hypothesis import HealthCheck, settings

from models.data.series import names_of
from scheduler.config import secrets
from scheduler.demo.fake_services.nordpool import CREDENTIALS
from scheduler.inputs.tso.access import TSO_LOGIN
from scheduler.store.memory import MemoryStore
from scheduler.store.sqlite import SqliteStore
from scheduler.support.memory import few_collections
from scheduler.trading import booking

settings.register_profile(
    "seeded",
    derandomize=True,
    report_multiple_bugs=False,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

REFERENCE = Path(__file__).resolve().parents[2] / "shared"
MEMORY = Path("/dev/shm")


@pytest.fixture
def reference():
    """Gives the path of one named file of the publishers' data, which may not be shipped."""

    def named(name):
        if not (REFERENCE / name).is_file():
            pytest.skip(f"the publishers' {name} is not in a folder `shared` beside this checkout")
        return REFERENCE / name

    return named


@pytest.fixture(autouse=True, scope="session")
def collecting_seldom():
    with few_collections():
        yield


@pytest.fixture(autouse=True)
def no_real_secrets(monkeypatch):
    """Nor does a short one that a test invents get struck from the texts of later tests."""
    monkeypatch.setattr(secrets, "_seen", set(secrets._seen))
    for name in ("ENTSOE_TOKEN", "FINGRID_API_KEY", *CREDENTIALS, *TSO_LOGIN, "MEDVIND_API_TOKEN"):
        monkeypatch.delenv(name, raising=False)
        monkeypatch.delenv(f"{name}_FILE", raising=False)


@pytest.fixture(autouse=True)
def default_logging():
    """A command that ran in an earlier test has set the log's level for the whole process."""
    structlog.reset_defaults()
    # The default renderer would print every local variable of a traceback, which takes seconds.
    structlog.configure([structlog.processors.format_exc_info, structlog.processors.KeyValueRenderer()])


@pytest.fixture(autouse=True)
def one_function_writes_the_position(monkeypatch):
    """In every test. A test may still set a position up by writing to the store itself."""
    position = set(names_of("position")) - {"generation_curtailed"}
    source = str(Path(booking.__file__).parents[1])

    def watching(write):
        def watched(store, now, facts=(), records=()):
            facts = list(facts)
            if names := position & {each.name for each in facts}:
                callers = sys._getframe(1).f_code, sys._getframe(2).f_code
                if callers[0].co_filename.startswith(source) and callers[1] is not booking.book.__code__:
                    pytest.fail(f"{callers[0].co_name} writes {sorted(names)}, which only `book` may do")
            write(store, now, facts, records)

        return watched

    for store in (MemoryStore, SqliteStore):
        monkeypatch.setattr(store, "write", watching(store.write))


@pytest.fixture(scope="session")
def demo(tmp_path_factory):
    """One running demo, on an afternoon, for all tests that only look at it."""
    from tests.scheduler.daemon.process import start_demo
    from tests.support import cet

    with start_demo(
        tmp_path_factory.mktemp("demo"), cet("2026-03-10 14:20"), tso=True, continuous=True
    ) as running:
        yield running


@pytest.fixture
def logged():
    """The log's events, as dictionaries."""
    with structlog.testing.capture_logs() as events:
        yield events


def pytest_configure():
    """Temporary files go to memory where there is room, since each write to a store waits for the disk."""
    if MEMORY.is_dir() and os.access(MEMORY, os.W_OK) and shutil.disk_usage(MEMORY).free > 4e9:
        tempfile.tempdir = os.environ.get("TMPDIR") or str(MEMORY)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """The longest tests go first, or one core would run them alone at the end. One worker makes what tests share."""
    for item in items:
        if "demo" in item.fixturenames:
            item.add_marker(pytest.mark.xdist_group("demo"))
        elif item.path.name != "test_simulation.py":
            item.add_marker(pytest.mark.xdist_group(item.path.stem))
    gc.freeze()  # what has been imported by now stays, so no collection need look at it
    items.sort(key=lambda item: item.path.name not in ("test_simulation.py", "test_tutorial.py"))
