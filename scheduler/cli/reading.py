"""The flags of every command that reads users' files."""

import inspect
from collections.abc import Callable
from contextlib import closing
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from models.core.errors import InputError

if TYPE_CHECKING:
    from connectors.files import History, ReadOptions
    from models.data.series import Facts
    from scheduler.config.settings import Settings

Flags = dict[str, str | list[str] | None]


def _flag(name: str, metavar: str, meaning: str, kind: Any = str) -> Any:
    return Annotated[kind | None, typer.Option(name, metavar=metavar, help=meaning)]


# By the field of ReadOptions that each sets.
_FLAGS = {
    "time_zone": _flag("--time-zone", "NAME", "The clock of times that state none, such as UTC."),
    "dates": _flag("--dates", "day-first|month-first", "How to read 03/04/2025."),
    "decimal": _flag("--decimal", "point|comma", "The decimal mark."),
    "columns": _flag("--column", "HEADER=NAME[:UNIT]", "What a column holds. May repeat.", list[str]),
    "duplicates": _flag("--duplicates", "first|last", "Which of two rows for the same time counts."),
    "rates": _flag("--rate", "CURRENCY=N", "What one euro costs, such as SEK=11.2. May repeat.", list[str]),
}


def reads_files(command: Callable[..., None]) -> Callable[..., None]:
    """Gives a command the reader's flags, which it receives together as its parameter `flags`."""

    @wraps(command)
    def with_flags(**given: Any) -> None:
        flags = {name: given.pop(name) for name in _FLAGS}
        command(**given, flags=flags)

    own = [each for each in inspect.signature(command).parameters.values() if each.name != "flags"]
    added = [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)
        for name, annotation in _FLAGS.items()
    ]
    with_flags.__signature__ = inspect.Signature([*own, *added])  # type: ignore[attr-defined]
    with_flags.__annotations__ = {each.name: each.annotation for each in (*own, *added)}
    return with_flags


def read_options(flags: Flags, base: "ReadOptions | None" = None) -> "ReadOptions":
    """The flags, laid over `base` (the settings' own options)."""
    from pydantic import ValidationError

    from connectors.files.options import InsistentOptions, ReadOptions

    kind = InsistentOptions if flags["time_zone"] else ReadOptions
    try:
        return kind.model_validate(dict(base or {}) | {key: flags[key] for key in flags if flags[key]})
    except ValidationError as error:
        problem = error.errors()[0]
        key = str(problem["loc"][0])
        flag = {"columns": "column", "rates": "rate"}.get(key, key.replace("_", "-"))
        reason = problem["msg"].removeprefix("Value error, ").replace("Input should", "must")
        raise InputError(f"--{flag} is {problem['input']}, but it {reason}.") from None


def read_file(file: Path, options: "ReadOptions", *, explain: bool = False) -> "History":
    """Tells the user what was assumed or left out, and with `explain` how all else was understood."""
    from connectors.files import read_history

    history = read_history(file, options)
    for note in (*history.notes, *(history.account if explain else ())):
        typer.echo(f"{history.name}: {note}", err=True)
    return history


def read_data(
    files: list[Path], settings: "Settings", flags: Flags, *, explain: bool = False
) -> "list[Facts]":
    from connectors.files import merge

    options = read_options(flags, settings.read_options)
    return merge([read_file(file, options, explain=explain) for file in files], options)


def read_studied(
    data: list[Path] | None, more_data: list[Path] | None, settings: "Settings", flags: Flags
) -> "list[Facts]":
    """The history that a study runs on: the files after --data, or else the store's."""
    from scheduler.studies.backtest.data import with_available_power

    if more_data and not data:
        raise InputError(f"Write --data before {more_data[0]}.")
    history = read_data([*data, *(more_data or ())], settings, flags) if data else _read_store(settings)
    return with_available_power(history, settings.park)


def _read_store(settings: "Settings") -> "list[Facts]":
    from scheduler.inputs.history import stored_history
    from scheduler.store.state_dir import StateDir

    state = StateDir(settings.state_dir)
    if not state.store_file.exists():
        raise InputError(
            f"There is no --data, and no store in {state.root}. Name history files with --data, "
            "or fill the store with `medvind backfill` and `medvind import`."
        )
    with closing(state.open_store()) as store:
        return stored_history(store)
