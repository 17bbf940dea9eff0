"""The folder in which operators and their systems leave files."""

import os
import time
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from connectors.common.disk import write_atomically

# A file that changed this recently may still be being copied.
_SETTLE_S = 2
_UNFINISHED = (".partial", ".part", ".tmp", ".filepart", ".crdownload")


@dataclass(frozen=True)
class Inbox:
    root: Path

    @property
    def done(self) -> Path:
        return self.root / "done"

    @property
    def refused(self) -> Path:
        return self.root / "refused"

    def claimed(self) -> Iterator[Path]:
        """Moves each file out of reach before it is read, so that a new one of the same name is not lost."""
        reading = self.root / "reading"
        yield from sorted(reading.glob("*"))  # left by a crash or a failing disk
        for path in self.waiting():
            reading.mkdir(exist_ok=True)
            yield path.rename(reading / path.name)

    def waiting(self) -> list[Path]:
        """The finished files, oldest first. One that has only just come gets the time to show that it is."""
        self.root.mkdir(parents=True, exist_ok=True)
        if any(abs(time.time() - at) < _SETTLE_S for at in self._changed_at().values()):
            time.sleep(_SETTLE_S)
        changed = self._changed_at()
        settled = [path for path, at in changed.items() if abs(time.time() - at) >= _SETTLE_S]
        return sorted(settled, key=lambda path: (changed[path], path.name))

    def _changed_at(self) -> dict[Path, float]:
        return {
            path: path.stat().st_mtime
            for path in self.root.iterdir()
            if path.is_file()
            and not path.name.startswith((".", "~$"))
            and path.suffix.lower() not in _UNFINISHED
        }

    def accept(self, path: Path, now: datetime) -> None:
        path.rename(_free_name(self.done, path, now))

    def refuse(self, path: Path, now: datetime, reason: str) -> None:
        target = _free_name(self.refused, path, now)
        reason_file = target.with_name(f"{target.name}.reason.txt")
        write_atomically(reason_file, f"{reason}\n".encode(errors="replace"))
        path.rename(target)


def _free_name(folder: Path, path: Path, now: datetime) -> Path:
    day = folder / f"{now:%Y-%m-%d}"
    day.mkdir(parents=True, exist_ok=True)
    name, copy = os.fsencode(path.name)[-150:].decode(errors="ignore"), 1
    while (target := day / f"{now:%H%M%SZ}-{copy}-{name}").exists():
        copy += 1
    return target
