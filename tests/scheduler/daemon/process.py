"""Medvind as a real child process. It is forked from a server that has done the slow imports once."""

import gc
import json
import multiprocessing
import os
import signal
import sys
import threading
import time
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from functools import cached_property
from pathlib import Path

import httpx
import psutil
from prometheus_client.parser import text_string_to_metric_families

from scheduler.cli import main
from scheduler.cli.commands.operate import exit_now
from scheduler.config.loading.load import load_settings
from scheduler.daemon.process import Daemon
from scheduler.demo.run import run_demo

PROCESSES = multiprocessing.get_context("forkserver")
_LOADED_LATE = (
    "scheduler.cli.app",
    "scheduler.daemon.one_job",
    "alembic.command",
    "openpyxl",
    "sklearn.linear_model",
    "pvlib",
    "models.dispatch.compiler",
    "models.forecast.generation.trees",
    "scheduler.reports.backtest.report",
    "scheduler.studies.compare",
)
PROCESSES.set_forkserver_preload([__name__, *_LOADED_LATE])

# Only a failing test waits this long.
PATIENCE_S = 180
_HTTP = httpx.Client(trust_env=False, timeout=PATIENCE_S)


class MovableClock:
    """Runs at the usual speed from wherever it is set, alike in the test and in its children."""

    def __init__(self, moment):
        self._lead_s = PROCESSES.RawValue("d")
        self.set(moment)

    def set(self, moment):
        self._lead_s.value = moment.timestamp() - time.time()

    def __call__(self):
        return datetime.fromtimestamp(int(time.time() + self._lead_s.value), UTC)


class EverySecond:
    """A trigger for a timetable entry."""

    def next_after(self, moment):
        return moment + timedelta(seconds=1)

    def last_until(self, moment):
        return moment


def wait_for(condition, explain=lambda: ""):
    began = time.monotonic()
    while not (found := condition()):
        waited_s = time.monotonic() - began
        assert waited_s < PATIENCE_S, f"waited in vain\n{explain()}"
        time.sleep(min(0.03 + waited_s / 5, 0.3))  # asking takes the processor from what is awaited
    return found


def serve(config, clock, pace=None, extra=()):
    Daemon(lambda: load_settings(config), clock, extra, pace).run()
    exit_now()


def _serve_demo(folder, clock, options):
    run_demo(folder, 0, clock, **options)
    exit_now()


def enter_command(arguments):
    sys.argv[1:] = arguments
    main()


def _enter(pipes, environment, cwd, target, arguments):
    for descriptor, pipe in enumerate(pipes, 1):
        os.dup2(pipe.fileno(), descriptor)
        pipe.close()
    os.environ.clear()
    os.environ.update(environment)
    os.chdir(cwd)
    gc.freeze()
    target(*arguments)


class Child:
    """Runs `target` in a process of its own. `out` and `err` collect the lines that it writes."""

    def __init__(self, target, *arguments, cwd=None, **env):
        self.out, self.err = [], []
        readers, writers = zip(PROCESSES.Pipe(duplex=False), PROCESSES.Pipe(duplex=False), strict=True)
        inherited = {name: value for name, value in os.environ.items() if name != "NOTIFY_SOCKET"}
        setup = writers, inherited | env, cwd or Path.cwd(), target, arguments
        self._process = PROCESSES.Process(target=_enter, args=setup, daemon=True)
        self._process.start()
        self.pid, self._collectors = self._process.pid, []
        for reader, writer, lines in zip(readers, writers, (self.out, self.err), strict=True):
            writer.close()
            self._collectors.append(threading.Thread(target=_collect, args=(reader, lines), daemon=True))
            self._collectors[-1].start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        if self.running:
            self.stop(signal.SIGKILL)

    @property
    def running(self):
        return self._process.is_alive()

    @property
    def stdout(self):
        return "".join(self.out)

    @property
    def stderr(self):
        return "".join(self.err)

    def send(self, number):
        os.kill(self.pid, number)

    def stop(self, number=signal.SIGTERM):
        self.send(number)
        return self.wait()

    def wait(self):
        """The exit status."""
        wait_for(lambda: not self.running, lambda: self.stderr)
        for collector in self._collectors:
            collector.join(PATIENCE_S)
        return self._process.exitcode

    def until(self, condition):
        def met():
            running, found = self.running, condition()
            assert found or running, f"the process has ended\n{self.stderr}"
            return found

        return wait_for(met, lambda: self.stderr)

    def logged(self, event):
        records = (json.loads(line) for line in list(self.err) if line.startswith("{"))
        return [record for record in records if record["event"] == event]

    def until_logged(self, event):
        return self.until(lambda: self.logged(event))[-1]

    @cached_property
    def url(self):
        return self.until_logged("started")["url"]

    def get(self, route):
        return _HTTP.get(self.url + route)

    def metric(self, name, **labels):
        """The sum of the samples that have these labels."""
        families = text_string_to_metric_families(self.get("/metrics").text)
        samples = [s for family in families for s in family.samples if s.name == f"medvind_{name}"]
        return sum(sample.value for sample in samples if labels.items() <= sample.labels.items())

    def runs(self, job, outcome="success"):
        return self.metric("job_runs_total", task=job, outcome=outcome)

    def solver_pid(self):
        return next((child.pid for child in psutil.Process(self.pid).children()), None)

    @contextmanager
    def frozen_solver(self):
        """Stops the solver's process dead, so that it keeps no time limit of its own."""
        pid = self.until(self.solver_pid)
        os.kill(pid, signal.SIGSTOP)
        try:
            yield pid
        finally:
            if self.running and self.solver_pid() == pid:
                os.kill(pid, signal.SIGCONT)


def _collect(reader, lines):
    with reader, os.fdopen(reader.fileno(), closefd=False) as stream:
        for line in stream:
            lines.append(line)


def command(*arguments, expect=0, **options):
    """Run a medvind command to its end. It must give the expected status, and no traceback."""
    with Child(enter_command, list(map(str, arguments)), **options) as child:
        assert child.wait() == expect, child.stdout + child.stderr
    assert "Traceback" not in child.stderr
    return child


def start_demo(folder, moment, exchange=True, **options):
    """The demo, as if started at `moment`, once it is ready. Use it in a `with` statement."""
    child = Child(_serve_demo, folder, clock := MovableClock(moment), options | {"exchange": exchange})
    child.folder, child.clock = folder, clock
    try:
        child.until(lambda: "Ctrl-C" in child.stdout and child.runs("redispatch"))
    except BaseException:
        child.__exit__()
        raise
    return child
