"""What `medvind check` says about valid settings."""

from collections.abc import Iterator
from operator import attrgetter

from connectors.tso.bid_documents import document_for
from models.markets.catalogue import CAPACITY_MARKETS, MARKETS, ORDERED_MARKET
from models.markets.countries import country_of
from models.markets.rules import Markets
from models.trading.halt import Halt
from scheduler.config.access import open_page_warning
from scheduler.config.exchange import Continuous, Exchange
from scheduler.config.settings import Settings
from scheduler.daemon.opening import KnownPark
from scheduler.inputs.fetched.coverage import source_advice
from scheduler.monitoring.problems import halt_problem
from scheduler.portfolio.auctions import reserve_prices
from scheduler.store.sqlite import peek
from scheduler.store.state_dir import StateDir
from scheduler.trading.channels.tso.channel import linked_markets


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


def warnings(settings: Settings) -> list[str]:
    """What lets Medvind run, but must be put right before real trading. Each names its setting."""
    return [
        *_missing_provider_ids(settings),
        *_missing_volumes(settings),
        *_test_system(settings),
        *_left_to_a_person(settings),
        *_thin_nights(settings),
        *filter(None, [open_page_warning(settings)]),
        *_state_of_the_store(settings),
    ]


def verdict(warned: list[str]) -> str:
    """The last line. Scripts look for the word "ready" in it, so the other line must not hold that in any form."""
    if not warned:
        return "Ready for live operation."
    what = "the warning" if len(warned) == 1 else f"the {len(warned)} warnings"
    return f"Medvind can run with these settings, but see to {what} above before you trade."


def _missing_provider_ids(settings: Settings) -> Iterator[str]:
    provider = settings.markets.provider
    takes_orders = ORDERED_MARKET in settings.markets.activated_in
    if (takes_orders or reserve_prices(settings)) and not provider.has_party:
        yield "markets.provider.party_id is not set. The TSO takes reserve bids only under your id as a provider."
    if takes_orders and not provider.has_resource:
        yield "markets.provider.resource_id is not set. The TSO takes mFRR bids only under the park's id as a resource."


def _missing_volumes(settings: Settings) -> Iterator[str]:
    labels: dict[str, str] = {}
    for product in reserve_prices(settings):
        if product.setting and attrgetter(product.setting)(settings) is None:
            labels.setdefault(product.setting, product.label)
    for setting, label in labels.items():
        yield f"{setting} is not set, so nothing but the plant limits {label}. Give the prequalified MW, or 0 for none."


def _missing_exchange_ids(settings: Settings) -> Iterator[str]:
    """Only the JSON files hold them. The gateway asks the exchange itself about the portfolio's name."""
    markets = settings.markets
    intraday = markets.intraday
    if markets.fills == "paper":
        return
    if markets.portfolio == Markets().portfolio and not settings.exchange.enabled:
        yield f"markets.portfolio is still {markets.portfolio}. The JSON bids need your portfolio's name."
    if intraday.enabled and intraday.timing == "continuous" and not settings.works_orders:
        if not intraday.portfolio_id:
            yield "markets.intraday.portfolio_id is not set. The JSON intraday orders need your portfolio's id."
        if not intraday.delivery_area_id:
            yield "markets.intraday.delivery_area_id is not set. The JSON intraday orders need the zone's number."


def _state_of_the_store(settings: Settings) -> Iterator[str]:
    """It only reads, so that a check migrates nothing. A store that cannot be read is for `run` to report."""
    file = StateDir(settings.state_dir).store_file
    park, halt = peek(file, KnownPark), peek(file, Halt)
    if park and park.zone != settings.park.zone:
        yield f"park.zone is {settings.park.zone}, but the store is of {park.zone}. Use another state_dir."
    if halt and halt.in_force:
        yield halt_problem(halt).line


