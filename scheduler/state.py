"""The layout of the state directory."""

from dataclasses import dataclass
from pathlib import Path

from models.errors import InputError
from scheduler.store.sqlite import STORE_FILE, SqliteStore


@dataclass(frozen=True)
class StateDir:
    root: Path

    @property
    def store_file(self) -> Path:
        return self.root / STORE_FILE

    @property
    def inbox(self) -> Path:
        return self.root / "inbox"

    @property
    def outbox(self) -> Path:
        return self.root / "outbox"

    def open_store(self, *, create: bool = True) -> SqliteStore:
        if not self.store_file.exists():
            if not create:
                raise InputError(
                    f"There is no store in {self.root} yet. `medvind run` or `medvind import` starts one; "
                    "if you have one, check state_dir."
                )
            try:
                self.inbox.mkdir(parents=True, exist_ok=True)
                self.outbox.mkdir(exist_ok=True)
            except OSError as error:
                raise InputError(f"state_dir {self.root} cannot be created: {error.strerror}.") from None
        return SqliteStore(self.store_file)
