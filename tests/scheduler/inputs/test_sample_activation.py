"""The sample order goes through the whole chain on paper, and never into real books."""

import pytest

from connectors.tso.activation_order import read_activation
from scheduler.cli.commands.samples import sample_activation
from scheduler.jobs.react import react
from scheduler.support import clock
from scheduler.trading.book import trades_in
from tests.connectors.tso.reserve_samples import PROVIDER, validate
from tests.scheduler.daemon.process import command
from tests.scheduler.inputs.test_activations import TEN, bidding, order
from tests.scheduler.jobs.rig import LiveRig, hours
from tests.scheduler.web.test_reporting import answers, client_of, drop
from tests.support import write_config

MFRR = "markets.mfrr_energy.enabled=true", "redispatch.enabled=true", "plant.stale_after_minutes=180"
CONFIRMED = "markets.fills=confirmed"


@pytest.fixture
def sample_of(monkeypatch, capsys):
    """What the command prints for a park at its time: the order, and the words about it."""

    def printed(rig, *overrides):
        monkeypatch.setattr(clock, "wall_clock", rig.clock)
        capsys.readouterr()
        sample_activation(write_config(rig.state.root, f"state_dir={rig.state.root}", PROVIDER, *overrides))
        return capsys.readouterr()

    return printed


def test_on_paper_the_sample_is_answered_booked_once_and_delivered(tmp_path, sample_of):
    rig = bidding(tmp_path, PROVIDER)
    before_mw = rig.targets(TEN).battery_mw[0]
    sample, said = sample_of(rig)
    assert "1 MW up from 2026-03-11T10:00" in said and "Do not send" in said
    read = read_activation(sample.encode())
    assert (read.receiver.id, read.bids[0].resource.id) == ("4711", "Åsen 1")
    assert read.bids[0].id in [row["bid_id"] for row in rig.rows("mfrr-energy/*.csv")]
    assert not drop(rig, sample, "order.xml")
    with client_of(rig.later(seconds=30)) as client:
        assert client.post("/activations", content=sample).json() == {"activated": [read.bids[0].id]}
    assert (rig.position(TEN).activated_mw, answers(rig)) == (1, ["A07", "A07"])
    assert rig.targets(TEN).battery_mw[0] == pytest.approx(before_mw + 1, abs=1e-3)


def test_a_park_without_a_battery_gets_a_sample_downwards(tmp_path, sample_of):
    rig = bidding(tmp_path, PROVIDER, "park.battery.power_mw=0")
    assert not drop(rig, sample_of(rig).out, "order.xml")
    assert rig.position(TEN).activated_mw == -1


def test_the_sample_follows_the_schema(tmp_path, sample_of, reference):
    validate(sample_of(bidding(tmp_path, PROVIDER)).out.encode(), reference)


def test_a_park_with_confirmed_fills_neither_answers_nor_books_a_sample_made_on_paper(tmp_path, sample_of):
    sample = sample_of(paper := bidding(tmp_path, PROVIDER)).out
    assert "will read it and then refuse it" in sample_of(paper, CONFIRMED).err
    rig = LiveRig(tmp_path, *MFRR, PROVIDER, CONFIRMED).at("09:53")
    assert "neither answered nor booked, since markets.fills is confirmed" in drop(rig, sample, "order.xml")
    with client_of(rig) as client:
        assert client.post("/activations", content=sample).status_code == 422
    assert not trades_in(rig.known, TEN) and not answers(rig)


def test_paper_settings_do_not_let_a_sample_into_a_store_with_real_trades(tmp_path, sample_of):
    rig = bidding(tmp_path)
    assert order(rig, ("mfrr_up", 2)) == 1
    assert "the store has real trades" in drop(rig, sample_of(rig).out, "order.xml")
    assert rig.position(TEN).activated_mw == 2


def test_a_booked_sample_is_dropped_when_fills_become_confirmed_and_a_real_order_stays(tmp_path, sample_of):
    paper = bidding(tmp_path)
    assert not drop(paper, sample_of(paper).out, "order.xml")
    assert order(paper, ("mfrr_up", 2), start="10:15", end="10:30") == 1
    span = hours("10:00", "10:30")
    assert paper.position(span).activated_mw.tolist() == [1, 2]
    rig = LiveRig(tmp_path, *MFRR, CONFIRMED).at("09:55")
    react(rig.snapshot)
    assert rig.position(span).activated_mw.tolist() == [0, 2]


def test_without_a_bid_the_command_says_how_to_get_one(tmp_path):
    LiveRig(tmp_path)
    done = command("sample-activation", "--config", write_config(tmp_path, f"state_dir={tmp_path}"), expect=2)
    assert "markets.mfrr_energy.enabled" in done.stderr and not done.stdout
