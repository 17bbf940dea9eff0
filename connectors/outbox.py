"""The folder from which operators take bids and the plant takes set-points."""

import json
from collections.abc import Collection
from dataclasses import dataclass
from datetime import date
from pathlib import Path

from connectors.common.disk import write_atomically
from connectors.common.serialise import Files
from connectors.exchange.day_ahead import day_ahead_files
from connectors.exchange.intraday import cancellation_files, intraday_files
from connectors.plant.setpoint_file import setpoint_files
from connectors.tso.bid_files import capacity_files, energy_files
from models.bidding.energy.records import DayAheadBid, OrderBatch
from models.bidding.reserves.records import ActivationAnswer, CapacityOffer, EnergyBids
from models.markets.rules import Markets
from models.planning.setpoints import Setpoints
from models.plant.park import Park
from models.trading.orders import Submission


@dataclass(frozen=True)
class Outbox:
    """`live` is false in a backtest, which keeps no set-points and need not survive a power cut."""

    root: Path
    park: Park
    markets: Markets
    live: bool = True

    @property
    def bids(self) -> Path:
        return self.root / "bids"

    def publish(self, submission: Submission) -> None:
        """Safe to repeat: a file that is already in place is left alone."""
        self.write(self._files(submission))

    def cancel(self, batch: OrderBatch, ids: Collection[str] = ()) -> None:
        self.write(cancellation_files(batch, self.park, self.markets, ids))

    def last_revision(self, day: date) -> int:
        """Of the day-ahead bid, by the files alone. 0 if there is none."""
        kept = (self.bids / str(day) / "revisions").glob("day-ahead.[0-9][0-9][0-9]*.csv")
        return max((int(n) for path in kept if (n := path.name.split(".")[1]).isdecimal()), default=0)

    def times_of_issue(self, day: date) -> dict[str, str]:
        """By its files' name, when each of a day's bids, offers and order batches was written."""
        found = ((path.name.split(".")[0], _issued_at(path)) for path in self.bids.glob(f"{day}/*.meta.json"))
        return {name: issued_at for name, issued_at in sorted(found) if issued_at}

    def write(self, files: Files) -> None:
        for name, content in files.items():
            if not self._holds(name, content):
                write_atomically(self.bids / name, content, durable=self.live)

    def shows(self, submission: Submission) -> bool:
        """Whether an operator may have seen it. An answer binds only with its response, which comes last."""
        files = list(self._files(submission).items())
        return bool(files) and self._holds(*files[-1 if isinstance(submission, ActivationAnswer) else 0])

    def write_setpoints(self, setpoints: Setpoints) -> None:
        if self.live:
            for name, content in setpoint_files(setpoints).items():
                write_atomically(self.root / name, content)

    def write_plan(self, day: date, content: bytes) -> bool:
        """True if it differs from the one before."""
        path = self.root / "plans" / str(day) / "production-plan.csv"
        if is_new := not (path.is_file() and path.read_bytes() == content):
            write_atomically(path, content)
        return is_new

    def _holds(self, name: str, content: bytes) -> bool:
        path = self.bids / name
        return path.is_file() and path.read_bytes() == content

    def _files(self, submission: Submission) -> Files:
        match submission:
            case DayAheadBid():
                return day_ahead_files(submission, self.park, self.markets, sheet=self.live)
            case OrderBatch():
                return intraday_files(submission, self.park, self.markets)
            case CapacityOffer():
                return capacity_files(submission, self.park, self.markets)
            case EnergyBids():
                return energy_files(submission, self.park, self.markets)
            case ActivationAnswer():
                return {name: text.encode() for name, text in submission.documents.items()}
        raise TypeError(f"no file format for {submission.KIND}")


def _issued_at(metadata: Path) -> str:
    try:
        return str(json.loads(metadata.read_bytes())["issued_at"])
    except (OSError, ValueError, LookupError, TypeError):
        return ""