def _test_system(settings: Settings) -> Iterator[str]:
    if settings.exchange.enabled and settings.exchange.url.rstrip("/") == Exchange().url:
        yield "exchange.url names Nord Pool's test system, so no bid reaches the real market."
    link = settings.exchange.continuous
    names = ("market_data_url", "token_url", *(("trading_url", "rest_url") if link.trades else ()))
    if link.enabled and (
        left := [name for name in names if getattr(link, name) == getattr(Continuous(), name)]
    ):
        yield f"Under exchange.continuous, Nord Pool's test system is named by {', '.join(left)}."


def _thin_nights(settings: Settings) -> Iterator[str]:
    """By Nord Pool's statistics for delivery from 00:00 to 06:00, 4 June to 21 August 2026."""
    zone = settings.park.zone
    if (
        zone.startswith("NO")
        and zone != "NO2"
        and settings.markets.endurance_quarters
        and settings.park.battery.power_mw
    ):
        yield (
            f"markets.endurance.restoring relies on intraday trades, but {zone} may have no counterparty: in Norway "
            "outside NO2, 17 to 38% of night hours see no trade. Set it to false, or sell less."
        )


def _left_to_a_person(settings: Settings) -> Iterator[str]:
    """What the link to the TSO could carry, or seems to, but does not."""
    zone, linked = settings.park.zone, linked_markets(settings)
    if not settings.tso.enabled:
        return
    if zone.startswith("DK"):
        yield "tso.enabled sends mFRR bids in the standard schema, and Energinet is known to ask for its own."
    for name, market in MARKETS.items():
        is_used = name in settings.markets.activated_in or (
            name in CAPACITY_MARKETS and settings.markets.is_on(name)
        )
        setting = f"tso.message_types.{market.settings_key}"
        if is_used and name not in linked and document_for(name, zone):
            yield f"{setting} is not set, so you must send the {market.label} bids by hand."
        elif getattr(settings.tso.message_types, market.settings_key, None) and name not in linked:
            yield f"{setting} is set, but no layout is known for {market.label} in {zone}. Enter those bids by hand."


def advice(settings: Settings) -> Iterator[str]:
    park, sources = settings.park, settings.sources
    if park.generation_capacity_mw and not sources.met.enabled:
        yield "sources.met is off, so generation forecasts or weather must come through the inbox."
    yield from source_advice(settings)
    if park.battery.power_mw and not park.battery.soc_min <= park.battery.soc_initial <= park.battery.soc_max:
        yield "park.battery.soc_initial is outside the operating window."
    if park.battery.power_mw and not park.grid.import_mw and not park.generation_capacity_mw:
        yield "The battery cannot charge: the park has no generation and park.grid.import_mw is 0."
    if settings.has_peak_charge and park.battery.power_mw and park.generation_capacity_mw:
        yield "The plant must follow the set-point import_limit_mw, or a lull while charging sets a new peak."
    if settings.read_options.zone == "FI" and not settings.files.time_zone:
        yield "Without offsets, trades are read as Finnish time and overrides are refused. Set files.time_zone."
    yield from _missing_exchange_ids(settings)
    yield from _reserve_advice(settings)
    if settings.works_orders:
        yield (
            "exchange.continuous is algorithmic trading, which you must notify to your regulator and ACER. Nord Pool "
            "is likely to ask for a conformance test. This link has never met the real exchange."
        )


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
    takes_orders = ORDERED_MARKET in markets.activated_in and markets.fills == "confirmed"
    if takes_orders and country_of(settings.park.zone).heartbeat_minutes and not settings.tso.enabled:
        yield "This zone's TSO sends heartbeats for mFRR every few minutes. Set tso.enabled, or have a program answer."
    if (quarters := markets.endurance_quarters) and settings.park.battery.power_mw:
        yield (
            f"The battery holds activated energy for {quarters * 15} minutes, and then relies on intraday orders to "
            "restore its charge. Ask your TSO whether it allows that, and set markets.endurance to its answer. "
            "Those orders must reach the exchange within minutes, at any hour."
        )
