import numpy as np

from connectors.common.serialise import number


def test_a_number_is_written_alike_whatever_was_written_before():
    """As a binary fraction 2.675 lies just below the half, though NumPy rounds it up."""
    number(np.float64(2.675), 2)
    assert number(2.675, 2) == "2.67"
