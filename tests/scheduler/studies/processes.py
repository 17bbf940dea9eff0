"""Real processes for the studies' commands: a Dask cluster on loopback, and a look at a command's workers."""

import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

from tests.support import environment


@contextmanager
def starting(folder, **env):
    """Gives a function that starts a process in `folder`. Whatever still runs at the end is killed."""

    def start(*command, **options):
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True} | options
        process = subprocess.Popen([*map(str, command)], cwd=folder, env=environment(**env), **pipes)
        stack.enter_context(process)
        stack.callback(process.kill)
        return process

    with ExitStack() as stack:
        yield start


def wait_for(command, condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert command.poll() is None, command.communicate()[1]
        assert time.monotonic() < deadline
        time.sleep(0.03)


@contextmanager
def dask_cluster(start, folder, names):
    """Gives the scheduler, and the workers' processes."""
    from distributed import LocalCluster

    quiet = {"dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}, "silence_logs": 50}
    with LocalCluster(n_workers=0, host="127.0.0.1", **quiet) as cluster:
        worker = sys.executable, "-m", "distributed.cli.dask_worker", cluster.scheduler_address
        flags = "--no-nanny", "--no-dashboard", "--dashboard-address", "127.0.0.1:0", "--host", "127.0.0.1"
        more = "--nthreads", "1", "--local-directory", folder
        workers = [start(*worker, *flags, *more, "--name", name) for name in names]
        try:
            wait_for(workers[0], lambda: len(cluster.scheduler.workers) == len(names))
            yield cluster.scheduler, workers
        finally:
            for each in workers:
                each.kill()


def workers_of(command):
    """The process ids of a command's own workers."""
    threads = Path(f"/proc/{command.pid}/task").glob("*/children")
    children = [child for each in threads for child in each.read_text().split()]
    return [int(child) for child in children if b"spawn_main" in Path(f"/proc/{child}/cmdline").read_bytes()]
