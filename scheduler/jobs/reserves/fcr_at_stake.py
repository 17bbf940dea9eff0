"""The FCR that the battery's energy bids can cost, where no trade may restore its charge."""

from datetime import datetime
from typing import NamedTuple

import numpy as np

from models.bidding.reserves.energy_bids import BiddingState
from models.bidding.reserves.unsold_fcr import UnsoldFcr
from models.core.arrays import Floats, Values, indices
from models.core.calendar import ONE_DAY, at_local, day_of, day_span, start_of
from scheduler.config.settings import Settings
from scheduler.forecasting.prices.capacity import recent_fcr_eur_mw_h
from scheduler.portfolio.auctions import capacity_auctions
from scheduler.trading.snapshot import Snapshot


class FcrAtStake(NamedTuple):
    """`tomorrow_mwh` is the charge in the quarters that no trade can reach before their FCR is sold.

    A bid that stands while FCR is planned holds its energy against that, whether or not it is then activated.
    """

    fcr: UnsoldFcr | None = None
    tomorrow_mwh: Floats = np.zeros(0)
    may_stand: bool = True

    def given_up_eur_mwh(self, bid_mw: Floats) -> Values:
        return self.fcr.given_up_eur_mwh(bid_mw, self.tomorrow_mwh) if self.fcr else 0.0


def fcr_at_stake(snapshot: Snapshot, state: BiddingState, span: range, bid: range) -> FcrAtStake:
    """From the day-ahead bid until the last FCR auction, an activation changes the charge for all of tomorrow."""
    settings, now = snapshot.settings, snapshot.now
    if state.endurance or not (settings.markets.fcr.enabled and settings.park.battery.power_mw):
        return FcrAtStake()
    fcr = UnsoldFcr(settings.park, settings.markets, state.battery, recent_fcr_eur_mw_h(snapshot.known))
    if not fcr.window_eur_mwh_h:
        return FcrAtStake()
    today, delivery = day_of(now), start_of(bid.stop - 1)
    last_gate = at_local(today, max(settings.markets.fcr.gates_in(settings.park.zone).values()))
    is_fixed = at_local(today, settings.schedule.day_ahead) <= delivery and now < last_gate
    ends = indices(day_span(today + ONE_DAY) if is_fixed else range(0)) - span.start + 1
    may_stand = not any(now < gate and due <= delivery for due, gate in _fcr_plans(settings, now))
    return FcrAtStake(fcr, state.trajectory.soc_mwh.take(ends, mode="clip"), may_stand)


def _fcr_plans(settings: Settings, now: datetime) -> list[tuple[datetime, datetime]]:
    """From when to when an offer is made, or a day-ahead bid that keeps room for one. Today's and tomorrow's."""
    auctions = [(each.due, each.gate) for each in capacity_auctions(settings) if each.market == "fcr"]
    if auctions[-1][1] > settings.markets.day_ahead.gate:
        auctions.append((settings.schedule.day_ahead, settings.schedule.day_ahead))
    days = day_of(now), day_of(now) + ONE_DAY
    return [(at_local(day, due), at_local(day, gate)) for day in days for due, gate in auctions]
