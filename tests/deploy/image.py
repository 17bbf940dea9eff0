"""Runs the Dockerfile's install, start and health commands without a container engine.

It installs from the package index, so it is no part of the suite: `python -m tests.deploy.image [PYTHON]`.
PYTHON stands in for the base image's interpreter, and any user must be able to run it.
"""

import json
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import httpx

from models.core.calendar import ONE_DAY, day_of
from scheduler.demo.fake_services import TOKEN
from scheduler.support.clock import wall_clock
from tests.scheduler.daemon.process import wait_for
from tests.scheduler.daemon.site import Site
from tests.support import ROOT


def instructions():
    lines = (ROOT / "deploy" / "Dockerfile").read_text().replace("\\\n", "").splitlines()
    return [line.split(maxsplit=1) for line in lines if line and not line.startswith("#")]


def health_check(python, port):
    _, *arguments = json.loads(
        dict(instructions())["HEALTHCHECK"].partition("CMD")[2].replace("8650", str(port))
    )
    return subprocess.run([python, *arguments], capture_output=True).returncode


def install(root, python):
    """The build stage, on what .dockerignore lets through."""
    source, prefix = root / "src", root / "opt"
    source.mkdir()
    for name in (
        line[1:] for line in (ROOT / ".dockerignore").read_text().splitlines() if line.startswith("!")
    ):
        (shutil.copytree if (ROOT / name).is_dir() else shutil.copy)(ROOT / name, source / name)
    for word, text in instructions():
        if word == "RUN" and "/opt/medvind" in text:
            line = text.replace("/opt/medvind", str(prefix)).replace("python -m", f"{python} -m")
            subprocess.run(line, shell=True, cwd=source, check=True, stdout=subprocess.DEVNULL)
    shutil.rmtree(source)
    return prefix / "bin"


def start(programs, folder):
    """As the image's user if this is root, but on loopback and against the imitated services."""
    said = dict(instructions())
    user = int(said["USER"].partition(":")[0]) if os.geteuid() == 0 else None
    if user:
        os.chown(folder, user, user)
    command = [
        *json.loads(said["ENTRYPOINT"]),
        *json.loads(said["CMD"]),
        "--set",
        "http.host=127.0.0.1",
        "--set",
        "http.port=0",
    ]
    env = {"PATH": str(programs), "ENTSOE_TOKEN": TOKEN}
    with (
        Site(folder, wall_clock(), "markets.day_ahead.gate=23:59", "schedule.day_ahead=00:00") as site,
        subprocess.Popen(
            command, cwd=folder, env=env, user=user, group=user, stderr=subprocess.PIPE
        ) as daemon,
    ):
        try:
            first = daemon.stderr.readline()
            assert b'"started"' in first, first + daemon.stderr.read()
            url = json.loads(first)["url"]
            assert health_check(programs / "python", url.rpartition(":")[2]) == 0
            wait_for(lambda: site.metadata(str(day_of(wall_clock()) + ONE_DAY)))
            httpx.get(f"{url}/metrics", trust_env=False, timeout=60).raise_for_status()
        finally:
            daemon.terminate()
        log = daemon.communicate()[1]
    assert daemon.returncode == 0 and b"job failed" not in log, log
    return user


def main():
    with tempfile.TemporaryDirectory() as name:
        (root := Path(name)).chmod(0o755)
        programs = install(root, sys.argv[1] if sys.argv[1:] else sys.executable)
        (root / "park").mkdir()
        user = start(programs, root / "park")
        size_mib = sum(path.lstat().st_size for path in programs.parent.rglob("*")) / 2**20
    print(
        f"Installed {size_mib:.0f} MiB. As user {user or os.geteuid()} it was healthy, bid, and stopped with status 0."
    )


if __name__ == "__main__":
    main()
