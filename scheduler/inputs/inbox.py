"""Reads the files in the inbox, oldest first. Only an activation order goes past a file that takes long."""

import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextvars import copy_context
from datetime import datetime
from functools import partial
from pathlib import Path

import structlog

from connectors.plant.inbox import Inbox
from connectors.tso.incoming import SNIFFED_BYTES, is_urgent
from models.core.errors import InputError
from scheduler.context import JobContext
from scheduler.inputs.reported.accept import Receipt, accept_file, act_on, note_refusal
from scheduler.inputs.reported.memory import within_memory
from scheduler.store.state_dir import StateDir
from scheduler.support.fallbacks import cause_of, is_bug

log = structlog.get_logger()

_SMALL_BYTES = 256 * 1024
# How long other files may keep an activation order waiting.
_PATIENCE_S = 2


def read_inbox(now: datetime, context: JobContext) -> None:
    """A file is done only once it is stored, and storing it again changes nothing.

    A failing disk leaves it waiting. Any other failure refuses it, so that it blocks no file behind it.
    """
    with StateDir(context.settings.state_dir).reading_inbox():
        _Round(now, context).read_all()


class _Round:
    def __init__(self, now: datetime, context: JobContext) -> None:
        self._now = now
        self._context = context
        self._inbox = Inbox(StateDir(context.settings.state_dir).inbox)
        self._receipts: list[Receipt] = []
        self._orders_due_at: float | None = None

    def read_all(self) -> None:
        try:
            for path in self._inbox.claimed():
                self._orders_due_at = self._orders_due_at or time.monotonic() + _PATIENCE_S
                if _is_order(path):
                    self._finish(path, partial(self._read, path))
                    continue
                if not _is_small(path) or time.monotonic() > self._orders_due_at:
                    self._take_orders()
                self._finish(path, self._read_beside_orders(path).result)
        finally:
            self._act()

    def _take_orders(self) -> None:
        for path in self._inbox.claimed_out_of_turn(_is_order):
            self._finish(path, partial(self._read, path))
        self._orders_due_at = time.monotonic() + _PATIENCE_S

    def _finish(self, path: Path, outcome: Callable[[], Receipt]) -> None:
        try:
            receipt = outcome()
        except Exception as error:
            if not (is_bug(error) or isinstance(error, InputError | PermissionError)):
                raise
            log.error("inbox file refused", file=path.name, reason=cause_of(error), exc_info=is_bug(error))
            note_refusal(self._context, f"The file {path.name}", error)
            self._inbox.refuse(path, self._now, cause_of(error))
            return
        log.info("inbox file read", file=path.name, **receipt)
        self._receipts.append(receipt)
        self._inbox.accept(path, self._now)
        if receipt.get("activated"):  # it cannot wait for the files behind it
            self._act()

    def _read(self, path: Path) -> Receipt:
        # A small file is seldom what killed its reader, so it has a second try.
        if self._inbox.deaths_over(path) > (1 if _is_small(path) else 0):
            raise InputError(
                "Medvind was killed while it read this file, perhaps for lack of memory. Send it again in "
                "parts, or whole if the cause lay elsewhere. Nothing will count twice."
            )
        with self._inbox.marked(path):
            return within_memory(partial(accept_file, self._context, path))

    def _read_beside_orders(self, path: Path) -> Future[Receipt]:
        with ThreadPoolExecutor(1, "inbox-file") as pool:
            reading = pool.submit(copy_context().run, self._read, path)
            while not wait([reading], _PATIENCE_S).done:
                self._take_orders()
        return reading

    def _act(self) -> None:
        receipts, self._receipts = self._receipts, []
        if receipts:
            act_on(self._context, receipts)


def _is_small(path: Path) -> bool:
    return path.stat().st_size <= _SMALL_BYTES


def _is_order(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return is_urgent(file.read(SNIFFED_BYTES))
    except OSError:
        return False  # its turn will show why
