"""Runs each task once, and keeps its result under a name made from everything that it depends on."""

import hashlib
import json
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, suppress
from functools import cached_property
from pathlib import Path
from typing import Any

from connectors.common.disk import write_atomically
from models.accounting.finance_record import Tally
from models.core.errors import MedvindError
from scheduler.config.settings import Settings
from scheduler.studies.pool import Pool
from scheduler.studies.sizing.forecasts import Fitted, fit, fitting_settings, training_times
from scheduler.studies.sizing.site import Site
from scheduler.studies.sizing.work import Failure, Task, attempt, perform

# Given a label, the number of steps and how many of them were done before, gives what to call after each.
Progress = Callable[[str, int, int], AbstractContextManager[Callable[[], None]]]


class TaskRunner:
    def __init__(self, site: Site, pool: Pool, folder: Path, progress: Progress) -> None:
        self.site, self._pool, self._folder, self._progress = site, pool, folder, progress
        self._inputs = site.digest()
        self._failures: dict[str, str] = {}  # not kept, so that a later run tries again
        self._fitted: dict[Settings, object] = {}

    def key(self, task: Task) -> str:
        digest = hashlib.sha256(f"{self._inputs} {task.stage} {task.settings.model_dump_json()}".encode())
        if curve := task.settings.park.wind.power_curve_file:
            with suppress(OSError):  # the task reports it
                digest.update(Path(curve).read_bytes())
        return digest.hexdigest()[:32]

    def run(self, label: str, tasks: Callable[[], Iterable[Task]]) -> None:
        """`tasks` is gone through more than once, so that they need never be held together."""
        keys = {self.key(task) for task in tasks()}
        due = {key for key in keys if self._kept(key) is None and key not in self._failures}
        forecasting = (task for task in tasks() if task.forecasts and self.key(task) in due)
        self._fit({fitting_settings(self.site, task.settings) for task in forecasting})
        if not keys:
            return
        with self._progress(label, len(keys), len(keys) - len(due)) as advance:
            for key, result in self._pool.results(self._calls(tasks(), due)):
                if isinstance(result, Failure):
                    self._failures[key] = result.reason
                else:
                    write_atomically(self._folder / f"{key}.json", json.dumps(result).encode(), durable=False)
                advance()

    def result(self, task: Task) -> Any:
        """Raises MedvindError with the reason why there is none."""
        key = self.key(task)
        if (result := self._kept(key)) is None:
            raise MedvindError(self._failures.get(key, f"its result has gone from {self._folder}."))
        return result

    def records(self, task: Task) -> list[Tally]:
        return [Tally(**fields) for fields in self.result(task)]

    def _kept(self, key: str) -> Any:
        try:
            return json.loads((self._folder / f"{key}.json").read_bytes())
        except (FileNotFoundError, ValueError):  # a power cut can leave a file empty
            return None

    @cached_property
    def _shared_site(self) -> object:
        return self._pool.share(self.site)

    def _calls(self, tasks: Iterable[Task], due: set[str]) -> Iterator[tuple[str, tuple[Any, ...]]]:
        for task in tasks:
            if (key := self.key(task)) in due:
                due.remove(key)
                fitted = self._fitted[fitting_settings(self.site, task.settings)] if task.forecasts else None
                yield key, (attempt, perform, self._shared_site, task, fitted)

    def _fit(self, wanted: set[Settings]) -> None:
        """Where fitting fails, each backtest trains for itself, and so gives the reason in its own row."""
        fitted: dict[Settings, Fitted] = {settings: {} for settings in wanted - self._fitted.keys()}
        calls = [
            (settings, (attempt, fit, self._shared_site, settings, times))
            for settings in fitted
            for times in training_times(self.site, settings)
        ]
        failed = set()
        if calls:
            with self._progress("Fitting forecasts", len(calls), 0) as advance:
                for settings, part in self._pool.results(calls):
                    if isinstance(part, Failure):
                        failed.add(settings)
                    else:
                        fitted[settings] |= part
                    advance()
        self._fitted |= {each: None if each in failed else self._pool.share(fitted[each]) for each in fitted}
