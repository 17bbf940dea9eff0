"""What a busy feed costs the real daemon while it works 20 orders. Run `python -m tests.benchmarks.feed [MINUTES]`.

The books get 150 messages a second, and a snapshot of 1.5 MB every minute. The ticker adds 10 a second.
"""

import json
import sys
import tempfile
import time
from itertools import count
from pathlib import Path
from random import Random

import psutil

from scheduler.demo.fake_services.intraday.crowd import Resting
from scheduler.demo.fake_services.intraday.market import Market
from scheduler.demo.fake_services.intraday.server import DATA
from tests.benchmarks.simulation import be_quiet
from tests.scheduler.continuous.live import LiveMarket

SNAPSHOT_BYTES, A_SECOND = 1_500_000, 150
_UNREAD = {"deliveryAreaId": 14, "portfolioId": None} | dict.fromkeys(
    ("createdAt", "updatedAt"), "2026-03-11T07:00:00Z"
)


class WordyMarket(Market):
    def _book_row(self, contract, orders):
        row = super()._book_row(contract, orders)
        return row | {side: [each | _UNREAD for each in row[side]] for side in ("buyOrders", "sellOrders")}


def main(minutes=10):
    be_quiet()
    random, ids = Random(0), count()

    def add(book):
        side, cents = random.choice(
            (("BUY", random.randrange(2000)), ("SELL", random.randrange(60_000, 90_000)))
        )
        book.add(Resting(f"X{next(ids):09}", side, cents, random.randrange(100, 9000, 100)))

    with (
        tempfile.TemporaryDirectory() as folder,
        LiveMarket(Path(folder), market=WordyMarket, offered_mw=0) as live,
    ):
        api, market = live.api, live.exchange.market
        contracts = list(market.contracts.values())[8:]
        with api.lock:
            while (size := len(json.dumps(market.whole_books()))) < SNAPSHOT_BYTES:
                for contract in contracts:
                    add(contract.book)
        daemon = live.start()
        daemon.until(lambda: daemon.metric("continuous_unfilled_mw") and api.peers[DATA])
        process, shares = psutil.Process(daemon.pid), []
        print(f"A snapshot has {size / 1e6:.2f} MB.")
        for minute in range(minutes):
            began, used_s = time.monotonic(), sum(process.cpu_times()[:2])
            for number in range(60 * A_SECOND):
                time.sleep(max(began + number / A_SECOND - time.monotonic(), 0))
                with api.lock:
                    contract = random.choice(contracts)
                    contract.book.remove(next(iter(contract.book.orders)))
                    add(contract.book)
                    if not number % 15:
                        market.print_trade(live.clock(), contract, 4000, 100)
                    api.flush()
                    if not number:
                        api.peers[DATA][0].publish(
                            "localview", market.whole_books(), live.clock(), is_snapshot=True
                        )
            took_s = time.monotonic() - began
            shares.append((sum(process.cpu_times()[:2]) - used_s) / took_s)
            memory = f"{process.memory_info().rss / 1e6:.1f} MB"
            print(
                f"Minute {minute + 1}: {60 * A_SECOND / took_s:.0f} a second, {shares[-1]:.1%} of a core, {memory}",
                flush=True,
            )
        counts = {kind: daemon.metric("continuous_events_total", kind=kind) for kind in ("connected", "gap")}
        print(f"{sum(shares) / minutes:.1%} on average. {counts}, up: {daemon.metric('continuous_link_up')}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
