import os
import resource
import subprocess
from contextlib import ExitStack, suppress

import pytest

TOMORROW = "2026-03-12"
UNLIMITED = resource.RLIM_INFINITY


@pytest.fixture
def small_disk():
    """Mounts a tmpfs of its own on a folder."""
    with ExitStack() as stack:

        def mount(folder):
            folder.mkdir(parents=True)
            command = ["mount", "-t", "tmpfs", "-o", "size=16m", "tmpfs", folder]
            if os.geteuid() or subprocess.run(command, capture_output=True).returncode:
                pytest.skip("this user may not mount a tmpfs")
            stack.callback(subprocess.run, ["umount", "--lazy", folder], check=True)

        yield mount


def remount(folder, mode):
    subprocess.run(["mount", "-o", f"remount,{mode}", folder], check=True)


def fail_and_recover(site, cause, spoil, mend):
    """The disk fails before the bid is due, and is mended before the gate."""
    site.move_to("2026-03-10 12:30")
    daemon = site.start()
    daemon.until(lambda: daemon.runs("settle") and daemon.runs("housekeeping"))
    spoil(daemon)
    site.move_to("2026-03-11 11:00")
    daemon.until(lambda: daemon.runs("day-ahead", "failure"))
    readiness = daemon.get("/readyz")
    assert readiness.status_code == 503 and cause in " ".join(readiness.json()["reasons"])
    assert daemon.metric("ready") == 0
    assert daemon.get("/healthz").status_code == 200
    daemon.until(lambda: any(cause in record["error"] for record in daemon.logged("job failed")))
    assert site.metadata(TOMORROW) is None

    mend(daemon)
    daemon.until(lambda: site.metadata(TOMORROW) and "failed" not in daemon.get("/readyz").text)
    site.move_to("2026-03-11 11:35")  # the services are asked again
    daemon.until(lambda: daemon.runs("ingest-entsoe") > 1 and not daemon.metric("job_failing"))
    daemon.until(lambda: site.metadata(TOMORROW)["rung"] == "full")
    site.move_to("2026-03-11 13:10")
    daemon.until(lambda: daemon.get("/readyz").status_code == 200)
    assert daemon.stop() == 0
    assert "Traceback" not in daemon.stderr
    assert not list(site.state.rglob("*.partial"))
    assert site.query("PRAGMA integrity_check") == [("ok",)]


def test_a_disk_that_takes_no_writes_is_reported_and_recovered_from(site_at):
    def limit(size):
        return lambda daemon: resource.prlimit(daemon.pid, resource.RLIMIT_FSIZE, (size, UNLIMITED))

    fail_and_recover(site_at("2026-03-10 12:30"), "disk I/O error", limit(0), limit(UNLIMITED))


def test_a_full_disk_is_reported_and_recovered_from(small_disk, site_at, tmp_path):
    small_disk(tmp_path / "state")
    filler = tmp_path / "state" / "filler"

    def fill(daemon):
        with suppress(OSError), filler.open("wb", buffering=0) as file:
            while file.write(bytes(2**16)):
                pass

    fail_and_recover(site_at("2026-03-10 12:30"), "disk", fill, lambda daemon: filler.unlink())


def test_a_read_only_outbox_is_reported_and_recovered_from(small_disk, site_at, tmp_path):
    small_disk(outbox := tmp_path / "state" / "outbox")
    spoil, mend = (lambda daemon: remount(outbox, "ro")), (lambda daemon: remount(outbox, "rw"))
    fail_and_recover(site_at("2026-03-10 12:30"), "Read-only file system", spoil, mend)


def test_a_start_on_a_read_only_disk_says_so(small_disk, site_at, tmp_path):
    small_disk(tmp_path / "state")
    remount(tmp_path / "state", "ro")
    assert "state_dir" in site_at("2026-03-10 12:30").command("run", expect=2).stderr
