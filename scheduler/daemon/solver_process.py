"""Solves in a child process, which can be killed at the deadline whatever the solver is doing."""

import socket
import subprocess
import threading
import time
from collections.abc import Callable
from multiprocessing.connection import Connection

from models.core.errors import PlanError
from models.dispatch.highs import solve_arrays
from models.dispatch.program import Arrays, Solution
from scheduler.support.children import command_for
from scheduler.support.memory import release_freed_memory


class SolverProcess:
    """Unless it is started `at_once`, the first solve starts it."""

    def __init__(
        self, observe: Callable[[float], None] = lambda seconds: None, *, at_once: bool = True
    ) -> None:
        self._observe, self._lock = observe, threading.Lock()
        self._is_started = False
        if at_once:
            self._start()

    def _start(self) -> None:
        ours, theirs = socket.socketpair()
        with theirs:
            command = command_for(serve, theirs.fileno())
            self.child = subprocess.Popen(
                command, pass_fds=[theirs.fileno()], stdin=subprocess.DEVNULL, start_new_session=True
            )
        self._pipe = Connection(ours.detach())
        self._is_started = True

    def close(self) -> None:
        if self._is_started:
            self.child.kill()
            self.child.wait()
            self._pipe.close()

    def _replace(self) -> None:
        self.close()
        self._start()

    def __call__(self, lp: Arrays, limit_s: float) -> Solution:
        with self._lock:
            if not self._is_started or self.child.poll() is not None:
                self._replace()
            began = time.monotonic()
            try:
                answer = self._ask(lp, limit_s)
            except (EOFError, OSError):
                late = time.monotonic() - began >= limit_s
                self._replace()  # at once, so that the next solve need not wait for a start
                fault = f"missed its deadline of {limit_s:g} s" if late else "crashed"
                raise PlanError(f"the solver {fault}") from None
            finally:
                self._observe(time.monotonic() - began)
        if isinstance(answer, PlanError):
            raise answer
        return answer

    def _ask(self, lp: Arrays, limit_s: float) -> Solution | PlanError:
        deadline = threading.Timer(limit_s, self.child.kill)
        deadline.daemon = True
        deadline.start()
        try:
            self._pipe.send((lp, limit_s))
            answer: Solution | PlanError = self._pipe.recv()
            return answer
        finally:
            deadline.cancel()


def serve(descriptor: int) -> None:
    """The child's side. It ends when the parent's end of the pipe closes."""
    with Connection(descriptor) as pipe:
        while True:
            try:
                lp, limit_s = pipe.recv()
                try:
                    pipe.send(solve_arrays(lp, limit_s))
                except PlanError as error:
                    pipe.send(error)
                release_freed_memory()
            except (EOFError, OSError):
                return
