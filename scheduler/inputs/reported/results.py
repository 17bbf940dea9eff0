"""Takes in the TSO's results: awarded capacity, activated bids, and bids that it has set aside."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from connectors.files.trades import TradeRow
from connectors.tso.results import Allocation, AllocationResult, Availability
from models.core.calendar import day_of, local_text, quarter_of, quarter_shares, start_of
from models.core.errors import InputError
from models.markets.catalogue import ENERGY_MARKETS, ORDERED_MARKET
from models.markets.reserve_products import ENERGY_PRODUCTS, PRODUCTS
from models.trading.orders import Order
from models.trading.states import Event, State
from models.trading.trades import CAPACITY_TRADED_AS, Source, Trade, orders_behind
from scheduler.inputs.reported.trades import faults_in
from scheduler.store.incidents import Incident, ProblemKind
from scheduler.store.journal import printable
from scheduler.trading.awards import awaiting_result
from scheduler.trading.book import trades_in
from scheduler.trading.booking import book
from scheduler.trading.channels.base import News
from scheduler.trading.channels.tso.bids import events_of, tracked_bids
from scheduler.trading.reports import take_reports
from scheduler.trading.snapshot import Snapshot

_TRADED_AS = {product.name: name for name, product in CAPACITY_TRADED_AS.items()}
_ENERGY = {product.priced_as: product for product in ENERGY_PRODUCTS}
_ROUNDING = 1e-6


def take_result(snapshot: Snapshot, result: AllocationResult) -> dict[str, Any]:
    energy = [each for each in result.allocations if each.priced_as in _ENERGY]
    capacity = [each for each in result.allocations if each.priced_as not in _ENERGY]
    rows = [*_activations(energy), *_awards(snapshot, capacity), *_nothing_awarded(snapshot, result)]
    for row, fault in faults_in(snapshot, rows):
        at = local_text(start_of(row.span.start))
        raise InputError(f"The allocation result, for bid {row.order_id!r} at {at}: {fault}")
    if trades := _trades(snapshot, rows, revision=int(result.created_at.timestamp())):
        missed = list(_not_delivered(snapshot, trades))
        take_reports(snapshot, trades)
        snapshot.write(missed)
    return {"rows": len(rows), "markets": sorted({row.market for row in rows})}


def _trades(snapshot: Snapshot, rows: list[TradeRow], revision: int) -> list[Trade]:
    """One for each bid and quarter. The document's time is their revision, so a late copy undoes no correction."""
    parts: dict[tuple[str, int, str], list[TradeRow]] = defaultdict(list)
    for row in rows:
        for quarter in row.span:
            parts[row.market, quarter, row.id].append(row)
    return [
        Trade(
            *(
                market,
                quarter,
                trade_id,
                sum(row.sell_mw for row in own),
                _mean_price(own),
                0.0,
                snapshot.now,
            ),
            order_id=own[0].order_id,
            source=Source.TSO_RESULT,
            revision=revision,
        )
        for (market, quarter, trade_id), own in parts.items()
    ]


def _mean_price(rows: list[TradeRow]) -> float | None:
    priced = [(abs(row.sell_mw), row.price_eur) for row in rows if row.price_eur is not None and row.sell_mw]
    if len(priced) < 2:
        return priced[0][1] if priced else rows[0].price_eur
    return sum(mw * price for mw, price in priced) / sum(mw for mw, _ in priced)


def _activations(allocations: list[Allocation]) -> Iterator[TradeRow]:
    """Each quarter's mean power. A direct activation runs on into the next quarter."""
    for each in allocations:
        product = _ENERGY[each.priced_as]
        power_mw = each.power_mw if product.direction == "up" else 0 - each.power_mw
        for at, share in quarter_shares(each.start, each.end).items():
            terms = power_mw * share, each.price_eur, each.bid_id, each.bid_id
            yield TradeRow(0, product.market, range(at, at + 1), *terms, confirmed=False)


def _not_delivered(snapshot: Snapshot, trades: list[Trade]) -> Iterator[Incident]:
    """With the link, every order passes through Medvind. The TSO may hold the park to one that was lost or refused."""
    for trade in trades if snapshot.settings.tso.enabled else ():
        if trade.market == ORDERED_MARKET and trade.sell_mw:
            held = trades_in(snapshot.known, range(trade.quarter, trade.quarter + 1))
            if not (orders_behind(trade, held) or any(each.key == trade.key for each in held)):
                text = (
                    f"The TSO's result has {trade.sell_mw:g} MW activated from {local_text(start_of(trade.quarter))}, "
                    "for which Medvind has accepted no order. It is booked, and what was not delivered is imbalance."
                )
                yield Incident(snapshot.now, ProblemKind.REFUSED_ACTIVATION, text)


