"""A backtest's warnings: what its figures rest on, with the most money at stake first."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from models.accounting.kpi import joined_ledger
from models.accounting.settlement import ACTIVATION_GAIN, money_eur
from models.accounting.uplift import DAYS_A_YEAR, SHORTEST_YEAR_DAYS
from models.markets.catalogue import CAPACITY_MARKETS, MARKETS
from models.markets.price_impact import impact_per_mw, reserve_markets_on
from scheduler.config.settings import Settings
from scheduler.reports.backtest.findings import (
    HALF_PRICES,
    LEAST_UPLIFT_EUR,
    NO_ACTIVATIONS,
    NO_RESTORING,
    Findings,
)
from scheduler.reports.formats import figure, percent
from scheduler.support.plurals import counted

UNCONFIRMED_RESTORING = "No grid operator has confirmed that it allows restoring trades."
_FALLING_PRICES = "Reserve prices fall as batteries are built."
_FEWER_ACTIVATIONS = "Activations may be fewer, or pay less."
# These only set the order: the share of an income that is taken to be at stake where no run has measured it.
_DOUBTFUL, _SLIGHT = 0.5, 0.05
_DAYS_FOR_EACH_BEST, _MOST_BEST_DAYS = 10, 10


class Caveat(NamedTuple):
    title: str
    text: str = ""
    stake_eur: float = 0.0

    def __str__(self) -> str:
        return f"{self.title} {self.text}".strip()


class Caveats(NamedTuple):
    """`risks` could make the battery's uplift less, and `others` are about the run and its data."""

    bound: list[Caveat]
    risks: list[Caveat]
    others: list[Caveat]

    @classmethod
    def of(cls, findings: Findings) -> "Caveats":
        bound = Caveat("This run knows the future.", "It is a bound, not a result that a park could reach.")
        risks, others = [], [*map(Caveat, findings.missing), *_incidents(findings)]
        if findings.uplift.power_mw:
            found = (*_reserves(findings), *_energy(findings), *_window(findings), *_battery(findings))
            risks = sorted(found, key=lambda each: -each.stake_eur)
        else:
            others = [*_window(findings), *_without_a_battery(findings), *others]
        return cls(
            [bound] * (findings.settings.strategy.name == "perfect"),
            risks,
            [*others, *price_taking(findings.settings)],
        )

    @property
    def sentences(self) -> list[str]:
        return [str(each) for part in self for each in part]


def _part(findings: Findings, eur: float) -> str:
    total_eur = findings.uplift.total_eur
    if total_eur >= LEAST_UPLIFT_EUR and 0 <= eur <= total_eur + 0.5:
        return f"{percent(eur / total_eur)} of what the battery adds"
    return f"{figure(eur)} EUR{', which is more than the battery adds in all' * (eur > total_eur)}"


def _weighed(
    findings: Findings, variant: str, title: str, rests_eur: float, rests: str, without: str
) -> Iterator[Caveat]:
    """By the cautious variant if that was run, or else by the income that rests on it."""
    if outcome := (findings.variants or {}).get(variant):
        lost_eur = findings.uplift.total_eur - outcome.uplift.total_eur
        if lost_eur >= LEAST_UPLIFT_EUR:
            yield Caveat(
                title, f"{without} the battery adds {figure(outcome.uplift.total_eur)} EUR.", lost_eur
            )
    elif rests_eur >= LEAST_UPLIFT_EUR:
        yield Caveat(title, rests.format(_part(findings, rests_eur)), _DOUBTFUL * rests_eur)


