"""The command that scores the forecasts."""

from datetime import date
from math import isnan

from scheduler.cli.commands.backtest import Data, First, Last, MoreData, Out, prepare_out, quiet
from scheduler.cli.options import DEFAULT_CONFIG, Config, Overrides, load
from scheduler.cli.progress import counted_progress
from scheduler.cli.reading import Flags, read_studied, reads_files

_TITLES = {"wind": "Wind, MW", "solar": "Solar, MW", "day_ahead": "Day-ahead price, EUR/MWh"}
_COLUMNS = {"pinball": "Pinball", "mae": "Error", "bias": "Bias", "coverage": "In 95% band"}


def scores_text(scores: dict[str, dict[str, dict[str, float]]]) -> str:
    def cell(name: str, value: float) -> str:
        return "-" if isnan(value) else f"{value:.1%}" if name == "coverage" else f"{value:.2f}"

    rows = []
    for series, methods in scores.items():
        rows.append((_TITLES[series], list(_COLUMNS.values())))
        rows += [
            (f"  {method}", [cell(name, each[name]) for name in _COLUMNS]) for method, each in methods.items()
        ]
    return "\n".join(f"{label:<25}" + "".join(f"{text:>13}" for text in cells) for label, cells in rows)


@reads_files
def evaluate(
    first: First,
    last: Last,
    out: Out,
    data: Data = None,
    more_data: MoreData = None,
    config: Config = DEFAULT_CONFIG,
    overrides: Overrides = None,
    *,
    flags: Flags,
) -> None:
    """Score the day-ahead forecasts on history, and write forecasts.csv and scores.json."""
    settings = load(config, quiet(overrides))
    from scheduler.studies.backtest.evaluate import run_evaluation, write_evaluation

    history = read_studied(data, more_data, settings, flags)
    prepare_out(out)
    begun: list[date] = []
    with counted_progress("Evaluate", lambda: (last - first).days + 1, begun.__len__):
        evaluation = run_evaluation(settings, history, first, last, begun.append)
    write_evaluation(out, evaluation)
    heading = f"{settings.park.name}, {first} to {last}, as known at {settings.schedule.day_ahead:%H:%M} the day before"
    print(heading, scores_text(evaluation.scores), f"Written to {out}", sep="\n")
