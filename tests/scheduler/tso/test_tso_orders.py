"""Orders, heartbeats and bad messages through the link."""

import os
import threading
from dataclasses import replace
from xml.etree.ElementTree import fromstring

import pytest

from connectors.tso.incoming import MAX_MESSAGE_BYTES
from models.dispatch.highs import solve_arrays
from scheduler.inputs.reported.accept import deciding
from scheduler.inputs.tso import taking
from scheduler.jobs.redispatch import redispatch
from tests.scheduler.daemon.process import wait_for
from tests.scheduler.jobs.rig import Crash, hours
from tests.scheduler.tso.desk import DOWN, FINLAND, UP, Desk
from tests.support import DAY, cet

TEN = hours("10:00", "10:15")


@pytest.fixture
def standing(desk):
    return desk.talk().at("09:52")


def battery_in_file(desk, clock="10:00"):
    rows = (line.split(",") for line in (desk.state.outbox / "setpoints.csv").read_text().splitlines())
    return next(float(row[3]) for row in rows if row[1][:16] == f"{DAY}T{clock}")


def test_an_order_is_acknowledged_answered_booked_and_delivered(standing):
    order = standing.order(UP, 5)
    standing.talk()
    assert [each.power_mw for each in order.activated] == [5] and not standing.tso.unacknowledged
    assert standing.activated() == [5, 0, 0] and battery_in_file(standing) == pytest.approx(5)
    assert [each.actor for each in standing.journal("activation")] == ["TSO link"]
    assert len(list(standing.state.inbox.glob("done/*/*.xml"))) == 1 and not standing.tso_problems()
    assert len(list(standing.state.tso.glob("sent/*/*.xml"))) == len(standing.tso.got)


def test_routine_messages_are_kept_for_a_shorter_time_than_orders(standing):
    standing.order(UP, 5)
    standing.tso.send_heartbeat(standing.clock.now)
    assert list(standing.talk().state.tso.glob("done/*/*.xml"))
    standing.at("03:40", 16).run("housekeeping")
    assert not list(standing.state.tso.rglob("*.xml")) and list(standing.state.inbox.glob("done/*/*.xml"))


def test_copies_and_revisions_of_an_order_count_once_in_any_order(standing):
    order = standing.order(UP, 5)
    first = standing.tso.outgoing.pop()
    second = standing.tso.letters.order(
        standing.clock.now, order.id, 2, [replace(order.bids[0], power_mw=3)]
    )[1]
    order.revision = 2
    for content in (second, first, second, first):
        standing.tso.outgoing.append(content)
        standing.talk().restart()
    assert (
        standing.activated() == [3, 0, 0]
        and len(order.answers) == 4
        and len(standing.journal("activation")) == 2
    )


@pytest.mark.parametrize("step", [1, -1])
def test_a_revision_replaces_the_whole_order_whichever_comes_first(standing, step):
    up, down = (replace(standing.tso_bid("10:00", row), power_mw=5) for row in (UP, DOWN))
    for revision, bids in [(1, [up]), (2, [down])][::step]:
        standing.endpoint.deliver(standing.tso.letters.order(standing.clock.now, "order", revision, bids)[1])
        assert not standing.turn()
    assert standing.activated() == [0, 5, 0] and battery_in_file(standing) == pytest.approx(-5)


def test_an_order_is_answered_although_the_folder_of_bids_cannot_be_written(standing):
    (standing.folder / "activations").write_text("in the way")
    order = standing.order(UP, 5)
    assert standing.talk().activated() == [5, 0, 0] and order.activated


def test_a_response_that_the_endpoint_has_lost_is_sent_again(standing):
    order = standing.order(UP, 5)
    standing.endpoint.deliver(standing.tso.outgoing.pop())
    standing.turn()
    lost = fromstring(dict(standing.lose_outgoing())["MFRR-RESPONSE"]).findtext("{*}mRID")
    standing.link._note_failure(standing.context, lost, "No route")
    standing.later(seconds=20).talk().later(seconds=20).talk()
    assert len(order.answers) == 1 and f"order {order.id} was lost" in standing.tso_problems()[0]


def test_a_copy_of_a_refused_order_is_refused_again_though_the_plant_could_now_deliver(standing):
    standing.learns("soc_mwh", hours("09:30", "09:45"), 0)
    order = standing.order(UP, 7)
    copy = standing.tso.outgoing[0]
    standing.talk().later(minutes=1).learns("soc_mwh", hours("09:30", "09:45"), 15).tso.outgoing.append(copy)
    assert (
        standing.talk().activated() == [0, 0, 0]
        and [any(each.values()) for each in order.answers] == [False] * 2
    )


