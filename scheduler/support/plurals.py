"""A number of things, in words."""

import numpy as np


def counted(count: int | np.integer, noun: str) -> str:
    return f"{count:,} {noun}{'s' * bool(count != 1)}"
