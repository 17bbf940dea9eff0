"""The portals' own column names. Zones are left out of them, and `*` stands for a currency."""

import re
from dataclasses import dataclass, field

from connectors.files.values.headers import normalise, without_clock, without_zone
from connectors.files.values.units import CURRENCIES


def _match(pattern: str, header: str) -> re.Match[str] | None:
    """`SpotPriceEUR` and `Spot price (EUR)` are the same header."""
    any_currency = f"({'|'.join(CURRENCIES)})"
    return re.fullmatch(pattern.replace("_", "").replace("*", any_currency), header.replace("_", ""))


@dataclass(frozen=True)
class Portal:
    name: str
    signature: tuple[str, ...]
    """Patterns that each match some header."""
    columns: dict[str, str]
    """From a header to `series` or `series:unit`."""
    dates: str | None = None
    time_zone: str | None = None
    remark: str = ""
    decimal: str | None = None
    title: str = ""
    """A pattern that a title line or the file's name holds."""
    zones: dict[str, str] = field(default_factory=dict)
    """Headers that stand for a bidding zone."""

    def meaning(self, header: str) -> tuple[str, str] | None:
        """The series and the unit, which is empty where it is the series' own."""
        for pattern, meaning in self.columns.items():
            if match := _match(pattern, header):
                series, _, unit = meaning.partition(":")
                return series, unit or "".join(match.groups())
        return None


PORTALS = (
    Portal(
        "ENTSO-E generation forecast",
        ("mtu", "day_ahead_mw"),
        {"day_ahead_mw": "zone_wind_forecast_mw"},
        dates="day-first",
        remark="Its header does not say that it is wind: do not import the solar forecast.",
    ),
    Portal(
        "ENTSO-E",
        ("mtu",),
        {
            "day_ahead_price_*_mwh": "day_ahead_eur_mwh",
            "day_ahead_price(?:_currency_mwh)?": "day_ahead_eur_mwh",
            "day_ahead_total_load_forecast_mw": "zone_load_forecast_mw",
        },
        dates="day-first",
    ),
    Portal(
        "ENTSO-E load",
        ("time", "day_ahead_total_load_forecast_mw"),
        {"day_ahead_total_load_forecast_mw": "zone_load_forecast_mw"},
        dates="day-first",
    ),
    Portal(
        "Nord Pool Elspot",
        ("hours",),
        {"": "day_ahead_eur_mwh"},
        dates="day-first",
        time_zone="Europe/Oslo",
        title="elspot_prices",
        zones={"oslo": "NO1", "kr_sand": "NO2", "tr_heim": "NO3", "tromso": "NO4", "bergen": "NO5"},
    ),
    Portal(
        "Nord Pool, older site", ("hours",), {}, "day-first", "Europe/Oslo", title="data_was_last_updated"
    ),
    Portal(
        "Nord Pool balance market",
        ("delivery_start", "imbalance_price_.+"),
        {
            "imbalance_price_*(?:_mwh)?": "imbalance_eur_mwh",
            "up_price_*(?:_mwh)?": "mfrr_up_eur_mwh",
            "down_price_*(?:_mwh)?": "mfrr_down_eur_mwh",
            "activated_up_volume_mw": "mfrr_up_activated_mw",
            "activated_down_volume_mw": "mfrr_down_activated_mw",
        },
    ),
    Portal(
        "Nord Pool intraday",
        ("delivery_start", "average_price_.+"),
        {"average_price_*_mwh": "intraday_eur_mwh", "volume_mw": "intraday_volume_mw"},
    ),
    *(
        Portal(
            f"Nord Pool intraday auction {number}",
            ("delivery_start", "price_.+"),
            {"price_*(?:_mwh)?": f"ida{number}_eur_mwh"},
            title=f"(intraday_?auction|ida)_?{number}(_|$)",
        )
        for number in (1, 2, 3)
    ),
    Portal(
        "Nord Pool day-ahead",
        ("delivery_start", "price_.+"),
        {"price_*(?:_mwh)?": "day_ahead_eur_mwh"},
        remark="Its intraday auctions have the same header, so keep the names of their files.",
    ),
    Portal(
        "eSett",
        ("mba", "imbalance_sales_price_.+"),
        {
            "imbalance_sales_price_*_mwh": "imbalance_eur_mwh",
            "up_regulation_price_*_mwh": "mfrr_up_eur_mwh",
            "down_regulation_price_*_mwh": "mfrr_down_eur_mwh",
            "dominating_direction_of_regulation_power_per_mba": "regulation_direction",
        },
    ),
    Portal(
        "Mimer FCR",
        ("fcr_n_pris_.+",),
        {
            "fcr_n_pris_*_mw": "fcr_n_eur_mw_h",
            "fcr_d_upp_pris_*_mw": "fcr_d_up_eur_mw_h",
            "fcr_d_ned_pris_*_mw": "fcr_d_down_eur_mw_h",
            "total": "fcr_n_procured_mw",
            "total_fcrd_upp": "fcr_d_up_procured_mw",
            "total_fcrd_ned": "fcr_d_down_procured_mw",
        },
        time_zone="Europe/Stockholm",
    ),
    Portal(
        "Mimer mFRR capacity",
        ("mfrr_upp_pris_[a-z]+_mw",),
        {
            "mfrr_upp_pris_*_mw": "mfrr_cap_up_eur_mw_h",
            "mfrr_ned_pris_*_mw": "mfrr_cap_down_eur_mw_h",
            "mfrr_upp_volym_mw": "mfrr_cap_up_procured_mw",
            "mfrr_ned_volym_mw": "mfrr_cap_down_procured_mw",
        },
        time_zone="Europe/Stockholm",
    ),
    Portal(
        "Mimer mFRR energy",
        ("mfrr_upp_pris", "mfrr_ner_pris"),
        {"mfrr_upp_pris": "mfrr_up_eur_mwh", "mfrr_ner_pris": "mfrr_down_eur_mwh"},
        time_zone="Europe/Stockholm",
        decimal="comma",
    ),
    Portal(
        "Statnett FCR",
        ("hournumber", "area"),
        {"fcr_n_price_*_mw": "fcr_n_eur_mw_h", "fcr_n_volume_mw": "fcr_n_procured_mw"},
        time_zone="Europe/Oslo",
    ),
    Portal(
        "Energinet FCR for DK2",
        ("hour", "fcr_n_price*", "fcr_d_up_price*"),
        {"fcr_n_price*": "fcr_n_eur_mw_h", "fcr_d_up_price*": "fcr_d_up_eur_mw_h"},
    ),
    Portal(
        "Energinet",
        ("pricearea",),
        {
            "(?:spot|dayahead)price*": "day_ahead_eur_mwh",
            "imbalanceprice*": "imbalance_eur_mwh",
            "(?:balancingpower|mfrrmarginal)priceup*": "mfrr_up_eur_mwh",
            "(?:balancingpower|mfrrmarginal)pricedown*": "mfrr_down_eur_mwh",
            "dominatingdirection": "regulation_direction",
            "mfrrupactbal": "mfrr_up_activated_mw:mwh",
            "mfrrdownactbal": "mfrr_down_activated_mw:mwh",
        },
    ),
)


def recognise(headers: list[str], titles: list[str]) -> Portal | None:
    plain = [without_clock(without_zone(header)) for header in headers]

    def fits(portal: Portal) -> bool:
        titled = any(re.search(portal.title, normalise(title)) for title in titles)
        return titled and all(any(_match(sign, header) for header in plain) for sign in portal.signature)

    return next(filter(fits, PORTALS), None)