@pytest.mark.parametrize("step", ["settle", "book", "acknowledge", "respond", "file away"])
def test_a_crash_at_any_step_loses_no_order_and_repeats_none(standing, monkeypatch, step):
    link, order = standing.link, standing.order(DOWN, 4)
    owner, name, spared = {
        "settle": (link._endpoint, "_delete", 0),
        "book": (standing.store, "write", 1),
        "acknowledge": (link._endpoint, "send", 0),
        "respond": (link._endpoint, "send", 1),
        "file away": (link._spool, "file_away", 0),
    }[step]
    real, calls = getattr(owner, name), iter(range(99))

    def dying(*arguments, **options):
        if next(calls) == spared:
            raise Crash
        return real(*arguments, **options)

    monkeypatch.setattr(owner, name, dying)
    with pytest.raises(Crash):
        standing.talk()
    standing.later(seconds=5).restart().talk()
    assert standing.activated() == [0, 4, 0] and battery_in_file(standing) == pytest.approx(-4)
    assert order.answers and all(all(each.values()) for each in order.answers)


def test_an_order_is_delivered_while_its_response_cannot_leave_and_answered_when_it_can(standing):
    order = standing.order(UP, 5)
    standing.endpoint.deliver(standing.tso.outgoing.pop())
    standing.endpoint.outgoing.rmdir()
    assert standing.turn() and standing.turn() and battery_in_file(standing) == pytest.approx(5)
    standing.endpoint.outgoing.mkdir()
    standing.later(minutes=3).talk()
    assert len(order.answers) == 1 and "was answered only at" in standing.tso_problems()[0]


def test_an_order_does_not_wait_for_a_solve_and_that_solve_does_not_undo_its_setpoints(standing):
    solving, release = threading.Event(), threading.Event()

    def slow(lp, limit_s):
        solving.set()
        assert release.wait(120)
        return solve_arrays(lp, limit_s)

    def decide():
        with deciding(replace(standing.context, solve=slow)) as snapshot:
            redispatch(snapshot)

    standing.link.lanes.open("tso")
    (decision := threading.Thread(target=decide)).start()
    assert solving.wait(120)
    order = standing.order(UP, 5)
    try:
        standing.talk()
        wait_for(lambda: battery_in_file(standing) == pytest.approx(5))
        assert order.activated and decision.is_alive()
        standing.link.lanes._asked["reports"].cancel()
        writes = []
        standing.context.outbox.__dict__["write_setpoints"] = writes.append
    finally:
        release.set()
        decision.join()
        standing.link.lanes._pools["reports"].shutdown()
    assert all(each.over(TEN).battery_mw[0] == pytest.approx(5) for each in writes)
    assert standing.targets(TEN).battery_mw[0] == pytest.approx(5)


def test_a_heartbeat_is_answered_books_nothing_and_is_missed(tmp_path):
    desk = Desk(tmp_path, "tso.heartbeat_minutes=null").at("09:02")
    beat = desk.tso.send_heartbeat(desk.clock.now)
    desk.talk()
    assert beat.answers == [{"ACTIVATION_HEARTBEAT": True}] and not desk.tso.unacknowledged
    assert not desk.journal("activation") and not list(desk.state.outbox.rglob("*.xml"))
    assert not desk.at("09:14").talk().tso_problems()
    assert desk.at("09:15").talk().status.problem_counts["tso_heartbeat"] == 1
    desk.tso.send_heartbeat(desk.clock.now)
    assert not desk.talk().tso_problems()
    assert "has not run since" in desk.later(minutes=4).tso_problems()[0]


@pytest.mark.parametrize("change", [(b"<quantity>0<", b"<quantity>5<"), (b"Period>", b"Other>")])
def test_a_heartbeat_of_another_shape_is_still_one(standing, change):
    beat = standing.tso.send_heartbeat(standing.clock.now)
    standing.tso.outgoing.append(standing.tso.outgoing.pop().replace(*change))
    assert standing.talk().activated() == [0, 0, 0] and beat.answers == [{"ACTIVATION_HEARTBEAT": True}]


def test_in_finland_a_response_is_sent_until_it_is_acknowledged(tmp_path):
    desk = Desk(tmp_path, *FINLAND).bidding().talk().at("09:52")
    order = desk.order(UP, 5)
    desk.endpoint.deliver(desk.tso.outgoing.pop())
    desk.turn()
    assert "MFRR-RESPONSE" in dict(desk.lose_outgoing())
    assert (
        desk.later(seconds=20).talk().later(seconds=20).talk().tso.count("RESPONSE") == 1 and order.activated
    )
    desk.order(DOWN, 2, "10:15")
    desk.endpoint.deliver(desk.tso.outgoing.pop())
    for _ in range(8):
        desk.later(seconds=20).turn()
    assert (
        "has not acknowledged the response" in desk.tso_problems()[0]
        and not desk.link._spool.own.unfinished()
    )


