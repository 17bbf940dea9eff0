"""The real daemon, through folders and through a real broker."""

import signal
from contextlib import closing
from importlib.util import find_spec

import pytest

from connectors.tso.endpoint.base import EndpointDown, Message
from connectors.tso.incoming import MAX_MESSAGE_BYTES
from scheduler.inputs.tso.access import endpoint_for
from tests.scheduler.daemon.process import command, wait_for
from tests.scheduler.tso.broker import LOGIN, PREFIX, REPLY, Broker, QueueShuttle, make_certificate
from tests.scheduler.tso.desk import DOWN, LINK, UP, Desk
from tests.scheduler.tso.live import LivePark
from tests.scheduler.tso.test_tso_orders import battery_in_file
from tests.support import make_settings, write_config

amqp = pytest.mark.amqp
FAILED = b"""<e:StatusDocument xmlns:e="urn:edx"><finalMessageStatus>
<status v="FAILED"/><statusText v="There is no such service."/></finalMessageStatus></e:StatusDocument>"""


@pytest.fixture(scope="module")
def running_broker(tmp_path_factory):
    assert find_spec("proton") and PREFIX.is_dir(), "run `make test-amqp`"
    with Broker(tmp_path_factory.mktemp("broker")) as broker:
        yield broker.start()


@pytest.fixture
def broker(running_broker, monkeypatch):
    """With empty queues."""
    for name, value in LOGIN.items():
        monkeypatch.setenv(name, value)
    with closing(endpoint(running_broker)) as taker, closing(QueueShuttle(None, running_broker)) as shuttle:
        list(shuttle.collect())
        while [each.settle() for each in taker.receive(0.2)]:
            pass
    return running_broker


def endpoint(broker, *overrides):
    return endpoint_for(make_settings(*LINK, *broker.settings, *overrides).tso)


def answered(park, send):
    order = park.ask(send)
    park.until(lambda _: order.answers)
    return order


@pytest.mark.parametrize("transport", ["folder", pytest.param("amqp", marks=amqp)])
def test_the_daemon_bids_is_rejected_bids_again_is_activated_and_answers_heartbeats(
    tmp_path, request, transport
):
    with LivePark(tmp_path, request.getfixturevalue("broker") if transport == "amqp" else None) as park:
        park.tso.fault_in = lambda bid: "Not prequalified" if bid.power_mw == 15 else None
        daemon = park.start()
        park.until(
            lambda desk: (
                desk.at_tso() == desk.counted_on() == [7, 10, 0] and desk.states() == {"accepted", "rejected"}
            )
        )
        assert park.tso.count("BID") >= 2 and "Not prequalified" in " ".join(
            daemon.get("/readyz").json()["reasons"]
        )
        assert daemon.metric("tso_bids", state="rejected") == 2 and daemon.metric("tso_link_up") == 1

        with daemon.frozen_solver():
            park.move_to("09:52")
            assert answered(park, lambda desk: desk.tso.send_heartbeat(desk.clock.now)).answers
            assert answered(park, lambda desk: desk.order(UP, 5)).activated
            park.until(lambda desk: battery_in_file(desk) == pytest.approx(5))

        daemon.stop(signal.SIGKILL)
        missed = park.ask(lambda desk: desk.order(DOWN, 4, "10:15"))
        daemon = park.start()
        park.until(lambda desk: missed.activated and not desk.tso.unacknowledged)
        daemon.send(signal.SIGHUP)
        daemon.until_logged("settings reloaded")
        assert answered(park, lambda desk: desk.tso.send_heartbeat(desk.clock.now))
        assert park.ask(lambda desk: (desk.activated(), desk.activated("10:15"))) == ([5, 0, 0], [0, 4, 0])
        assert "has the link" in command("job", "tso", "--config", park.config, expect=2, **LOGIN).stderr
        assert daemon.stop() == 0 and not park.tso.complaints
        assert LOGIN["TSO_AMQP_PASSWORD"] not in daemon.stderr and "Traceback" not in daemon.stderr


@amqp
def test_the_daemon_outlasts_the_broker(tmp_path, broker):
    with LivePark(tmp_path, broker) as park:
        daemon = park.start()
        park.until(lambda desk: desk.states() == {"accepted"})
        with park.turn:
            park.shuttle.close()
            broker.stop()
            daemon.until(lambda: daemon.metric("problems", kind="tso_link"))
            broker.start()
        assert answered(park, lambda desk: desk.order(UP, 5)).activated
        daemon.until(lambda: daemon.metric("tso_link_up"))