def _awards(snapshot: Snapshot, allocations: list[Allocation]) -> Iterator[TradeRow]:
    days = sorted({day_of(each.start) for each in allocations})
    offers = [offer for day in days for offer in snapshot.book.standing_offers(day).values()]
    bids = {bid.id: bid for offer in offers for bid in snapshot.book.as_heard(offer)}
    left_mw = {bid.id: bid.sell_mw for bid in bids.values()}
    for each in allocations:
        span = range(quarter_of(each.start), quarter_of(each.end))
        if (start_of(span.start), start_of(span.stop)) != (each.start, each.end):
            raise InputError(f"The award for bid {each.bid_id!r} must start and end on a quarter of an hour.")
        own = bids.get(each.bid_id)
        parts = {own.product: each.power_mw} if own else _by_product(each, list(bids.values()), left_mw)
        for product, mw in parts.items():
            yield TradeRow(0, _TRADED_AS[product], span, mw, each.price_eur, each.bid_id, each.bid_id, False)


def _by_product(award: Allocation, bids: list[Order], left_mw: dict[str, float]) -> dict[str, float]:
    """A bid that was entered by hand has the TSO's id, and does not say whether battery or generation backs it.

    The award goes to Medvind's bid at its bid price, and otherwise to the cheapest first.
    """
    pool = [each.name for each in PRODUCTS if each.priced_as == award.priced_as]
    fitting = (bid for bid in bids if bid.product in pool and bid.quarter == quarter_of(award.start))
    parts_mw, rest_mw = dict.fromkeys(pool, 0.0), award.power_mw
    for bid in sorted(
        fitting, key=lambda bid: (round(bid.limit_eur, 2) != award.bid_price_eur, bid.limit_eur)
    ):
        taken_mw = min(rest_mw, left_mw[bid.id])
        left_mw[bid.id] -= taken_mw
        parts_mw[bid.product] += taken_mw
        rest_mw -= taken_mw
    parts_mw[pool[0]] += rest_mw * (rest_mw > _ROUNDING)
    return {product: round(mw, 6) for product, mw in parts_mw.items()}


def _nothing_awarded(snapshot: Snapshot, result: AllocationResult) -> Iterator[TradeRow]:
    """An auction's result without any of the park's bids answers its offer as a row of 0 MW would."""
    start = result.interval[0]
    if result.allocations or not result.is_of_an_auction:
        return
    product = next(each for each in PRODUCTS if each.name.startswith(result.reserve))
    if offers := awaiting_result(snapshot.book, product.market, day_of(start)):
        span = range(quarter_of(start), quarter_of(start) + 1)
        yield TradeRow(0, _TRADED_AS[product.name], span, 0.0, 0.0, f"nothing in {offers[0].name}", "", False)


def take_availability(snapshot: Snapshot, availability: Availability) -> dict[str, Any]:
    """A bid that is set aside through the park's fault counts as not made, unless it had been activated."""
    tracked = tracked_bids(snapshot.book, ENERGY_MARKETS, min(availability.interval[0], snapshot.now))
    standing = {bid.newest.id: bid.standing for bid in tracked}
    told, notes = [], []
    for bid in availability.bids:
        is_fault = bid.was_asked_by_provider or bool(
            bid.reasons.keys() & snapshot.settings.tso.own_fault_codes
        )
        fresh = [
            each for each in standing.get(bid.id, ()) if each.sell_mw and each.state is not State.SET_ASIDE
        ]
        is_ours = is_fault and not any(_was_activated(snapshot, each) for each in fresh)
        reason = f"The TSO set it aside: {bid.reasons}."
        told += [(each, Event.CANCELLED if is_ours else Event.SET_ASIDE, reason) for each in fresh]
        for each in fresh[:1]:
            name = f"{each.product.replace('_', '-')} bid for {local_text(start_of(each.quarter))}"
            text = f"The TSO set the {name} aside: {bid.reasons}." + " It counts as not made." * is_ours
            notes.append(Incident(snapshot.now, ProblemKind.TSO_BID, printable(text), is_serious=is_ours))
    if told:
        book(snapshot, News(list(events_of(snapshot.book, told)), records=notes))
    return {"set_aside": len(notes)}


def _was_activated(snapshot: Snapshot, bid: Order) -> bool:
    return any(each.order_id == bid.id and each.sell_mw for each in trades_in(snapshot.known, bid.span))
