"""Takes in the TSO's results: awarded capacity, activated bids, and bids that it has set aside."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from connectors.files.trades import TradeRow
from connectors.tso.results import Allocation, AllocationResult, Availability, covers_a_day
from models.bidding.reserves.records import energy_bid_id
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
from scheduler.trading.channels.tso.sending import Told
from scheduler.trading.reports import take_reports
from scheduler.trading.snapshot import Snapshot

_TRADED_AS = {product.name: name for name, product in CAPACITY_TRADED_AS.items()}
_ENERGY = {product.priced_as: product for product in ENERGY_PRODUCTS}
_ROUNDING = 1e-6


def take_result(snapshot: Snapshot, result: AllocationResult) -> dict[str, Any]:
    energy = [each for each in result.allocations if each.priced_as in _ENERGY]
    capacity = [each for each in result.allocations if each.priced_as not in _ENERGY]
    rows = [
        *_with_their_orders(snapshot, list(_activations(energy))),
        *_awards(snapshot, capacity),
        *_nothing_awarded(snapshot, result),
    ]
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


def _with_their_orders(snapshot: Snapshot, rows: list[TradeRow]) -> Iterator[TradeRow]:
    """A series need not name its bid. It then stands for the order that way which is nearest to it in size."""
    taken = {(row.span.start, row.order_id) for row in rows}
    for row in rows:
        orders = [each for each in trades_in(snapshot.known, row.span) if each.source is Source.TSO]
        park, at = snapshot.settings.park, row.span.start
        own_ids = {
            energy_bid_id(park, quarter, each.name) for quarter in (at - 1, at) for each in ENERGY_PRODUCTS
        }
        free = [
            each for each in orders if each.sell_mw * row.sell_mw > 0 and (at, each.order_id) not in taken
        ]
        if (
            row.market != ORDERED_MARKET
            or row.order_id in own_ids | {each.order_id for each in orders}
            or not free
        ):
            yield row
            continue
        bid_id = min(free, key=lambda each: abs(each.sell_mw - row.sell_mw)).order_id
        taken.add((at, bid_id))
        yield row._replace(id=bid_id, order_id=bid_id)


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
    by_quarter: dict[int, list[Order]] = defaultdict(list)
    for bid in bids.values():
        for at in bid.span:
            by_quarter[at].append(bid)
    left_mw = {at: {bid.id: bid.sell_mw for bid in own} for at, own in by_quarter.items()}
    for each in allocations:
        span = range(quarter_of(each.start), quarter_of(each.end))
        if (start_of(span.start), start_of(span.stop)) != (each.start, each.end):
            raise InputError(f"The award for bid {each.bid_id!r} must start and end on a quarter of an hour.")
        for at in span:
            own = bids.get(each.bid_id)
            parts = (
                {own.product: each.power_mw}
                if own
                else _by_product(each, by_quarter[at], left_mw.get(at, {}))
            )
            for product, mw in parts.items():
                terms = mw, each.price_eur, each.bid_id, each.bid_id
                yield TradeRow(0, _TRADED_AS[product], range(at, at + 1), *terms, confirmed=False)


def _by_product(award: Allocation, bids: list[Order], left_mw: dict[str, float]) -> dict[str, float]:
    """A bid that was entered by hand has the TSO's id, and does not say whether battery or generation backs it.

    Of one quarter's `bids`, the award goes to that at its bid price, and otherwise to the cheapest first.
    """
    pool = [each.name for each in PRODUCTS if each.priced_as == award.priced_as]
    fitting = (bid for bid in bids if bid.product in pool)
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
    """An auction's result without any bid answers its offer as a row of 0 MW would."""
    start = result.interval[0]
    if not (result.is_empty and covers_a_day(result.interval)):
        return
    product = next(each for each in PRODUCTS if each.name.startswith(result.reserve))
    if offers := awaiting_result(snapshot.book, product.market, day_of(start)):
        span = range(quarter_of(start), quarter_of(start) + 1)
        yield TradeRow(0, _TRADED_AS[product.name], span, 0.0, 0.0, f"nothing in {offers[0].name}", "", False)


def take_availability(snapshot: Snapshot, availability: Availability) -> dict[str, Any]:
    """A bid that is set aside through the park's fault counts as not made, unless it had been activated."""
    tracked = tracked_bids(snapshot.book, ENERGY_MARKETS, min(availability.interval[0], snapshot.now))
    standing = {bid.newest.id: bid.standing for bid in tracked}
    told: list[Told] = []
    for bid in availability.bids:
        is_fault = bid.was_asked_by_provider or bool(
            bid.reasons.keys() & snapshot.settings.tso.own_fault_codes
        )
        fresh = [
            each for each in standing.get(bid.id, ()) if each.sell_mw and each.state is not State.SET_ASIDE
        ]
        is_ours = is_fault and not any(_was_activated(snapshot, each) for each in fresh)
        told += [(each, Event.CANCELLED if is_ours else Event.SET_ASIDE, str(bid.reasons)) for each in fresh]
    if told:
        book(snapshot, News(list(events_of(snapshot.book, told)), records=list(_notes_of(snapshot, told))))
    return {"set_aside": len({bid.id for bid, _, _ in told})}


def _notes_of(snapshot: Snapshot, told: list[Told]) -> Iterator[Incident]:
    groups: dict[tuple[int, bool, str], set[str]] = defaultdict(set)
    for bid, event, reason in told:
        groups[bid.quarter, event is Event.CANCELLED, reason].add(bid.product.replace("_", "-"))
    for (quarter, is_ours, reason), products in groups.items():
        bids = f"{', '.join(sorted(products))} for {local_text(start_of(quarter))}"
        text = f"The TSO set {bids} aside: {reason}." + " That counts as not bid." * is_ours
        yield Incident(snapshot.now, ProblemKind.TSO_BID, printable(text), is_serious=is_ours)


def _was_activated(snapshot: Snapshot, bid: Order) -> bool:
    return any(each.order_id == bid.id and each.sell_mw for each in trades_in(snapshot.known, bid.span))
