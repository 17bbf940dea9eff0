"""A socket that is opened again when it fails, after longer and longer waits."""

from abc import ABC, abstractmethod
from datetime import datetime, timedelta
from typing import TYPE_CHECKING

from connectors.exchange.nordpool_account import Account
from models.core.calendar import Clock
from models.core.errors import MedvindError

if TYPE_CHECKING:
    from connectors.exchange.continuous.session import Session

# The exchange limits logins. The longest wait keeps to ten in twenty minutes.
_WAITS_S = 2, 5, 15, 30, 60, 120
_STEADY = timedelta(minutes=5)
_NEXT_TRY_FOR_A_TOKEN = timedelta(seconds=30)


class Line(ABC):
    """`failure` says why there is no `session`. `connections` counts those that were opened."""

    def __init__(self, url: str, account: Account, clock: Clock) -> None:
        self._url, self._account, self._clock = url, account, clock
        self.session: Session | None = None
        self.failure = "It has not connected yet."
        self.connections = self._failures = 0
        self._changed_at = clock()
        self._token_failed_at: datetime | None = None

    def close(self) -> None:
        if self.session:
            self.session.close()
            self.session = None

    def keep_up(self) -> None:
        """Call it often. No fault of the connection is raised."""
        try:
            if session := self.session or self._open_if_due():
                if session.failure:
                    raise MedvindError(session.failure)
                self._renew_token(session)
                self._tend(session, self._clock())
        except MedvindError as error:
            self._drop(str(error))

    def _open_if_due(self) -> "Session | None":
        from connectors.exchange.continuous.session import Session

        wait_s = _WAITS_S[min(self._failures, len(_WAITS_S)) - 1] if self._failures else 0
        if abs(self._clock() - self._changed_at).total_seconds() >= wait_s:
            self.session = Session(self._url, self._account, self._clock)
            self._changed_at, self.connections = self._clock(), self.connections + 1
            self._begin(self.session)
        return self.session

    def _drop(self, reason: str) -> None:
        was_steady = self.session and abs(self._clock() - self._changed_at) >= _STEADY
        self.close()
        self.failure, self._changed_at = reason, self._clock()
        self._failures = 1 if was_steady else self._failures + 1

    def _renew_token(self, session: "Session") -> None:
        """The old token serves for some minutes more, so a login that fails ends nothing."""
        if self._token_failed_at and abs(self._clock() - self._token_failed_at) < _NEXT_TRY_FOR_A_TOKEN:
            return
        try:
            token = self._account.token()
        except MedvindError:
            self._token_failed_at = self._clock()
        else:
            session.use_token(token)

    @abstractmethod
    def _begin(self, session: "Session") -> None:
        """Subscribe on a new socket."""

    @abstractmethod
    def _tend(self, session: "Session", now: datetime) -> None:
        """Mend the subscriptions. An error ends the connection."""
