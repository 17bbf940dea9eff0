"""What `medvind check` says about valid settings."""

from collections.abc import Iterator

from models.markets.countries import country_of
from scheduler.config.settings import Settings
from scheduler.inputs.fetched.coverage import source_advice


def describe(settings: Settings) -> str:
    park, battery = settings.park, settings.park.battery
    capacities_mw = {"wind": park.wind.capacity_mw, "solar": park.solar.capacity_mw}
    parts = [f"{mw:g} MW {kind}" for kind, mw in capacities_mw.items() if mw]
    size = f"{battery.power_mw:g} MW / {battery.energy_mwh:g} MWh"
    parts.append(f"a {size} battery" if battery.power_mw else "no battery")
    return (
        f"The settings are valid. {park.name} in {park.zone}: {', '.join(parts)}. "
        f"Strategy {settings.strategy.name}, {settings.markets.fills} fills, state in {settings.state_dir}."
    )


def advice(settings: Settings) -> Iterator[str]:
    park, sources = settings.park, settings.sources
    if park.generation_capacity_mw and not sources.met.enabled:
        yield "sources.met is off, so generation forecasts or weather must come through the inbox."
    yield from source_advice(settings)
    if park.battery.power_mw and not park.battery.soc_min <= park.battery.soc_initial <= park.battery.soc_max:
        yield "park.battery.soc_initial is outside the operating window."
    if park.battery.power_mw and not park.grid.import_mw and not park.generation_capacity_mw:
        yield "The battery cannot charge: the park has no generation and park.grid.import_mw is 0."
    yield from _reserve_advice(settings)


def _reserve_advice(settings: Settings) -> Iterator[str]:
    markets = settings.markets
    if markets.fcr.enabled and settings.park.zone == "DK1":
        yield "DK1 has no FCR-N or FCR-D. Its own symmetric FCR is offered instead, in blocks of four hours."
    if "afrr-energy" in markets.activated_in:
        yield (
            "aFRR's signal goes to the plant's controller. Send the state of charge and afrr_up_delivered_mw and "
            "afrr_down_delivered_mw every quarter, or Medvind cannot restore the charge."
        )
    if markets.afrr_energy.enabled and "afrr-energy" in country_of(settings.park.zone).pro_rata:
        yield f"{settings.park.zone} takes no aFRR energy bids: its TSO activates all sold capacity pro rata."
    if (quarters := markets.endurance_quarters) and settings.park.battery.power_mw:
        yield (
            f"The battery holds activated energy for {quarters * 15} minutes, and then relies on intraday orders to "
            "restore its charge. Ask your TSO whether it allows that, and set markets.endurance to its answer. "
            "Those orders must reach the exchange within minutes, at any hour."
        )