@amqp
def test_check_logs_in_and_leaves_the_waiting_message_untouched(tmp_path, broker):
    offline = "sources.met.enabled=false", "sources.entsoe.enabled=false"
    config = write_config(tmp_path, *LINK, *broker.settings, *offline)
    with closing(QueueShuttle(None, broker)) as shuttle:
        shuttle.deliver(b"<waiting/>")
        assert f"Logged in at {broker.tls_url}" in command("check", "--config", config).stdout
        receiver = shuttle._connection.create_receiver("edx.endpoint.inbox")
        message = receiver.receive()
        receiver.accept()
    assert (bytes(message.body), message.first_acquirer) == (b"<waiting/>", True)
    wrong = command("check", "--config", config, expect=1, TSO_AMQP_PASSWORD="not the password").stderr
    assert "Authentication failed" in wrong and "not the password" not in wrong


@amqp
def test_a_broker_that_cannot_be_trusted_or_lacks_a_queue_is_refused_with_the_cause(tmp_path, broker):
    for change, cause in {
        f"tso.amqp.ca_file={make_certificate(tmp_path, 'other')}": "certificate verify failed",
        "tso.amqp.ca_file=null": "certificate verify failed",
        f"tso.amqp.url=amqps://127.0.0.1:{broker.tls_port}": "certificate verify failed",
        f"tso.amqp.ca_file={tmp_path}/missing.pem": "missing.pem",
        "tso.amqp.inbox=no.such.queue": "no.such.queue",
    }.items():
        with closing(endpoint(broker, change)) as wrong, pytest.raises(EndpointDown, match=cause):
            wrong.try_out()


@amqp
def test_a_message_that_is_not_settled_comes_again_and_any_body_can_be_taken(broker):
    def take(taker):
        return [(each.content, each.settle())[0] for each in taker.receive(0.2)]

    with closing(QueueShuttle(None, broker)) as shuttle, closing(endpoint(broker)) as taker:
        for body in (b"<first/>", "<text/>", b"x" * (MAX_MESSAGE_BYTES + 99), b"<last/>"):
            shuttle.deliver(body)
        assert wait_for(lambda: next(taker.receive(0.2), None)).content == b"<first/>"
        got = []
        wait_for(lambda: got.extend(take(taker)) or len(got) >= 4)
    assert got == [b"<first/>", b"<text/>", b"x" * (MAX_MESSAGE_BYTES + 1), b"<last/>"]


@amqp
def test_a_bare_ecp_endpoint_gets_its_own_properties(broker):
    changes = "tso.amqp.type_property=messageType", "tso.amqp.receiver_properties=[receiverCode]"
    with closing(endpoint(broker, *changes)) as sender, closing(QueueShuttle(None, broker)) as shuttle:
        sender.connect()
        sender.send(Message("id-1", "BID", "10V-TSO", b"<bid/>", lasts_s=60))
        shuttle._open()
        message = shuttle._receiver.receive()
        shuttle._receiver.accept()
    wanted = {
        "messageType": "BID",
        "receiverCode": "10V-TSO",
        "baMessageID": "id-1",
        "senderApplication": "medvind",
    }
    assert (message.properties, message.ttl, message.inferred) == (wanted, 60, True)


@amqp
@pytest.mark.parametrize(
    "report", [{"content": FAILED}, {"content": "", "properties": {"errorCode": "no such service"}}]
)
def test_the_endpoints_report_of_a_failure_shows_and_those_bids_do_not_count(tmp_path, broker, report):
    desk = Desk(tmp_path, *broker.settings).bidding()
    with closing(desk.link), closing(QueueShuttle(desk.tso, broker)) as shuttle:
        assert not desk.turn() and len(list(shuttle.collect())) == 1
        shuttle.deliver("DELIVERED", REPLY, correlation_id=shuttle.last.id)
        shuttle.deliver(queue=REPLY, correlation_id=shuttle.last.id, **report)
        wait_for(lambda: not desk.turn() and desk.problems("no such service"))
        desk.at("09:15").turn()
    assert desk.counted_on() == [0, 0, 0]
