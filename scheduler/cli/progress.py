"""Progress of long work, on standard error."""

import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager


def say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


@contextmanager
def progress(label: str, total: int, done: int) -> Iterator[Callable[[], None]]:
    """A bar on a terminal, and a line for each tenth elsewhere. Both show the time left."""
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    console, began = Console(stderr=True), time.monotonic()
    say(f"{label}: {total - done:,} to run" + (f", {done:,} kept from before" if done else ""))
    columns = *Progress.get_default_columns(), MofNCompleteColumn()
    with Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task(label, total=total, completed=done)

        def advance() -> None:
            bar.advance(task)
            count = int(bar.tasks[0].completed)
            if not console.is_terminal and count * 10 // total > (count - 1) * 10 // total:
                left_s = (time.monotonic() - began) / (count - done) * (total - count)
                left = f", about {duration_text(left_s)} left" if count < total else ""
                say(f"{label}: {count:,} of {total:,}{left}")

        yield advance


@contextmanager
def counted_progress(label: str, total: Callable[[], int], count: Callable[[], int]) -> Iterator[None]:
    """A bar on a terminal, which asks how far the work has come each time that it is drawn."""
    from rich.console import Console, RenderableType
    from rich.progress import Progress

    class Counted(Progress):
        def get_renderables(self) -> Iterable[RenderableType]:
            for task in self.task_ids:
                self.update(task, total=max(total(), 1), completed=min(count(), total()))
            return super().get_renderables()

    console = Console(stderr=True)
    with Counted(
        console=console, transient=True, refresh_per_second=4, disable=not console.is_terminal
    ) as bar:
        bar.add_task(label)
        yield


def duration_text(seconds: float) -> str:
    return f"{seconds:.0f} s" if seconds < 100 else f"{seconds / 60:.0f} min"
