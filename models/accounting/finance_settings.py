"""What an investment costs, and how it is valued. Amounts are in the money of the year of building."""

from typing import Annotated

from pydantic import Field

from models.core.settings import Amount, Fraction, Group

Years = Annotated[int, Field(ge=1, le=60)]
PricePath = Annotated[tuple[Amount, ...], Field(min_length=1)]


class Finance(Group):
    years: Years = 20
    """The years of operation that are valued, and the battery's life apart from its cells."""
    discount_rate: Fraction = 0.07
    """Nominal, after tax."""
    inflation: Annotated[float, Field(ge=-0.1, le=1)] = 0.02
    """Raises income and costs from the second year on."""
    tax_rate: Fraction = 0.206
    """On a year's income less OPEX and depreciation, where that is positive."""
    depreciation_years: Years = 5
    """CAPEX and new cells are written off in a straight line over this time."""
    price_path: PricePath = (1.0,)
    """Energy income in each year, as a multiple of the data's, before inflation. The last value holds on."""
    reserve_price_path: PricePath = (1.0,)
    """The same for reserve capacity."""
    battery_eur_mw: Amount = 150_000
    """Battery CAPEX per MW."""
    battery_eur_mwh: Amount = 200_000
    """Battery CAPEX per MWh. New cells cost `park.battery.wear.replacement_eur_mwh`."""
    battery_opex_eur_mw_year: Amount = 540
    """The battery's fixed operation and maintenance."""
    battery_opex_eur_mwh: Amount = 1.8
    """The same per MWh discharged."""
    solar_eur_mw: Amount = 500_000
    """Solar CAPEX per MW of panels (DC), which is the capacity times `park.solar.dc_ac_ratio`."""
    solar_opex_eur_mw_year: Amount = 10_000
    """Solar operation and maintenance."""
    solar_years: Years = 35
    """Solar's life."""
    wind_eur_mw: Amount = 1_400_000
    """Wind CAPEX per MW."""
    wind_opex_eur_mw_year: Amount = 35_000
    """Wind operation and maintenance."""
    wind_years: Years = 30
    """Wind's life."""
    grid_eur_mw: Amount = 100_000
    """The connection's CAPEX, per MW of the larger of the export and import limits."""
    grid_years: Years = 40
    """The connection's life."""
    export_eur_mw_year: Amount = 5_000
    """The grid's capacity charge on the export limit."""
    import_eur_mw_year: Amount = 10_000
    """The same on the import limit."""
