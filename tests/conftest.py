from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

REFERENCE = Path(__file__).resolve().parents[2] / "shared"


@pytest.fixture
def reference():
    """The publishers' data, which may not be shipped and so lies beside the checkout."""
    if not (REFERENCE / "cases").is_dir():
        pytest.skip("the publishers' reference data is not beside this checkout")
    return REFERENCE


@pytest.fixture(autouse=True)
def no_real_secrets(monkeypatch):
    for name in ("ENTSOE_TOKEN", "MEDVIND_API_TOKEN"):
        monkeypatch.delenv(name, raising=False)
        monkeypatch.delenv(f"{name}_FILE", raising=False)
