"""The policy for working an order, beside crossing at once, on invented books.

python -m tests.benchmarks.execution [FIRST_SEED] [ORDERS]
"""

import sys
from datetime import UTC, datetime, timedelta
from random import Random

import numpy as np

from models.trading.execution import Depth, Goal, Offer, take
from scheduler.demo.fake_services.intraday.crowd import LIQUID, SIDES, THIN, Crowd, OrderBook

START, STEP, HOUR = datetime(2026, 3, 11, tzinfo=UTC), timedelta(seconds=30), timedelta(hours=1)
POLICIES = {"conceding": Goal.accepted_eur, "at once": lambda goal, now: goal.limit_eur}


def depth_of(book):
    sides = (
        [Offer(each.cents / 100, each.kw / 1000) for each in book.orders.values() if each.side == side]
        for side in SIDES
    )
    return Depth(sorted(next(sides), reverse=True), sorted(next(sides)))


def worked(seed, liquidity, is_restoring, accepted_eur):
    """One order's MW, the MW left at its gate, and what the fills and that rest lost.

    It is made anew, from the book's price, whenever it expires. A loss is against the price that the market would
    have had at that moment without it.
    """
    random, book = Random(seed), OrderBook()
    gate = START + timedelta(hours=random.uniform(0.1, 2) if is_restoring else random.uniform(0.25, 12))
    sign, size_mw = random.choice((1, -1)), round(random.uniform(0.5, 10 if is_restoring else 30), 1)
    crowd, goal, room_eur = Crowd(str(seed), book, 50, liquidity), None, random.uniform(2, 60)
    left_kw, lost_eur, now, side = round(size_mw * 1000), 0.0, START, "SELL" if sign > 0 else "BUY"
    list(crowd.trade(0, (gate - now) / HOUR, 0))
    while left_kw and now < gate:
        hours, fair_eur = (
            (gate - now) / HOUR,
            crowd.price_eur - liquidity.impact_eur_mw * book.bought_kw / 1000,
        )
        if not goal or now - goal.start >= timedelta(minutes=15 if is_restoring else 30):
            best = depth_of(book).met_by(sign)
            expected_eur = best[0].price_eur if best else fair_eur - sign * 10
            limit_eur = expected_eur - sign * (500 * min(0.5 / hours, 1) if is_restoring else room_eur)
            goal = Goal(sign * size_mw, expected_eur, limit_eur, now, gate, is_restoring)
        order = take(sign * left_kw / 1000, accepted_eur(goal, now), depth_of(book))
        # The book moves on while the order is on its way.
        list(crowd.trade(1 / 60, hours, random.gauss()))
        terms = (round(order.price_eur * 100), round(abs(order.sell_mw) * 1000)) if order else (0, 0)
        for met, kw in book.match(side, *terms):
            book.bought_kw, left_kw = book.bought_kw - sign * kw, left_kw - kw
            lost_eur += sign * (fair_eur - met.cents / 100) * kw / 1000
        list(crowd.trade((STEP.seconds - 1) / 60, hours, random.gauss()))
        now += STEP
    return size_mw, left_kw / 1000, lost_eur, sign * (fair_eur - goal.limit_eur) * left_kw / 1000


def compare(seeds, liquidity, is_restoring):
    """For each policy, a row for each order."""
    return {
        name: np.array([worked(seed, liquidity, is_restoring, policy) for seed in seeds])
        for name, policy in POLICIES.items()
    }


def main(first=0, orders=2000):
    print("EUR/MWh against the market's price. `All` values what stays unfilled at its limit.")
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
