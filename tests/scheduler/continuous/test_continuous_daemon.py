import signal
import threading
from dataclasses import fields
from random import Random

from scheduler.demo.fake_services.intraday.server import Mishap
from scheduler.demo.fake_services.intraday.unknowns import Unknowns
from scheduler.demo.fake_services.nordpool import CREDENTIALS
from tests.scheduler.continuous.desk import once
from tests.scheduler.continuous.live import OUTAGE, LiveMarket

KILLS = 30


def test_the_daemon_buys_back_an_outage_once_though_the_reply_to_its_order_is_lost(tmp_path):
    with LiveMarket(tmp_path, "log.level=debug") as live:
        live.api.mishap = once(Mishap.REPLY_LOST)
        daemon = live.start()
        daemon.until(lambda: live.exchange.orders)
        assert live.until_bought_back() == [40] * len(OUTAGE) and len(live.exchange.orders) == len(OUTAGE)
        daemon.until(lambda: daemon.metric("continuous_events_total", kind="done") == len(OUTAGE))
        assert daemon.metric("continuous_link_up") == 1 and daemon.metric("continuous_unfilled_mw") == 0
        daemon.send(signal.SIGHUP)
        daemon.until(lambda: daemon.metric("continuous_events_total", kind="connected") >= 4)
        assert (
            daemon.stop() == 0 and len(live.exchange.orders) == len(OUTAGE) and not live.exchange.complaints
        )
        secrets = CREDENTIALS["NORDPOOL_PASSWORD"], *live.api.logins.tokens
        assert not any(secret in daemon.stderr for secret in secrets)


def _any_unknowns(random):
    """But one way to ask for the past, without which a person would be needed."""
    drawn = {each.name: random.random() < 0.5 for each in fields(Unknowns) if isinstance(each.default, bool)}
    snapshots = random.choice(["whole", "empty"])
    return drawn | {"private_snapshots": snapshots, "has_rest": drawn["has_rest"] or snapshots != "whole"}


def test_the_daemon_buys_back_an_outage_once_though_it_is_killed_at_random_moments(tmp_path):
    """Each life ends a random time after the first or second order of it, and the first before any."""
    random, arrived, unsettled = Random(30), threading.Semaphore(0), 0
    with LiveMarket(tmp_path, "exchange.continuous.max_rejections=100", offered_mw=5) as live:
        live.api.mishap = lambda: arrived.release()
        for life in range(KILLS):
            vars(live.exchange.unknowns).update(_any_unknowns(random) if life > 5 else {})
            daemon = live.start()
            daemon.until_logged("started")
            for _ in range(random.randint(1, 2) * bool(life)):
                daemon.until(lambda: arrived.acquire(timeout=0.5) or live.skip(3))
            threading.Event().wait(random.expovariate(1 / 0.04))
            assert daemon.stop(signal.SIGKILL) == -signal.SIGKILL
            while arrived.acquire(blocking=False):
                pass
            theirs, ours = live.bought_mw()
            unsettled += theirs != ours
            live.skip(50)
        assert unsettled >= 3 and min(live.bought_mw()[0]) < 40
        live.offered_mw = 99
        live.start()
        assert live.until_bought_back() == [40] * len(OUTAGE) and not live.exchange.complaints


def test_the_demo_trades_in_the_imitated_market(demo):
    demo.until(lambda: demo.metric("continuous_events_total", kind="done") >= 2)
    assert demo.metric("continuous_link_up") == 1 and "journal --config" in demo.stdout
    assert not demo.metric("problems", kind="mismatch")
