"""How to switch each guard off, and the faults that should then break a promise."""

import numpy as np

from models.markets.rules import Markets
from models.plant.park import Park
from models.trading import trades
from scheduler.inputs.meters.watch import MeterWatch
from scheduler.inputs.reported import accept, activations
from scheduler.jobs import react
from scheduler.monitoring import problems
from scheduler.store.sqlite import SqliteStore
from scheduler.support import fallbacks
from scheduler.trading import publishing, reconciling
from scheduler.trading.book import Book


def _giving(value):
    return lambda *_, **__: value


_NO_CHECK = _giving(_giving(None))
GUARDS = {
    "results against curves": (reconciling, "_against_curves", _NO_CHECK, "result: wrong sign"),
    "fills against orders": (reconciling, "_against_orders", _NO_CHECK, "fill: too large"),
    "awards against offers": (reconciling, "_against_offers", _NO_CHECK, "award: too large"),
    "reported activations against bids": (reconciling, "_against_bids", _NO_CHECK, "activation: misreported"),
    "aFRR reports against what was held": (
        reconciling,
        "_against_what_was_held",
        _NO_CHECK,
        "signal: too large",
    ),
    "activation orders against bids and plant": (
        activations,
        "_fault",
        _giving(None),
        "activation: too large",
    ),
    "no trading on disputed quarters": (
        Book,
        "disputed",
        lambda _, span: np.zeros(len(span), bool),
        "result: wrong sign",
    ),
    "no trading on unanswered orders": (Book, "holding_orders", _giving([]), "fill: late"),
    "charge against flow": (MeterWatch, "_check_charge", lambda *_: set(), "meter: fraction"),
    "frozen values": (MeterWatch, "_check_frozen", lambda *_: set(), "meter: frozen wind"),
    "export against its parts": (MeterWatch, "_check_sum", lambda *_: set(), "meter: export offset"),
    "battery against set-points": (
        MeterWatch,
        "_check_following",
        _giving(None),
        "plant: ignores set-points",
    ),
    "trips": (MeterWatch, "_check_trip", _giving(None), "plant: trip"),
    "imbalance": (problems, "_imbalance", _giving(()), "plant: most turbines stop"),
    "missing results": (problems, "_missing_results", _giving(()), "result: late"),
    "unanswered orders": (problems, "_unanswered", _giving(()), "fill: late"),
    "refusals": (accept, "_note", _giving(None), "fill: garbled"),
    "bugs": (fallbacks, "is_bug", _giving(False), "medvind: bug"),
    "limits": (
        publishing,
        "within_limits",
        lambda _, submission: (submission, []),
        "medvind: wild orders",
    ),
    "the redo log": (SqliteStore, "catch_up", _giving(None), "books: restore"),
    "no trading on an unknown position": (
        Book,
        "unknown_positions",
        _giving([]),
        "books: restore without the log",
    ),
    "ids that outlast a name": (Park, "name_for", lambda park, _: park.name, "settings: renamed"),
    "duties that outlast a market": (Markets, "owing", lambda markets, _: markets, "settings: market off"),
    "the halt": (Book, "halt", None, "owner: halt"),
    "books that ignore the clock": (SqliteStore, "_cut_off_s", lambda _, __, s: s, "clock: ahead"),
    "activations that count once": (trades, "counted", lambda each: each, "activation: stated again"),
    "the export against a trip": (MeterWatch, "_proven_mw", _giving(0.0), "meter: dead generation"),
    "reacting to events": (react, "_has_changed", _giving(False), "operator: battery out"),
}
