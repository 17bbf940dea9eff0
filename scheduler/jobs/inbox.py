"""Reads the files in the inbox."""

from datetime import datetime
from pathlib import Path

import structlog

from connectors.files import read_history
from connectors.plant.inbox import Inbox
from models.errors import InputError
from models.series import SERIES, Facts
from scheduler.desk import Desk
from scheduler.intake import take_in
from scheduler.state import StateDir

log = structlog.get_logger()


def read_inbox(now: datetime, desk: Desk) -> None:
    """A file is moved only once it is stored, and storing it again changes nothing."""
    inbox = Inbox(StateDir(desk.settings.state_dir).inbox)
    for path in inbox.waiting():
        try:
            _take(now, desk, path)
        except InputError as error:
            log.error("inbox file refused", file=path.name, reason=str(error))
            inbox.refuse(path, now, str(error))
        else:
            inbox.accept(path, now)


def _take(now: datetime, desk: Desk, path: Path) -> None:
    history = read_history(path, desk.settings.read_options)
    arrivals = [
        facts
        if SERIES[facts.name].kind == "weather"
        else Facts.known_at(now, facts.name, facts.quarters, facts.values)
        for facts in history.facts
    ]
    take_in(now, desk.store, desk.settings, arrivals)
    log.info(
        "inbox file read", file=path.name, series=[facts.name for facts in arrivals], notes=history.notes
    )
