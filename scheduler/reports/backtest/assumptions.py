"""What a backtest takes for granted, in plain words, from the settings that it ran with."""

import math
from collections.abc import Iterator, Sequence

from models.markets.catalogue import CAPACITY_MARKETS, MARKETS
from models.markets.countries import country_of
from models.markets.price_impact import impact_per_mw, moves_prices, reserve_markets_on
from models.markets.reserve_products import ENERGY_PRODUCTS, PRODUCTS, prequalified_mw
from models.markets.rules import Intraday, Markets, Strategy
from models.plant.overrides import Override
from models.plant.park import Park
from models.terms.dated import DatedTerms
from scheduler.config.settings import Settings


def clearing_text(settings: Settings) -> str:
    return (
        "with cautious clearing" if moves_prices(settings.markets, settings.park.zone) else "as a price taker"
    )


def assumptions(settings: Settings) -> list[str]:
    park, markets, strategy, terms = settings.park, settings.markets, settings.strategy, settings.terms
    perfect = strategy.name == "perfect"
    return [
        "In the energy markets the park is a price taker. That flatters a park that is large for its zone.",
        *_plant(park),
        *_outages(settings.overrides),
        *_agreements(park, terms),
        _strategy(strategy, redispatch=settings.redispatch.enabled),
        *_energy_markets(markets, trades_intraday=markets.intraday.enabled and not perfect),
        *_reserves(markets, activated=not perfect),
        *_reserve_limits(markets, park.zone),
        "Gaps in generation and day-ahead prices are interpolated. A missing imbalance price is the day-ahead price.",
        "Profit is income less fees, grid charges, wear and penalties. It leaves out investment, fixed costs and tax.",
    ]


def _outages(overrides: Sequence[Override]) -> Iterator[str]:
    yield (
        f"The plant has no outage{' but those that follow' * bool(overrides)}. It follows every set-point at once, "
        "and is measured without error. No bid is late or rejected."
    )
    for each in overrides:
        yield f"Override: {each.text}."


def _agreements(park: Park, terms: DatedTerms) -> Iterator[str]:
    for each in terms.contracts:
        yield f"Contract {each.text}, from {each.first_day} to {each.last_day}."
    if park.grid.energy_fees:
        yield "The grid company's fees by month, weekday and hour count among the fees."
    if rate := park.grid.import_peak_eur_mw_month:
        yield f"The highest hourly import costs {rate:g} EUR/MW a month. A part of a month pays that in full."
        yield "When the wind drops, the plant's controller charges less rather than pass its import limit."
    for change in sorted(terms.changes, key=lambda each: each.first_day):
        rates = (
            name if name == "energy_fees" else f"{name} {value:g}" for name, value in change.values.items()
        )
        yield f"New rates hold from {change.first_day}: {', '.join(rates)}."


def _plant(park: Park) -> Iterator[str]:
    grid, battery = park.grid, park.battery
    kinds = (("wind", park.wind.capacity_mw), ("solar", park.solar.capacity_mw))
    generation = " and ".join(f"{mw:g} MW of {kind}" for kind, mw in kinds if mw) or "no generation"
    yield f"The park has {generation}, and may export {grid.export_mw:g} MW and import {grid.import_mw:g} MW."
    if grid.export_loss_coefficient or grid.import_loss_coefficient:
        yield (
            f"The grid tariff is {grid.export_loss_coefficient * 100:g}% on export and "
            f"{grid.import_loss_coefficient * 100:g}% on import, of the day-ahead price plus "
            f"{grid.risk_surcharge_eur_mwh:g} EUR/MWh."
        )
    if park.bonus_eur_mwh:
        yield f"Each generated MWh earns a bonus of {park.bonus_eur_mwh:g} EUR."
    if not battery.power_mw:
        yield "It has no battery."
        return
    cycles = battery.max_cycles_per_day
    limit = f" Cycles a day are limited to {cycles:g}." if cycles else ""
    yield (
        f"The battery has {battery.power_mw:g} MW and {battery.energy_mwh:g} MWh, is used from {battery.soc_min:.0%} "
        f"to {battery.soc_max:.0%}, and starts at {battery.soc_initial:.0%}. A round trip returns "
        f"{battery.charge_efficiency * battery.discharge_efficiency:.0%}.{limit} Energy left at the end earns nothing."
    )
    yield (
        f"Wear costs {battery.wear.cost_eur_mwh:g} EUR for each MWh charged or discharged, and the cells do not age."
        if battery.wear.model == "flat"
        else f"Wear is counted by rainflow, with new cells at {battery.wear.replacement_eur_mwh:,.0f} EUR/MWh, "
        "and the capacity falls as the battery ages."
    )


def _strategy(strategy: Strategy, *, redispatch: bool) -> str:
    if strategy.name == "perfect":
        return "The plan is made on the true prices and generation, which no real park knows."
    how = {
        "stochastic": f"Bids are made on {strategy.scenarios} scenarios of price and generation, or on one forecast "
        "while the history is too short for scenarios",
        "deterministic": "Bids are made on one forecast of price and generation",
        "firming": "The generation forecast is bid, and the battery only reduces imbalance",
    }[strategy.name]
    again = "every quarter" if redispatch else "only at the intraday runs"
    return f"{how}. Each decision sees only what was known at its time. Set-points are made anew {again}."


