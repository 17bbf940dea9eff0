"""The status, for people and for scripts."""

from collections import Counter
from collections.abc import Iterator
from datetime import datetime
from itertools import groupby

from pydantic import TypeAdapter

from models.core.calendar import CET, QUARTER_H
from scheduler.monitoring.status import Status


def status_json(status: Status) -> str:
    return TypeAdapter(Status).dump_json(status, indent=1).decode()


def status_text(status: Status) -> str:
    readiness = "ready" if status.ready else "NOT READY"
    heading = f"{status.park}, {status.zone}, {_local(status.time)}: {readiness}"
    sections = {
        "Problems": status.problems,
        "Notes": status.notes,
        "Next gates": list(_gates(status)),
        "Exchange": list(_exchange(status)),
        "Continuous market": list(_continuous(status)),
        "TSO": list(_tso(status)),
        "Data": [f"{name:<16}{_ago(status, source.last_success)}" for name, source in status.sources.items()],
        "Prices": list(_prices(status)),
        "Last runs": [
            f"{name:<16}{_ago(status, state.last.started_at)}, {'failed' if state.last.error else 'ok'}"
            for name, state in status.jobs.items()
        ],
        "Today": list(_today(status)),
        "Open orders": list(_orders(status)),
    }
    blocks = ("\n  ".join([title, *lines]) for title, lines in sections.items() if lines)
    return "\n\n".join([heading, *blocks])


def _gates(status: Status) -> Iterator[str]:
    for gate in status.gates:
        bid = f"bid written ({gate.rung.value})" if gate.rung else f"bid due {_local(gate.bid_due_at)}"
        yield f"{gate.market:<16}{_local(gate.closes_at)} for {gate.day}, {bid}"


def _exchange(status: Status) -> Iterator[str]:
    for bid in status.exchange:
        verdict = f", reasonability check {bid.reasonability}" if bid.reasonability else ""
        older = f"; revision {bid.revision_in_book} in book" * (
            bid.revision_in_book not in (None, bid.revision)
        )
        yield f"{bid.market:<16}{bid.day}, revision {bid.revision} {bid.state.replace('_', ' ')}{older}{verdict}"


def _continuous(status: Status) -> Iterator[str]:
    if not (link := status.continuous):
        return
    doing = "watching" if link.is_watching else "held" if link.is_held else "trading"
    yield f"{'link':<16}{'up' if link.is_up else 'down'}, {doing}, last book {_ago(status, link.book_sent_at)}"
    counts = (
        f"{link.counts.get(name, 0)} {name}"
        for name in (["watched"] if link.is_watching else ["sent", "rejected"])
    )
    yield f"{'orders':<16}{', '.join(counts)} in all, {link.unfilled_mw:g} MW still to fill"


def _tso(status: Status) -> Iterator[str]:
    if not (tso := status.tso):
        return
    yield f"{'link':<16}{'up' if tso.is_up else 'down'}, last order or heartbeat {_ago(status, tso.last_order_at)}"
    for market in dict.fromkeys(bid.market for bid in tso.bids):
        counts = Counter(bid.state for bid in tso.bids if bid.market == market)
        yield f"{market:<16}{', '.join(f'{count} {state}' for state, count in counts.items())}"


def _prices(status: Status) -> Iterator[str]:
    for name, each in status.series.items():
        until = f"until {_local(each.until)}" if each.until else "none"
        yield f"{name:<24}{until}{f', from {each.source}' if each.source else ''}{', overdue' * each.stale}"


def _today(status: Status) -> Iterator[str]:
    for market, mwh in status.position_today_mwh.items():
        yield f"{market.replace('_', '-'):<16}{mwh:,.1f} MWh net sold, {status.position_now_mw[market]:.1f} MW now"
    charge = status.charge
    if charge.soc_mwh is not None and charge.capacity_mwh:
        is_measured = charge.measured_at and not charge.stale
        how = f"measured {_ago(status, charge.measured_at)}" if is_measured else "estimated"
        yield f"{'charge':<16}{charge.soc_mwh:.1f} of {charge.capacity_mwh:.1f} MWh, {how}"


def _orders(status: Status) -> Iterator[str]:
    """By batch, since one may hold a hundred."""
    for issued_at, group in groupby(status.open_orders, lambda order: order.issued_at):
        sizes_mwh = [order.sell_mw * QUARTER_H for order in group]
        sold, bought = (sum(max(side * mwh, 0) for mwh in sizes_mwh) for side in (1, -1))
        yield f"{len(sizes_mwh)} written {_local(issued_at)}, to sell {sold:,.1f} MWh and buy {bought:,.1f} MWh"


def _local(moment: datetime) -> str:
    return f"{moment.astimezone(CET):%Y-%m-%d %H:%M %Z}"


def _ago(status: Status, moment: datetime | None) -> str:
    if not moment:
        return "never"
    minutes = (status.time - moment).total_seconds() / 60
    return f"{minutes:.0f} min ago" if minutes < 120 else f"{minutes / 60:.1f} h ago"
