"""Starts a function of Medvind's in a fresh Python, wherever Medvind is installed."""

import sys
from collections.abc import Callable
from pathlib import Path

_PACKAGES = str(Path(__file__).resolve().parents[2])


def command_for(function: Callable[..., None], *arguments: int) -> list[str]:
    name = function.__name__
    code = f"import sys; sys.path.append(sys.argv[1]); from {function.__module__} import {name}; {name}(*{arguments})"
    return [sys.executable, "-P", "-c", code, _PACKAGES]