def _fill_price(rules: Intraday) -> str:
    if rules.timing == "auctions":
        return "its auction's price"
    return (
        "the hour's average price within four hours of delivery, and at the day-ahead price before that, "
        f"worsened by {rules.half_spread_eur_mwh:g} EUR/MWh"
    )


def _energy_markets(markets: Markets, *, trades_intraday: bool) -> Iterator[str]:
    intraday, imbalance = markets.intraday, markets.imbalance
    yield (
        "All trades are filled on paper. Each day-ahead curve clears at the real price, with a fee of "
        f"{markets.day_ahead.fee_eur_mwh:g} EUR/MWh."
    )
    yield (
        f"An intraday order fills at {_fill_price(intraday)}, if that meets its limit, up to "
        f"{intraday.max_volume_share:.0%} of the traded volume. The fee is {intraday.fee_eur_mwh:g} EUR/MWh. "
        "In an hour without an intraday price, nothing fills. If the data has none at all, only orders that restore "
        "the charge for a reserve fill: at the day-ahead price, moved halfway to the imbalance price if that is worse."
        if trades_intraday
        else "Nothing is traded intraday."
    )
    metered = imbalance.production_fee_eur_mwh
    yield (
        f"Imbalance is settled at {'a single price' if imbalance.pricing == 'single' else 'dual prices'}, with a fee "
        f"of {imbalance.fee_eur_mwh:g} EUR/MWh{f', and {metered:g} on each metered MWh' if metered else ''}."
    )


def _reserves(markets: Markets, *, activated: bool) -> Iterator[str]:
    fcr, capacity, energy = markets.fcr, markets.mfrr_capacity, markets.mfrr_energy
    for market in CAPACITY_MARKETS:
        name, rules = MARKETS[market].label, markets.capacity(market)
        if rules.enabled:
            yield (
                f"{name} is awarded if the price meets the offer, up to {rules.max_volume_share:.0%} of "
                f"the volume procured. Capacity that is missing costs {rules.penalty_factor:g} times its price."
            )
    if fcr.enabled:
        yield (
            "FCR activation is taken to leave the charge unchanged, since the frequency is not replayed. For each MW "
            f"and hour, {fcr.n_throughput_mwh:g} MWh for FCR-N and {fcr.d_throughput_mwh:g} for FCR-D count as wear."
        )
    if capacity.enabled or energy.enabled:
        yield (
            "An mFRR energy bid is activated if the zone regulated in its direction and the price meets the bid, up "
            f"to {energy.max_volume_share:.0%} of the activated volume, or of "
            f"{energy.usual_volume_mw:,.10g} MW where that is unknown."
            if activated
            else "mFRR is never activated."
        )
    if "afrr-energy" in markets.activated_in:
        yield (
            "aFRR is activated by the share of the zone's capacity that was, if the data has that and the quarter's "
            "mean price meets any bid. Otherwise it only wears the battery."
            if activated
            else "aFRR is never activated."
        )
    if markets.activated_in:
        yield (
            f"The battery holds activated energy for {quarters * 15} minutes, and keeps the power to restore it by "
            "intraday trades. The TSO is taken to allow that."
            if (quarters := markets.endurance_quarters)
            else "The battery holds the energy for every quarter of mFRR or aFRR that it has sold."
        )
    elif not any(map(markets.is_on, CAPACITY_MARKETS)):
        yield "No reserves are sold."


def _reserve_limits(markets: Markets, zone: str) -> Iterator[str]:
    if not (on := reserve_markets_on(markets)):
        return
    falls = (f"{impact_per_mw(markets, zone, name) * 100:g}% in {MARKETS[name].label}" for name in on)
    yield (
        f"Each MW that the park sells lowers its price by about {', '.join(falls)}. For activated energy, that is of "
        "the gain over the day-ahead price."
    )
    limits_mw = {
        each.label: mw
        for each, mw in zip(PRODUCTS, prequalified_mw(markets, zone).tolist(), strict=True)
        if each.name == each.priced_as
        and markets.is_on(each.market)
        and each.name not in country_of(zone).lacks
    }
    limits_mw |= {
        each.label: markets.energy(each.market).prequalified_mw(each.direction)
        for each in ENERGY_PRODUCTS
        if each.name == each.priced_as and markets.is_on(each.market)
    }
    if given := [f"{mw:g} MW of {label}" for label, mw in limits_mw.items() if mw < math.inf]:
        yield f"The park is prequalified for {', '.join(given)}."
    if unlimited := [label for label, mw in limits_mw.items() if mw == math.inf]:
        yield f"No prequalified volume limits {', '.join(unlimited)}: the park may sell all that its plant can give."
    yield "Prequalification costs nothing, and no bottleneck within the zone skips a bid."
