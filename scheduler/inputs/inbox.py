"""Reads the files in the inbox."""

from datetime import datetime

import structlog

from connectors.plant.inbox import Inbox
from models.core.errors import InputError
from scheduler.context import JobContext
from scheduler.inputs.reported.accept import accept_file, act_on, note_refusal
from scheduler.store.state_dir import StateDir
from scheduler.support.fallbacks import cause_of, is_bug

log = structlog.get_logger()


def read_inbox(now: datetime, context: JobContext) -> None:
    """A file is done only once it is stored, and storing it again changes nothing.

    A failing disk leaves it waiting. Any other failure refuses it, so that it blocks no file behind it.
    """
    inbox, receipts = Inbox(StateDir(context.settings.state_dir).inbox), []
    try:
        for path in inbox.claimed():
            try:
                receipts.append(accept_file(context, path))
            except Exception as error:
                if not (is_bug(error) or isinstance(error, InputError | PermissionError)):
                    raise
                log.error(
                    "inbox file refused", file=path.name, reason=cause_of(error), exc_info=is_bug(error)
                )
                note_refusal(context, f"The file {path.name}", error)
                inbox.refuse(path, now, cause_of(error))
            else:
                log.info("inbox file read", file=path.name, **receipts[-1])
                inbox.accept(path, now)
            if receipts and receipts[-1].get("activated"):  # it cannot wait for the files behind it
                act_on(context, receipts)
                receipts = []
    finally:
        if receipts:
            act_on(context, receipts)
