"""An endpoint that shares folders with Medvind."""

import os
import time
from collections.abc import Generator
from contextlib import suppress
from functools import partial
from pathlib import Path

from connectors.common.disk import write_atomically
from connectors.tso.endpoint.base import Delivery, Endpoint, EndpointDown, Message
from connectors.tso.incoming import MAX_MESSAGE_BYTES

_OUTGOING, _INCOMING = "tso.folder.outgoing", "tso.folder.incoming"


class FolderEndpoint(Endpoint):
    """It makes neither folder, since a missing one is most likely a share that is not mounted."""

    def __init__(self, outgoing: Path, incoming: Path, name: str, application: str) -> None:
        self._outgoing, self._incoming = outgoing, incoming
        self._name = partial(name.format, application=application)
        # Files that were read but cannot be deleted, and when they had last changed.
        self._stuck: dict[Path, int] = {}

    def connect(self) -> None:
        self.require_ready()

    def receive(self, wait_s: float) -> Generator[Delivery, None, None]:
        faults: list[str] = []
        waiting = self._waiting(faults)
        self._stuck = {path: at for path, at in self._stuck.items() if waiting.get(path) == at}
        fresh = sorted(waiting.keys() - self._stuck.keys(), key=lambda path: (waiting[path], path.name))
        for path in fresh:
            try:
                with path.open("rb") as file:
                    content = file.read(MAX_MESSAGE_BYTES + 1)
            except OSError as error:
                faults += [f"{path} cannot be read: {error.strerror}."] * path.exists()
            else:
                yield Delivery(content, partial(self._delete, path, waiting[path]))
        if not fresh:
            time.sleep(wait_s)
        if faults := faults + [f"{path} has been read, but cannot be deleted." for path in self._stuck]:
            raise EndpointDown(faults[0])

    def _waiting(self, faults: list[str]) -> dict[Path, int]:
        """Also in the folders inside, since an endpoint may keep one for each message type."""
        _require(self._incoming, _INCOMING, os.R_OK | os.X_OK)
        found = {}

        def note(error: OSError) -> None:
            faults.append(f"{error.filename} cannot be read: {error.strerror}.")

        for folder, inner, names in os.walk(self._incoming, onerror=note):
            inner[:] = [name for name in inner if not name.startswith(".")]
            for path in (Path(folder, name) for name in names if _is_whole(name)):
                with suppress(FileNotFoundError):
                    if path.is_file() and not path.is_symlink():
                        found[path] = path.stat().st_mtime_ns
        return found

    def _delete(self, path: Path, changed_at: int) -> None:
        """A file that has changed since it was listed stays, and is read again."""
        try:
            if path.stat().st_mtime_ns == changed_at:
                path.unlink()
        except OSError:
            self._stuck |= {path: changed_at} if path.exists() else {}

    def require_ready(self) -> None:
        _require(self._outgoing, _OUTGOING, os.W_OK | os.X_OK)

    def send(self, message: Message) -> None:
        self.require_ready()
        path = self._outgoing / self._name(receiver=message.receiver, type=message.type, id=message.id)
        try:
            write_atomically(path, message.content, partial=path.with_suffix(".tmp"))
        except OSError as error:
            raise EndpointDown(f"{_OUTGOING} {self._outgoing} cannot be written: {error.strerror}.") from None

    def take_back(self, message_id: str) -> bool:
        for path in self._outgoing.glob(f"*{message_id}*"):
            with suppress(OSError):
                path.unlink()
                return True
        return False

    def try_out(self) -> str:
        self.require_ready()
        _require(self._incoming, _INCOMING, os.R_OK | os.W_OK | os.X_OK)
        faults: list[str] = []
        waiting = self._waiting(faults)
        if faults:
            raise EndpointDown(faults[0])
        return f"Both folders of the TSO link can be used. Messages that wait in {self._incoming}: {len(waiting)}."

    def close(self) -> None:
        """It holds nothing open."""


def _is_whole(name: str) -> bool:
    return name.lower().endswith(".xml") and not name.startswith(".")


def _require(folder: Path, setting: str, access: int) -> None:
    if not os.path.isdir(folder):  # noqa: PTH112 - Path.is_dir raises where a share has gone stale
        raise EndpointDown(f"{setting} {folder} is no folder.")
    if not os.access(folder, access):
        raise EndpointDown(f"This user may not {'write' if access & os.W_OK else 'read'} {setting} {folder}.")
