"""The link's settings, and what `check` says of them."""

from importlib.util import find_spec

import pytest

from models.core.errors import InputError
from scheduler.config.loading.load import load_settings
from tests.scheduler.tso.desk import FINLAND, LINK, folders
from tests.support import make_settings, medvind, write_config

OFFLINE = "sources.met.enabled=false", "sources.entsoe.enabled=false"
AMQP = "tso.transport=amqp"


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        (["markets.fills=paper"], "tso.enabled sends real bids"),
        (
            ["tso.folder={}", "tso.receiver=null"],
            "needs tso.folder.outgoing, tso.folder.incoming, tso.receiver",
        ),
        (["tso.folder.outgoing=/ecp/in/out"], "must lie outside folder.incoming"),
        (["state_dir=/ecp/in/state"], "state_dir must lie outside"),
        (["tso.receiver=../up"], "tso.receiver is ../up"),
        (['tso.folder.name="{type}.xml"'], "must be a name with {id}"),
        (['tso.folder.name="{id.__class__}{id}.xml"'], "must be a name with {id}"),
        ([AMQP], "needs tso.amqp.url"),
        ([AMQP, "tso.amqp.url=amqp://ecp.example.com"], "must start with amqps://"),
        ([AMQP, "tso.amqp.url=https://ecp.example.com"], "must be such as amqps://"),
        ([AMQP, "tso.amqp.url=amqps://me:hunter2@ecp.example.com"], "must hold no login"),
    ],
)
def test_a_wrong_setting_is_named(changes, cause):
    with pytest.raises(InputError) as caught:
        make_settings(*LINK, folders("/ecp"), *changes)
    assert cause in str(caught.value) and "hunter2" not in str(caught.value).partition(": ")[2]


def test_check_tries_the_folders_without_taking_a_message_and_names_what_is_left_to_a_person(tmp_path):
    fcr = "markets.fcr={enabled: true, n_mw: 1, d_up_mw: 0, d_down_mw: 0}"
    config = write_config(
        tmp_path, *LINK, *OFFLINE, *FINLAND, fcr, "tso.folder={outgoing: out, incoming: in}"
    )
    assert load_settings(config).tso.folder.incoming == tmp_path / "in"
    missing = medvind("check", "--config", config)
    assert missing.returncode == 1 and f"tso.folder.outgoing {tmp_path}/out is no folder" in missing.stderr
    for name in ("out", "in"):
        (tmp_path / name).mkdir()
    (tmp_path / "in" / "order.xml").write_text("<a/>")
    checked = medvind("check", "--config", config)
    assert checked.returncode == 0 and f"Messages that wait in {tmp_path}/in: 1." in checked.stdout
    assert "tso.message_types.fcr is not set, so you must send the FCR bids by hand" in checked.stdout
    assert [path.name for path in tmp_path.glob("*/*")] == ["order.xml"]


@pytest.mark.skipif(find_spec("proton") is not None, reason="the amqp extra is installed")
def test_amqp_without_its_extra_says_how_to_get_it(tmp_path):
    config = write_config(tmp_path, *LINK, *OFFLINE, AMQP, "tso.amqp.url=amqp://127.0.0.1:1")
    assert "pip install '.[amqp]'" in medvind("check", "--config", config).stderr
