import os
import shutil

import pytest


@pytest.fixture
def tool():
    """The path of a program that .ci/run installs. Elsewhere the test is skipped without it."""

    def find(name):
        if path := shutil.which(name):
            return path
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(f"{name} is not installed")
        return None

    return find
