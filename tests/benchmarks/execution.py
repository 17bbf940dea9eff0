"""The policy for working an order, beside crossing at once, on invented books.

python -m tests.benchmarks.execution [FIRST_SEED] [ORDERS]
"""

import sys
from datetime import UTC, datetime, timedelta
from random import Random

import numpy as np

from models.trading.execution import Depth, Goal, Offer, take
from scheduler.demo.fake_services.intraday.crowd import LIQUID, SIDES, THIN, Crowd, OrderBook

START, STEP = datetime(2026, 3, 11, tzinfo=UTC), timedelta(seconds=5)
POLICIES = {"conceding": Goal.accepted_eur, "at once": lambda goal, now: goal.limit_eur}
FAIR_EUR = 50


def depth_of(book):
    sides = (
        [Offer(each.cents / 100, each.kw / 1000) for each in book.orders.values() if each.side == side]
        for side in SIDES
    )
    return Depth(sorted(next(sides), reverse=True), sorted(next(sides)))


def worked(seed, liquidity, is_restoring, accepted_eur):
    """One order's MW, the MW left, and what the fills and the rest lost against the price at its start."""
    random, book = Random(seed), OrderBook()
    hours = random.uniform(0.1, 2) if is_restoring else random.uniform(0.25, 30)
    sign, size_mw = random.choice((1, -1)), round(random.uniform(0.5, 10 if is_restoring else 30), 1)
    room_eur = 500 * min(0.5 / hours, 1) if is_restoring else random.uniform(2, 60)
    crowd = Crowd(str(seed), book, FAIR_EUR, liquidity)
    list(crowd.trade(0, hours, 0))
    best = depth_of(book).met_by(sign)
    expected_eur = best[0].price_eur if best else FAIR_EUR - sign * 10
    end = START + min(timedelta(minutes=14 if is_restoring else 30), timedelta(hours=hours))
    goal = Goal(sign * size_mw, expected_eur, expected_eur - sign * room_eur, START, end, is_restoring)
    left_kw, lost_eur, now, side = round(size_mw * 1000), 0.0, START, "SELL" if sign > 0 else "BUY"
    while left_kw and now < end:
        order = take(sign * left_kw / 1000, accepted_eur(goal, now), depth_of(book))
        # The book moves on while the order is on its way.
        list(
            crowd.trade(
                STEP / timedelta(minutes=1), hours - (now - START) / timedelta(hours=1), random.gauss()
            )
        )
        terms = (round(order.price_eur * 100), round(abs(order.sell_mw) * 1000)) if order else (0, 0)
        for met, kw in book.match(side, *terms):
            book.bought_kw, left_kw = book.bought_kw - sign * kw, left_kw - kw
            lost_eur += sign * (FAIR_EUR - met.cents / 100) * kw / 1000
        now += STEP
    return size_mw, left_kw / 1000, lost_eur, sign * (FAIR_EUR - goal.limit_eur) * left_kw / 1000


def compare(seeds, liquidity, is_restoring):
    """For each policy, a row for each order."""
    return {
        name: np.array([worked(seed, liquidity, is_restoring, policy) for seed in seeds])
        for name, policy in POLICIES.items()
    }


def main(first=0, orders=2000):
    print("EUR/MWh against the price at the start. `All` values what stays unfilled at its limit.")
    for kind, is_restoring in (("planned", False), ("restoring", True)):
        for books, liquidity in (("liquid", LIQUID), ("thin", THIN)):
            results = compare(range(first, first + orders), liquidity, is_restoring)
            for name, rows in results.items():
                size, left, fills, rest = rows.sum(axis=0)
                figures = f"fills {fills / (size - left):6.2f}, unfilled {left / size:6.2%}"
                print(f"{kind:<10}{books:<7}{name:<10}{figures}, all {(fills + rest) / size:6.2f}")
            gain = (results["at once"] - results["conceding"])[:, 2:].sum(axis=1) / (size / orders)
            print(
                f"{'':<17}gain {gain.mean():.2f} +- {1.96 * gain.std() / orders**0.5:.2f} (95%)", flush=True
            )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
