"""Each run names the series that it lacked."""

import numpy as np
import pytest

from models.core.arrays import indices
from models.core.calendar import FOREVER, ONE_DAY, day_span, days_span
from models.data.series import Facts
from scheduler.studies.backtest.data import store_of, with_intraday_prices_for
from scheduler.studies.backtest.missing import missing_series
from tests.support import DAY, make_settings

ENERGY = "day_ahead_eur_mwh", "imbalance_eur_mwh", "wind_actual_mw", "wind_forecast_mw"
INTRADAY = "intraday_eur_mwh", "intraday_volume_mw"
MFRR = "mfrr_up_eur_mwh", "mfrr_down_eur_mwh", "mfrr_up_activated_mw", "mfrr_down_activated_mw"


def whole(names, span=None):
    span = span or day_span(DAY)
    return [Facts.as_published(name, indices(span), np.ones(len(span))) for name in names]


def missing(facts, *overrides, span=None):
    settings = make_settings(*overrides)
    return missing_series(store_of(facts, settings).as_of(FOREVER), settings, span or day_span(DAY))


def test_only_what_the_run_needs_is_missed():
    assert missing(whole(ENERGY + INTRADAY)) == missing(whole(ENERGY), "markets.intraday.enabled=false") == []
    assert missing(whole(ENERGY[::2]), "strategy.name=perfect", "markets.mfrr_energy.enabled=true") == []


@pytest.mark.parametrize("name", [*ENERGY[1::2], *INTRADAY, *MFRR, "fcr_n_procured_mw"])
def test_each_series_is_named_alone(name):
    others = {*ENERGY, *INTRADAY, *MFRR, "fcr_n_eur_mw_h", "fcr_n_procured_mw"} - {name}
    on = "markets.mfrr_energy.enabled=true", "markets.fcr={enabled: true, d_up_mw: 0, d_down_mw: 0}"
    (sentence,) = missing(whole(others), *on)
    assert name in sentence and not any(each in sentence for each in others)


def test_a_single_quarter_without_an_activated_volume_is_counted():
    facts = whole(ENERGY + INTRADAY + MFRR[:3]) + whole(MFRR[3:], day_span(DAY)[1:])
    (sentence,) = missing(facts, "markets.mfrr_energy={enabled: true, usual_volume_mw: 60}")
    assert "mfrr_down_activated_mw in 1 of 96 quarters" in sentence and "activate 60 MW" in sentence


def test_afrr_needs_the_zones_volumes_and_a_price_only_where_it_was_activated():
    span, on = day_span(DAY), "markets.afrr_energy.enabled=true"
    activated = [
        Facts.as_published(f"afrr_{way}_activated_mw", indices(span), 1.0 * (np.arange(96) < 3))
        for way in ("up", "down")
    ]
    facts = whole([*ENERGY, *INTRADAY, "afrr_cap_up_procured_mw"]) + activated
    volume, price = missing(
        facts + whole(["afrr_up_eur_mwh"], span[:3]) + whole(["afrr_down_eur_mwh"], span[:2]), on
    )
    assert (
        "afrr_cap_down_procured_mw. No aFRR is activated" in volume
        and "afrr_down_eur_mwh in 1 of 96" in price
    )


def test_each_intraday_auction_without_prices_is_named():
    found = missing(whole([*ENERGY, "ida2_eur_mwh", "ida2_volume_mw"]), "markets.intraday.timing=auctions")
    assert [each.split()[3] for each in found] == ["ida1_eur_mwh.", "ida3_eur_mwh."]


@pytest.mark.parametrize(
    ("days", "kept", "words"),
    [((-9, -2), 0, "lacks"), ((-9, 0), 2, "only from"), ((0, 0), 2, None), ((0, 5), 2, "only from")],
)
def test_a_day_of_recorded_intraday_prices_does_not_stop_the_fills_of_other_days_unnoticed(days, kept, words):
    window = days_span(*(DAY + each * ONE_DAY for each in days))
    intraday = with_intraday_prices_for(window, whole(INTRADAY))
    found = missing(whole(ENERGY, window) + intraday, span=window)
    assert len(intraday) == kept and [words in each for each in found] == [True] * bool(words)
