"""Makes a workbook in a process of its own. In the daemon's it would slow every job for some seconds."""

import os
import pickle
import subprocess
import sys
from contextlib import closing, suppress
from datetime import date, datetime

from models.core.errors import InputError, MedvindError
from scheduler.config.settings import Settings
from scheduler.reports.statement.account import read_statement
from scheduler.reports.statement.workbook import statement_workbook
from scheduler.store.state_dir import StateDir
from scheduler.support.children import command_for
from scheduler.support.logs import configure_logging

_PATIENCE_S = 170


def workbook_made_apart(settings: Settings, now: datetime, first: date, last: date) -> bytes:
    asked = pickle.dumps((settings, now, first, last))
    try:
        child = subprocess.run(
            command_for(serve), input=asked, stdout=subprocess.PIPE, timeout=_PATIENCE_S, check=True
        )
    except (OSError, subprocess.SubprocessError):
        raise MedvindError(
            "The statement could not be made. See the log, or run: medvind statement"
        ) from None
    answer: bytes | MedvindError = pickle.loads(child.stdout)
    if isinstance(answer, MedvindError):
        raise answer
    return answer


def serve() -> None:
    """The child's side."""
    with suppress(OSError):  # the systemd unit forbids it
        os.nice(10)
    settings, now, first, last = pickle.load(sys.stdin.buffer)
    configure_logging(settings.log)
    answer: bytes | MedvindError
    try:
        with closing(StateDir(settings.state_dir).open_store(create=False)) as store:
            known = store.as_of(now)
            answer = statement_workbook(known, read_statement(known, settings, first, last))
    except MedvindError as error:
        answer = (InputError if isinstance(error, InputError) else MedvindError)(str(error))
    pickle.dump(answer, sys.stdout.buffer)
