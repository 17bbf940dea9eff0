"""The imbalance price, as a distribution around the day-ahead price."""

from dataclasses import dataclass

import numpy as np

from models.core.arrays import Floats
from models.markets.rules import Imbalance

# One quarter at the price limit would otherwise set the premium for weeks.
_SPIKE_EUR_MWH = 300
_PRICE_CLASSES = 5
_LEAST_QUARTERS = 96
_TAIL = 0.002


@dataclass(frozen=True)
class ImbalanceModel:
    """For a few levels of the day-ahead price: the expected loss on a surplus and on a deficit."""

    price_eur_mwh: Floats
    surplus_eur_mwh: Floats
    deficit_eur_mwh: Floats
    surplus_tail_eur_mwh: float = 0.0
    deficit_tail_eur_mwh: float = 0.0

    @classmethod
    def neutral(cls) -> "ImbalanceModel":
        return cls(np.zeros(1), np.zeros(1), np.zeros(1))

    def premiums_eur_mwh(self, price_eur_mwh: Floats) -> tuple[Floats, Floats]:
        return (
            np.interp(price_eur_mwh, self.price_eur_mwh, self.surplus_eur_mwh),
            np.interp(price_eur_mwh, self.price_eur_mwh, self.deficit_eur_mwh),
        )


def fit_imbalance(day_ahead_eur_mwh: Floats, imbalance_eur_mwh: Floats, rules: Imbalance) -> ImbalanceModel:
    spread = (imbalance_eur_mwh - day_ahead_eur_mwh).clip(-_SPIKE_EUR_MWH, _SPIKE_EUR_MWH)
    price, spread = day_ahead_eur_mwh[~np.isnan(spread)], spread[~np.isnan(spread)]
    if len(spread) < _LEAST_QUARTERS:
        return ImbalanceModel.neutral()
    least = 0 if rules.pricing == "dual" else -np.inf
    classes = np.array_split(np.argsort(price, kind="stable"), _PRICE_CLASSES)

    def by_class(values: Floats) -> Floats:
        return np.array([values[members].mean() for members in classes])

    def steadied(loss: Floats) -> Floats:
        return np.asarray((by_class(loss) + loss.mean()) / 2)

    low, high = np.quantile(spread, [_TAIL, 1 - _TAIL])
    losses = steadied(np.maximum(-spread, least)), steadied(np.maximum(spread, least))
    return ImbalanceModel(by_class(price), *losses, max(-low, 0), max(high, 0))
