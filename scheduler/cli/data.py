"""The commands that move history in and out, and the flags of every command that reads users' files."""

from typing import TYPE_CHECKING, Annotated

import typer

from models.errors import InputError

if TYPE_CHECKING:
    from connectors.files import ReadOptions

Zone = Annotated[
    str | None, typer.Option("--zone", metavar="ZONE", help="The bidding zone to take from the file.")
]
TimeZone = Annotated[
    str | None,
    typer.Option("--time-zone", metavar="NAME", help="The clock of times that state none, such as UTC."),
]
Dates = Annotated[
    str | None, typer.Option("--dates", metavar="day-first|month-first", help="How to read 03/04/2025.")
]
Decimal = Annotated[str | None, typer.Option("--decimal", metavar="point|comma", help="The decimal mark.")]
Columns = Annotated[
    list[str] | None,
    typer.Option("--column", metavar="HEADER=NAME[:UNIT]", help="What a column holds. May repeat."),
]
Duplicates = Annotated[
    str | None,
    typer.Option("--duplicates", metavar="first|last", help="Which of two rows for the same time counts."),
]
Rates = Annotated[
    list[str] | None,
    typer.Option("--rate", metavar="CURRENCY=N", help="What one euro costs, such as SEK=11.2. May repeat."),
]


def read_options(
    zone: str | None,
    time_zone: str | None = None,
    dates: str | None = None,
    decimal: str | None = None,
    columns: list[str] | None = None,
    duplicates: str | None = None,
    rates: list[str] | None = None,
    *,
    base: "ReadOptions | None" = None,
) -> "ReadOptions":
    """The flags, laid over `base` (the settings' own options)."""
    from pydantic import ValidationError

    from connectors.files import ReadOptions

    flags = {"zone": zone, "time_zone": time_zone, "dates": dates, "decimal": decimal}
    given = {**flags, "columns": columns, "duplicates": duplicates, "rates": rates}
    try:
        return ReadOptions.model_validate(dict(base or {}) | {key: given[key] for key in given if given[key]})
    except ValidationError as error:
        problem = error.errors()[0]
        key = str(problem["loc"][0])
        flag = {"columns": "column", "rates": "rate"}.get(key, key.replace("_", "-"))
        reason = problem["msg"].removeprefix("Value error, ").replace("Input should", "must")
        raise InputError(f"--{flag} is {problem['input']}, but it {reason}.") from None


def register(app: typer.Typer) -> None:
    """Add the commands to `app`."""
