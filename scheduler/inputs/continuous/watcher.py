"""Works the orders in thought only, and journals what it would have sent."""

from collections import Counter

from connectors.exchange.continuous.market_data import MarketData
from models.trading.execution import Depth, Offer
from models.trading.states import State
from scheduler.config.exchange import Continuous
from scheduler.context import JobContext
from scheduler.inputs.continuous.pace import Pace
from scheduler.inputs.continuous.working import choices, is_held
from scheduler.store.journal import EntryKind
from scheduler.trading.snapshot import Snapshot
from scheduler.trading.worked import valid_batches

_AS_IF_OPEN = State.WRITTEN, State.FILLED_ON_PAPER


class Watcher:
    """It takes each order as filled, and each offer only once. It begins with the orders written after its start."""

    def __init__(self, context: JobContext, rules: Continuous) -> None:
        self._pace, self._began_at = Pace(rules), context.clock()
        self._filled_mw: dict[str, float] = {}
        self._taken: set[tuple[str, Offer]] = set()
        self.counts = Counter[str]()

    def work(self, context: JobContext, data: MarketData) -> None:
        snapshot = Snapshot(now := context.clock(), context)
        batches = [each for each in valid_batches(snapshot.book) if each.issued_at >= self._began_at]
        if not batches:
            self._filled_mw, self._taken = {}, set()
        orders = [o for batch in batches for o in snapshot.book.orders(batch) if o.state in _AS_IF_OPEN]
        if not orders or data.doubt() or not self._pace.allows(now):
            return
        self._filled_mw = {each.id: self._filled_mw.get(each.id, 0.0) for each in orders}
        resting = self._pace.resting_quarters(now)
        orders = [o._replace(filled_mw=self._filled_mw[o.id]) for o in orders if o.quarter not in resting]

        def untaken(contract_id: str) -> Depth:
            sides = data.market.depth(contract_id)
            return Depth(
                *([each for each in side if (contract_id, each) not in self._taken] for side in sides)
            )

        choice = next(choices(snapshot, orders, data.market, untaken), None)
        if choice and not is_held(snapshot):
            child = choice.child
            snapshot.write([choice.entry(snapshot, EntryKind.WATCH, "An order would have been sent")])
            self._pace.note_sent(child)
            self._filled_mw[child.order_id] += child.sell_mw
            met = (
                o
                for o in choice.depth.met_by(child.sell_mw)
                if (o.price_eur - child.price_eur) * child.sell_mw >= 0
            )
            self._taken |= {(child.contract_id, each) for each in met}
            self.counts["watched"] += 1