def _reserves(findings: Findings) -> Iterator[Caveat]:
    markets, uplift = findings.settings.markets, findings.uplift
    activations_eur = uplift.sum_eur(ACTIVATION_GAIN)
    if markets.endurance_quarters:
        obliging = [by for name in markets.activated_in if (by := MARKETS[name].obliged_by)]
        yield from _weighed(
            findings,
            NO_RESTORING,
            UNCONFIRMED_RESTORING,
            uplift.in_markets_eur(obliging) + activations_eur,
            "They refill the battery after activations, and lie behind {}.",
            "They refill the battery after activations. Without them",
        )
    yield from _weighed(
        findings,
        HALF_PRICES,
        _FALLING_PRICES,
        uplift.in_markets_eur(CAPACITY_MARKETS),
        "Pay for standing ready brings {}.",
        "At half the pay for standing ready",
    )
    yield from _weighed(
        findings,
        NO_ACTIVATIONS,
        _FEWER_ACTIVATIONS,
        activations_eur,
        "Beyond the energy's day-ahead value they bring {}.",
        "With none",
    )


def _without_a_battery(findings: Findings) -> Iterator[Caveat]:
    money = money_eur(joined_ledger(findings.days))
    for name, title, source in (
        ("capacity_eur", _FALLING_PRICES, "Pay for standing ready brings"),
        (ACTIVATION_GAIN, _FEWER_ACTIVATIONS, "Beyond the energy's day-ahead value they bring"),
    ):
        if money[name] >= LEAST_UPLIFT_EUR:
            yield Caveat(title, f"{source} {figure(money[name])} EUR.")


def _energy(findings: Findings) -> Iterator[Caveat]:
    """An activation's energy counts at the day-ahead price here, against the trade that replaces it."""
    uplift = findings.uplift
    traded_eur = uplift.sum_eur("day_ahead_eur", "intraday_eur", "activation_eur") - uplift.sum_eur(
        ACTIVATION_GAIN
    )
    for eur, title, source in (
        (traded_eur, "The gaps between cheap and dear hours may narrow.", "Trading on them"),
        (uplift.sum_eur("imbalance_eur"), "Gains in imbalance can be luck.", "A changed imbalance"),
    ):
        if eur >= max(_SLIGHT * uplift.total_eur, LEAST_UPLIFT_EUR):
            yield Caveat(title, f"{source} brings {_part(findings, eur)}.", _DOUBTFUL * eur)


def _window(findings: Findings) -> Iterator[Caveat]:
    if (days := len(findings.days)) < SHORTEST_YEAR_DAYS:
        stake_eur = _DOUBTFUL * abs(findings.uplift.total_eur) * (1 - days / DAYS_A_YEAR)
        title = f"A window of {counted(days, 'day')} is too short to stand for a year."
        yield Caveat(title, "Other seasons have other prices.", stake_eur)


def _battery(findings: Findings) -> Iterator[Caveat]:
    uplift, days = findings.uplift, len(findings.days)
    count = min(math.ceil(days / _DAYS_FOR_EACH_BEST), _MOST_BEST_DAYS)
    if (best_eur := uplift.best_days_eur(count)) >= LEAST_UPLIFT_EUR and count < days:
        best = f"best {count} days" if count > 1 else "best day"
        text = f"The {best} of {days:,} brought {_part(findings, best_eur)}."
        yield Caveat("The best days may not come again.", text, best_eur - uplift.total_eur * count / days)
    text = "It follows every set-point, and has no outage beyond those in the settings."
    yield Caveat("The simulated battery never fails.", text, _SLIGHT * abs(uplift.total_eur))


def price_taking(settings: Settings) -> Iterator[Caveat]:
    markets, zone = settings.markets, settings.park.zone
    unmoved = [
        MARKETS[name].label for name in reserve_markets_on(markets) if not impact_per_mw(markets, zone, name)
    ]
    if unmoved:
        title = f"The park is taken to move no price in {', '.join(unmoved)}."
        yield Caveat(title, "Those markets are small, so this flatters it.")


def _incidents(findings: Findings) -> Iterator[Caveat]:
    labels = {
        "missed_gates": "Days without a day-ahead bid",
        "fallbacks": "Days whose bid was a fallback, for lack of data or of a plan",
    }
    for name, label in labels.items():
        if count := findings.figures[name]:
            yield Caveat(f"{label}: {count:,}.")
