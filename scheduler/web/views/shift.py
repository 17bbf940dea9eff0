"""All that the person on call sees at first: what needs them, what is out there, and how the links are."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta

from models.core.calendar import ONE_DAY, day_of, local_text, quarter_of, start_of
from models.markets.catalogue import INTRADAY
from models.markets.countries import country_of
from models.plant.overrides import TRIP_NOTE, Kind, Override, StoredOverride
from scheduler.config.settings import Settings
from scheduler.inputs.fetched.catalogue import SERVICES
from scheduler.monitoring.gates import Gate
from scheduler.monitoring.needs import Need
from scheduler.monitoring.status import Charge, Status, override_notes
from scheduler.store.base import StoreView
from scheduler.store.incidents import ProblemKind
from scheduler.trading.channels import read_book
from scheduler.trading.channels.nordpool.bids import ExchangeBidState
from scheduler.web.views.basis import of_overrides
from scheduler.web.views.orders import Group, orders_view

_WEATHER = {"met": "MET Norway", "meps": "MET Norway, MEPS"}


@dataclass(frozen=True)
class Link:
    """A line to the outside. `heard_at` is when something last came over it."""

    name: str
    is_sound: bool
    heard_at: datetime | None
    remark: str = ""
    carries_orders: bool = False


@dataclass(frozen=True)
class RollingGate:
    """Of a market that closes for each quarter."""

    market: str
    closes_at: datetime
    delivery: datetime


@dataclass(frozen=True)
class ListedOverride:
    """One without a `basis` is in the settings, and is changed there."""

    order: Override
    meaning: str
    is_trip: bool
    basis: str | None


@dataclass(frozen=True)
class Shift:
    time: datetime
    zone: str
    takes_actions: bool
    is_on_paper: bool
    is_halted: bool
    needs: list[Need]
    notes: list[str]
    gates: list[Gate]
    rolling_gates: list[RollingGate]
    sold_now_mw: float
    charge: Charge
    links: list[Link]
    orders: list[Group]
    overrides: list[ListedOverride]
    override_kinds: list[Kind]


def shift_view(known: StoreView, settings: Settings, status: Status, *, takes_actions: bool) -> Shift:
    told = {*override_notes(known, settings), *(f"{each.text} {each.hint}".strip() for each in status.needs)}
    return Shift(
        time=status.time,
        zone=status.zone,
        takes_actions=takes_actions,
        is_on_paper=settings.markets.fills == "paper",
        is_halted=bool(status.halt),
        needs=status.needs,
        notes=[each for each in status.notes if each not in told],
        gates=status.gates,
        rolling_gates=list(_rolling_gates(known.now, settings)),
        sold_now_mw=sum(status.position_now_mw.values()),
        charge=status.charge,
        links=[*_markets_links(known, settings, status), *_inputs(status)],
        orders=orders_view(read_book(known, settings)),
        overrides=_overrides(known, settings),
        override_kinds=_override_kinds(settings),
    )


def _rolling_gates(now: datetime, settings: Settings) -> Iterator[RollingGate]:
    markets, without_bids = settings.markets, country_of(settings.park.zone).pro_rata
    minutes = {
        name: markets.energy(name).gate_minutes for name in markets.activated_in if name not in without_bids
    }
    if markets.intraday.enabled and markets.intraday.timing == "continuous":
        minutes[INTRADAY] = markets.intraday.gate_minutes
    for market, lead in ((name, timedelta(minutes=each)) for name, each in minutes.items()):
        delivery = start_of(quarter_of(now + lead) + 1)
        yield RollingGate(market, delivery - lead, delivery)


def _markets_links(known: StoreView, settings: Settings, status: Status) -> Iterator[Link]:
    def faults(*kinds: ProblemKind) -> str:
        return " ".join(each.text for each in status.needs if each.kind in kinds and not each.events)

    if settings.exchange.enabled:
        visits = known.all(ExchangeBidState, str(day_of(known.now) - ONE_DAY))
        job = status.jobs.get("submit")
        error = (
            job.last.error if job else next((each.error for each in status.exchange if each.error), "")
        ) or ""
        heard_at = max(filter(None, (each.looked_at for each in visits)), default=None)
        yield Link("Nord Pool's auctions", not error, heard_at, error, carries_orders=True)
    if link := status.continuous:
        doing = "It only watches." if link.is_watching else "Its orders are held." * link.is_held
        remark = faults(ProblemKind.CONTINUOUS_LINK) or doing
        yield Link("The continuous market", link.is_up, link.book_sent_at, remark, carries_orders=True)
    if tso := status.tso:
        fault = faults(ProblemKind.TSO_LINK, ProblemKind.TSO_HEARTBEAT)
        yield Link("The TSO", not fault, tso.last_order_at, fault, carries_orders=True)


def _inputs(status: Status) -> Iterator[Link]:
    if status.charge.capacity_mwh and status.charge.measured_at:
        yield Link("The state of charge", not status.charge.stale, status.charge.measured_at)
    weather = fallback.inputs.get("weather") if (fallback := status.outputs.get("setpoints")) else None
    for name, source in status.sources.items():
        issued = f"The forecast in use is of {local_text(weather)}." if weather and name == "met" else ""
        label = _WEATHER.get(name) or SERVICES[name].label
        yield Link(label, not source.stale, source.last_success, source.error or issued)


def _overrides(known: StoreView, settings: Settings) -> list[ListedOverride]:
    """All that have not ended, however far ahead."""
    stored = [
        each.order for each in known.all(StoredOverride) if not each.cancelled and each.order.end > known.now
    ]
    listed = [
        ListedOverride(each, each.meaning, each.note == TRIP_NOTE, of_overrides([each]).basis)
        for each in stored
    ]
    listed += (
        ListedOverride(each, each.meaning, False, None) for each in settings.overrides if each.end > known.now
    )
    return sorted(listed, key=lambda each: each.order.start)


def _override_kinds(settings: Settings) -> list[Kind]:
    park = settings.park
    has: dict[Kind, float] = {
        "wind_pct": park.wind.capacity_mw,
        "solar_pct": park.solar.capacity_mw,
        "battery_mw": park.battery.power_mw,
        "export_mw": True,
        "hold_soc_pct": park.battery.power_mw,
        "pause_trading": True,
    }
    return [kind for kind, size in has.items() if size]
