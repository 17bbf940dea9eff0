"""How much worse than the day-ahead price imbalance is likely to be."""

import numpy as np

from models.arrays import Floats, mean_or
from models.markets import Imbalance

# One quarter at the price limit would otherwise set the premium for weeks.
_SPIKE_EUR_MWH = 300


def imbalance_premiums_eur_mwh(spreads: Floats, rules: Imbalance) -> tuple[float, float]:
    """The expected loss on a surplus and on a deficit, from past imbalance prices less day-ahead prices."""
    spreads = spreads.clip(-_SPIKE_EUR_MWH, _SPIKE_EUR_MWH)
    if rules.pricing == "dual":
        return mean_or(np.maximum(-spreads, 0), 0), mean_or(np.maximum(spreads, 0), 0)
    mean = mean_or(spreads, 0)
    return -mean, mean
