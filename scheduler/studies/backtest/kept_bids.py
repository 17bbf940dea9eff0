"""A backtest's bid files. They are held packed, so that a worker on any machine can hand them over."""

import pickle
import zlib
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path

from connectors.common.serialise import Files
from connectors.outbox import Outbox


@dataclass(frozen=True)
class KeptBids(Outbox):
    _files_written: Files = field(default_factory=dict)

    def write(self, files: Files) -> None:
        self._files_written.update(files)

    def _holds(self, name: str, content: bytes) -> bool:
        return self._files_written.get(name) == content

    def pack(self, last: date) -> bytes:
        """The files written since the last call. The `last` day is planned as if another followed, but that
        day's bids are no part of the result.
        """
        files = {name: each for name, each in self._files_written.items() if Path(name).parts[0] <= str(last)}
        self._files_written.clear()
        return zlib.compress(pickle.dumps(files), 1)


def write_bids(folder: Path, packs: Iterable[bytes]) -> None:
    for pack in packs:
        for name, content in pickle.loads(zlib.decompress(pack)).items():
            (path := folder / "bids" / name).parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)
