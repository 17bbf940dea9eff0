"""Reads the files in the inbox."""

from datetime import datetime

import structlog

from connectors.plant.inbox import Inbox
from models.core.errors import InputError
from scheduler.context import JobContext
from scheduler.inputs.reported.accept import accept_file
from scheduler.store.state_dir import StateDir

log = structlog.get_logger()


def read_inbox(now: datetime, context: JobContext) -> None:
    """A file is done only once it is stored, and storing it again changes nothing."""
    inbox = Inbox(StateDir(context.settings.state_dir).inbox)
    for path in inbox.claimed():
        try:
            receipt = accept_file(context, path)
        except (InputError, PermissionError) as error:
            log.error("inbox file refused", file=path.name, reason=str(error))
            inbox.refuse(path, now, str(error))
        else:
            log.info("inbox file read", file=path.name, **receipt)
            inbox.accept(path, now)