def test_a_rejected_response_is_a_problem_unless_it_is_a_copy_of_an_accepted_one(standing):
    for refusal in ("", "A duplicate"):
        standing.tso.outgoing.append(
            standing.tso.letters.acknowledgement(standing.clock.now, "y", refusal)[1]
        )
        assert not standing.talk().tso_problems()
    standing.tso.outgoing.append(standing.tso.letters.acknowledgement(standing.clock.now, "x", "Too late")[1])
    assert "Too late" in standing.talk().tso_problems()[0] and standing.tso.count("ACK") == 0


def spoilt(desk, old, new):
    desk.order(UP, 5)
    content = desk.tso.outgoing.pop()
    assert old in content
    return content.replace(old, new)


BAD = {
    "for another party": (
        lambda desk: spoilt(desk, b"10X-PARK", b"10X-OTHER"),
        "is for party '10X-OTHER'",
        True,
    ),
    "for another resource": (lambda desk: spoilt(desk, b"PARK-1", b"PARK-2"), "is for resource", True),
    "in kilowatts": (lambda desk: spoilt(desk, b">MAW<", b">KWT<"), "must be MAW", True),
    "of an unknown type": (lambda desk: spoilt(desk, b">A39<", b">&lt;ZZ<"), "type is '<ZZ'", True),
    "of an unknown kind": (
        lambda desk: spoilt(desk, b"Activation_Market", b"Other_Market"),
        "XML named",
        True,
    ),
    "a sample": (
        lambda d: spoilt(d, b"<order_MarketDocument.mRID>", b"<order_MarketDocument.mRID>MEDVIND-SAMPLE-"),
        "sample",
        True,
    ),
    "cut short": (
        lambda desk: spoilt(desk, b"</Activation_MarketDocument>", b""),
        "damaged or cut short",
        False,
    ),
    "empty": (lambda desk: b"", "damaged or cut short", False),
    "no XML": (lambda desk: bytes(range(256)), "damaged or cut short", False),
    "with entities": (lambda desk: b'<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>', "entities", False),
    "deep": (lambda desk: b"<a>" * 99 + b"</a>" * 99, "nested deeper", False),
    "large": (lambda desk: b"<a>" + b" " * MAX_MESSAGE_BYTES + b"</a>", "larger than 8 MiB", False),
    "a damaged acknowledgement": (
        lambda desk: desk.tso.letters.acknowledgement(desk.clock.now, "x")[1].replace(b"Reason>", b"Other>"),
        "has no Reason",
        False,
    ),
}


def test_a_bad_message_is_refused_with_its_cause_and_stops_no_other(standing):
    for name, (make, cause, is_acknowledged) in BAD.items():
        standing.tso.refusals.clear()
        standing.tso.outgoing.append(make(standing))
        beat = standing.tso.send_heartbeat(standing.later(seconds=1).clock.now)
        assert standing.talk().activated() == [0, 0, 0] and beat.answers, name
        assert [cause in each for each in standing.tso.refusals] == [True] * is_acknowledged, name
        assert cause in standing.problems("A message from the TSO was refused")[-1], name
        assert cause in max(standing.state.inbox.glob("refused/*/*.reason.txt")).read_text(), name
    assert not list(standing.endpoint.incoming.iterdir())


def test_a_bug_refuses_one_message_and_tells_the_tso_nothing_of_the_code(standing, monkeypatch):
    monkeypatch.setattr(taking, "take_activation", lambda *_, **__: 1 / 0)
    standing.order(UP, 5)
    assert standing.talk().status.problem_counts["bug"] == 1
    assert standing.tso.refusals == ["It could not be processed, through a fault in the provider's software."]


def test_only_whole_files_are_taken_also_from_inner_folders(standing):
    beats = [standing.tso.send_heartbeat(standing.clock.now) for _ in range(3)]
    (inner := standing.endpoint.incoming / "MFRR-ORDER").mkdir()
    for name in ("a.XML", "b.xml.tmp", ".c.xml"):
        (inner / name).write_bytes(standing.tso.outgoing.popleft())
    os.mkfifo(inner / "pipe.xml")
    (inner / "link.xml").symlink_to(standing.state.store_file)
    standing.talk()
    assert [bool(each.answers) for each in beats] == [True, False, False] and len(list(inner.iterdir())) == 4


def test_a_direct_order_runs_to_the_end_of_the_next_quarter(standing):
    standing.at("10:00").run("redispatch").at("10:05").learns("soc_mwh", hours("09:45", "10:00"), 15)
    standing.order(UP, 6, start=cet(f"{DAY} 10:05"), end=cet(f"{DAY} 10:30"))
    standing.talk()
    assert (standing.activated("10:00"), standing.activated("10:15")) == ([4, 0, 0], [6, 0, 0])
    standing.at("10:32").tso.tick(standing.clock.now)
    standing.talk()
    assert (standing.activated("10:00"), standing.activated("10:15")) == ([4, 0, 0], [6, 0, 0])
    assert not standing.status.problem_counts["mismatch"] and not standing.tso.unacknowledged
