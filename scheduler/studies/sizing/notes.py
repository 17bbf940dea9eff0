"""What a reader must know to judge a study's figures."""

from collections.abc import Iterator

from models.accounting.finance_record import together
from models.core.calendar import FOREVER, ONE_DAY, days_span
from models.markets.catalogue import DAY_AHEAD, MARKETS
from models.markets.price_impact import moves_prices
from models.plant.park import Park
from scheduler.config.settings import Settings
from scheduler.reports.backtest.caveats import UNCONFIRMED_RESTORING, price_taking
from scheduler.reports.backtest.findings import NO_RESTORING
from scheduler.studies.backtest.data import store_of
from scheduler.studies.backtest.missing import missing_series
from scheduler.studies.caution import cautious_variants
from scheduler.studies.sizing.designs import changed
from scheduler.studies.sizing.site import Site
from scheduler.studies.sizing.valuation import Valuation


def notes(best: Valuation) -> list[str]:
    design = best.case.design
    return [_base_text(best.case.base.park), _markets_text(design), _import_text(design), *_stage_notes(best)]


def _base_text(park: Park) -> str:
    return (
        f"Figures are against the base case: {park.wind.capacity_mw:g} MW of wind, {park.solar.capacity_mw:g} MW "
        f"of solar, {park.grid.export_mw:g} MW export and {park.grid.import_mw:g} MW import, with no battery, in "
        "the same markets."
    )


def _markets_text(design: Settings) -> str:
    markets = design.markets
    on = [each.label for name, each in MARKETS.items() if name == DAY_AHEAD or markets.is_on(name)]
    moved = " in the energy markets, and lowers the prices of reserves" * moves_prices(
        markets, design.park.zone
    )
    return f"The markets that are on: {', '.join(on)}. The park is a price taker{moved}."


def _import_text(design: Settings) -> str:
    finance, grid = design.finance, design.park.grid
    short = ", so its battery needs generation to charge in full" * (
        design.park.battery.power_mw > grid.import_mw
    )
    return (
        f"The design may import {grid.import_mw:g} MW{short}. Each MW of that limit costs "
        f"{finance.import_eur_mw_year:,.0f} "
        f"EUR a year, and {finance.grid_eur_mw:,.0f} EUR to build where it goes beyond the connection's present size. "
        "Any further fee that the grid company asks for a larger limit is not counted."
    )


def _stage_notes(best: Valuation) -> list[str]:
    screen = (
        "The screen has perfect foresight at hourly steps, in the day-ahead market and any capacity markets that "
        "are on. It leaves out forecast errors, intraday trading and activated energy."
    )
    backtest = f"The backtest runs the {best.case.design.strategy.name} strategy at 15 minutes, knowing only the past."
    return [screen, backtest] if best.stage == "backtest" else [screen]


def _of_reserves(best: Valuation) -> Iterator[str]:
    design, finance = best.case.design, best.case.design.finance
    if best.sells_capacity and min(finance.reserve_price_path[: finance.years]) >= 1:
        yield (
            "The prices of reserve capacity never fall in this study, though they have fallen fast where batteries "
            "were built. Set finance.reserve_price_path, such as to [1, 0.7, 0.5]."
        )
    if NO_RESTORING in cautious_variants(design):
        yield f"{UNCONFIRMED_RESTORING} They refill the battery after activations, and this study counts on them."
    yield from map(str, price_taking(design))


def _missing(site: Site, best: Valuation) -> list[str]:
    settings = (
        best.case.design
        if best.stage == "backtest"
        else changed(best.case.design, {"strategy.name": "perfect"})
    )
    truth = store_of(site.history_for(settings.park), settings).as_of(FOREVER)
    return missing_series(truth, settings, days_span(site.first, site.last))


def caveats(site: Site, adds_solar: bool, best: Valuation) -> list[str]:
    found = [*_of_reserves(best), *_missing(site, best)]
    if site.years[-1].share != 1:
        found.append(
            f"The window ({site.first} to {site.last}) is not a whole number of years. Its figures are annualised, "
            "so they carry its seasons' prices and weather over the whole year."
        )
    design = best.case.design
    if any(each.first_day <= site.last and site.first <= each.last_day for each in design.contracts):
        found.append(
            "The contracts count as they run in the window, and so in every year of the investment, whenever they end."
        )
    if design.has_peak_charge and (site.first.day != 1 or (site.last + ONE_DAY).day != 1):
        found.append(
            "The window cuts a month, which pays its whole peak charge. Whole months give a fair figure."
        )
    if adds_solar and site.measured_mw["solar"]:
        found.append(
            f"Added solar follows solar_actual_mw, taken as the output of {site.measured_mw['solar']:g} MW. "
            "--solar-profile-mw sets that capacity."
        )
    elif adds_solar and any(facts.name == "irradiance_w_m2" for facts in site.history):
        found.append("Added solar follows the newest irradiance in the data, so its forecasts look too good.")
    if days := together(best.records).fallback_days:
        found.append(
            f"On {days:.0f} of its days the best design's backtest bid on a fallback or not at all. Give --data "
            "that begins some weeks before --from, with forecasts or weather."
        )
    return found
