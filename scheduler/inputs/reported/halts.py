"""The owner's word to stop trading, and to start again."""

from collections.abc import Callable, Iterator

import structlog

from models.core.calendar import ONE_DAY, day_of, local_text
from models.core.errors import InputError, MedvindError
from models.trading.halt import ContinuousStop, Halt
from scheduler.context import JobContext
from scheduler.inputs.reported.accept import deciding
from scheduler.jobs.reserves.energy_bids import revise_energy_bids
from scheduler.jobs.withdrawing import withdraw_if_halted
from scheduler.portfolio.positions import last_bid
from scheduler.store.journal import EntryKind, current_actor, entry, remark
from scheduler.support.fallbacks import cause_of
from scheduler.trading.book import Book
from scheduler.trading.channels import carried_by, carrier_of
from scheduler.trading.channels.base import Carrier
from scheduler.trading.snapshot import Snapshot

log = structlog.get_logger()

_TAKEN_OUT = {
    Carrier.GATEWAY: "The gateway takes it out at Nord Pool.",
    Carrier.TSO_LINK: "The link takes it out at the TSO.",
}


def halt(context: JobContext, reason: str, *further: Callable[[JobContext], None]) -> list[str]:
    """Halt, withdraw, and take any `further` steps. Returns what has failed; the halt holds all the same.

    It is stored without waiting for a decision: one that is running finds it before it publishes.
    """
    if not reason.strip():
        raise InputError("A halt needs a reason, for the journal and for whoever resumes.")
    _store(context, EntryKind.HALT, "Trading was halted", reason)
    failures = []
    for step in (_withdraw, *further):
        try:
            step(context)
        except (MedvindError, OSError) as error:
            failures.append(f"{cause_of(error)} A running daemon tries again each minute.")
    return failures


def _withdraw(context: JobContext) -> None:
    with deciding(context) as snapshot:
        withdraw_if_halted(snapshot)
        for market in snapshot.settings.markets.activated_in:
            revise_energy_bids(market, snapshot)


def resume(context: JobContext, reason: str = "") -> bool:
    """False if trading was neither halted, nor stopped in the continuous market."""
    book = Snapshot(context.clock(), context).book
    halted, stopped = book.halt, book.continuous_stop
    if halted:
        _store(context, EntryKind.RESUME, "Trading was resumed", reason)
    if stopped:
        _store(context, EntryKind.RESUME, "Continuous trading was resumed", reason, ContinuousStop)
    return bool(halted or stopped)


def _store(context: JobContext, kind: EntryKind, what: str, reason: str, scope: type[Halt] = Halt) -> None:
    now, reason = context.clock(), remark(reason)
    state = scope(kind is EntryKind.HALT, now, current_actor(), reason)
    context.store.write(now, records=[state, entry(now, kind, what, reason)])
    log.warning(what.lower(), actor=state.actor, reason=reason)


def consequences(book: Book) -> Iterator[str]:
    """What a halt means from here on, once Medvind has withdrawn what it can."""
    markets = book.settings.markets
    yield "While trading is halted, Medvind places no new order, offer or bid."
    yield "The park still delivers what it has sold."
    if markets.activated_in:
        yield (
            "Energy bids that sold capacity obliges are still written, and activations are answered. "
            "Voluntary bids are cancelled where their gates are open."
        )
    if markets.endurance_quarters:
        yield "No trade restores the battery's charge, so activations may use up what its reserves need."
    if any(each.is_physical and each.last_day >= day_of(book.known.now) for each in book.settings.contracts):
        yield "Physical contracts are still owed, and nothing more is bought for a baseload."
    yield from _closed_gate(book)
    yield _next_gate(book)
    yield from _to_withdraw(book)


def _closed_gate(book: Book) -> Iterator[str]:
    now = book.known.now
    if (bid := book.bid_in_market(day_of(now) + ONE_DAY)) and now >= bid.gate:
        yield f"The day-ahead gate for {bid.day} has closed, so that day's bid is not withdrawn."


def _next_gate(book: Book) -> str:
    now, rules = book.known.now, book.settings.markets.day_ahead
    day = day_of(now) + ONE_DAY
    day += ONE_DAY * (now >= rules.gate_for(day))
    return (
        f"Medvind makes no day-ahead bid for {day} unless you resume before {local_text(rules.gate_for(day))}. "
        "Bid by hand otherwise, or that day's generation goes to imbalance."
    )


def _to_withdraw(book: Book) -> Iterator[str]:
    """Files reach no market by themselves."""
    now = book.known.now
    tomorrow = day_of(now) + ONE_DAY
    revisions = [*filter(None, [last_bid(book.known, tomorrow)]), *book.standing_offers(tomorrow).values()]
    for each in revisions:
        if each.is_withdrawal and now < each.gate:
            by_hand = (
                f"If you have submitted it, submit the empty one from outbox/bids/{tomorrow} before the gate."
            )
            how = _TAKEN_OUT.get(carrier_of(book.settings, each), by_hand)
            yield f"The {each.name} bid for {tomorrow} is withdrawn. {how}"
    asked = list(filter(book.awaits_withdrawal, book.current_orders()))
    if book.settings.works_orders:
        yield "No order of Medvind's rests in the continuous market. One that was on its way may still fill."
    if count := len(carried_by(book.settings, Carrier.GATEWAY, asked)):
        yield f"The gateway withdraws {count} orders from the intraday auction."
    if count := len(carried_by(book.settings, Carrier.PERSON, asked)):
        yield (
            f"Withdraw the {count} intraday orders in outbox/bids/*/cancel-*.csv by hand, and report each, "
            "with 0 MW if it did not fill."
        )
