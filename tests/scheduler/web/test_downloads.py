import http.client
from contextlib import closing

import pytest

from tests.scheduler.jobs.rig import ready
from tests.scheduler.web.served import served
from tests.support import DAY


@pytest.fixture
def rig(tmp_path):
    return ready(tmp_path / "state").cleared()


def test_every_file_of_a_day_is_listed_and_downloads_as_it_is(rig):
    (rig.folder / 'å "note" #1.html').write_text("<script>")
    with served(rig.context) as client:
        replies = {
            file["name"]: client.get(file["url"])
            for file in client.get(f"/api/v1/days/{DAY}").json()["files"]
        }
        assert client.get("/outbox/setpoints.csv").text.startswith("time,")
    on_disk = {str(path.relative_to(rig.folder)): path.read_bytes() for path in rig.folder.rglob("*.*")}
    assert {name: reply.content for name, reply in replies.items()} == on_disk
    assert (
        replies["day-ahead.xlsx"].headers["content-disposition"]
        == f'attachment; filename="{DAY}_day-ahead.xlsx"'
    )
    odd = replies['å "note" #1.html'].headers
    assert odd["content-disposition"] == f'attachment; filename="{DAY}____note___1.html"'
    assert odd["content-type"] == "application/octet-stream"


def test_a_download_cannot_leave_the_outbox(rig, tmp_path):
    private = rig.state.root / "private.csv"
    private.write_text("private")
    links = {"link.csv": private, "folder": rig.state.root, "loop": rig.folder / "loop"}
    for name, target in links.items():
        (rig.folder / name).symlink_to(target)
    (rig.folder / ".day-ahead.csv.partial").write_text("half")
    paths = [
        "../private.csv",
        "%2e%2e/private.csv",
        "..%2fprivate.csv",
        "bids/../../private.csv",
        str(private),
    ]
    paths += [
        f"bids/{DAY}/{name}" for name in ("link.csv", "folder/private.csv", "loop", ".day-ahead.csv.partial")
    ]
    paths += ["", "bids", "a%00b", "x" * 5000]
    with served(rig.context) as client:
        # httpx would tidy the dots away before sending.
        with closing(http.client.HTTPConnection(client.base_url.host, client.base_url.port)) as raw:
            for path in paths:
                raw.request("GET", f"/outbox/{path}")
                reply = raw.getresponse()
                assert (reply.status, reply.read()) == (404, b'{"error":"The outbox has no such file."}'), (
                    path
                )
        listed = {file["name"].split("/")[0] for file in client.get(f"/api/v1/days/{DAY}").json()["files"]}
    assert "day-ahead.csv" in listed and not listed & {*links, ".day-ahead.csv.partial"}
