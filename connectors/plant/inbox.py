"""The folder in which operators and their systems leave files."""

import os
import secrets
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import datetime
from hashlib import sha256
from pathlib import Path

from connectors.common.disk import write_atomically

# A file that changed this recently may still be being copied.
_SETTLE_S = 2
_UNFINISHED = (".partial", ".part", ".tmp", ".filepart", ".crdownload")
# In a container, every start has the same process id.
_START = secrets.token_hex(4)


@dataclass(frozen=True)
class Inbox:
    root: Path

    @property
    def done(self) -> Path:
        return self.root / "done"

    @property
    def refused(self) -> Path:
        return self.root / "refused"

    @property
    def reading(self) -> Path:
        return self.root / "reading"

    def claimed(self) -> Iterator[Path]:
        """Moves each file out of reach before it is read, so that a new one of the same name is not lost."""
        yield from filter(Path.exists, self.unfinished())
        yield from self._claim(self.waiting())

    def claimed_out_of_turn(self, is_urgent: Callable[[Path], bool]) -> Iterator[Path]:
        yield from filter(is_urgent, self.unfinished())
        yield from self._claim(filter(is_urgent, self._settled()))

    def unfinished(self) -> list[Path]:
        """Being read, or left by a stop, a crash or a failing disk."""
        return sorted(self.reading.glob("[!.]*"))

    def _claim(self, paths: Iterable[Path]) -> Iterator[Path]:
        for path in paths:
            if _is_settled(_changed_at(path)):  # else it has gone, and may have come anew
                self.reading.mkdir(exist_ok=True)
                target = self.reading / path.name
                if target.exists():
                    target = self.reading / f"{secrets.token_hex(4)}-{_short_name(path)}"
                self.unmark(target)
                yield path.rename(target)

    def waiting(self) -> list[Path]:
        """The finished files, oldest first. One that has only just come gets the time to show that it is."""
        self.root.mkdir(parents=True, exist_ok=True)
        if not all(map(_is_settled, self._files().values())):
            time.sleep(_SETTLE_S)
        return self._settled()

    def _settled(self) -> list[Path]:
        settled = {path: at for path, at in self._files().items() if _is_settled(at)}
        return sorted(settled, key=lambda path: (settled[path], path.name))

    def _files(self) -> dict[Path, float | None]:
        return {
            path: _changed_at(path)
            for path in self.root.iterdir()
            if path.is_file()
            and not path.name.startswith((".", "~$"))
            and path.suffix.lower() not in _UNFINISHED
        }

    @contextmanager
    def marked(self, path: Path) -> Iterator[None]:
        """Leaves a mark beside a claimed file if the process dies meanwhile. A failing disk goes without."""
        mark = self.reading / f"{_mark_of(path)}{_this_process()}"
        with suppress(OSError):
            mark.touch()
        try:
            yield
        finally:
            with suppress(OSError):
                mark.unlink()

    def deaths_over(self, path: Path) -> int:
        """How many processes have died while they read this file."""
        return sum(mark.suffix != _this_process() for mark in self.reading.glob(f"{_mark_of(path)}.*"))

    def note_orderly_stop(self) -> None:
        """The process is about to end for a reason that has nothing to do with the file that it reads."""
        with suppress(OSError):
            for mark in self.reading.glob(f".*{_this_process()}"):
                mark.unlink()

    def unmark(self, path: Path) -> None:
        for mark in self.reading.glob(f"{_mark_of(path)}.*"):
            mark.unlink(missing_ok=True)

    def accept(self, path: Path, now: datetime) -> None:
        path.rename(_free_name(self.done, path, now))
        self.unmark(path)

    def refuse(self, path: Path, now: datetime, reason: str) -> None:
        target = _free_name(self.refused, path, now)
        reason_file = target.with_name(f"{target.name}.reason.txt")
        write_atomically(reason_file, f"{reason}\n".encode(errors="replace"))
        path.rename(target)
        self.unmark(path)


def _changed_at(path: Path) -> float | None:
    try:
        return path.stat().st_mtime
    except FileNotFoundError:
        return None


def _is_settled(changed_at: float | None) -> bool:
    return changed_at is not None and abs(time.time() - changed_at) >= _SETTLE_S


def _mark_of(path: Path) -> str:
    return f".{sha256(os.fsencode(path.name)).hexdigest()[:16]}"


def _this_process() -> str:
    return f".{os.getpid()}-{_START}"


def _short_name(path: Path) -> str:
    return os.fsencode(path.name)[-150:].decode(errors="ignore")


def _free_name(folder: Path, path: Path, now: datetime) -> Path:
    day = folder / f"{now:%Y-%m-%d}"
    day.mkdir(parents=True, exist_ok=True)
    name, copy = _short_name(path), 1
    while (target := day / f"{now:%H%M%SZ}-{copy}-{name}").exists():
        copy += 1
    return target
