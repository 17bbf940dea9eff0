"""The commands that set a park up and keep its store safe."""

from contextlib import closing, suppress
from pathlib import Path
from typing import Annotated

import typer

from models.core.errors import InputError, MedvindError
from scheduler.cli.options import DEFAULT_CONFIG, Config, Overrides, load

# A place on land, well inside each zone: its latitude, longitude and rough altitude in metres.
_PLACES = {
    "SE1": (65.4, 20.3, 350),  # west of Piteå
    "SE2": (63.1, 16.2, 400),  # eastern Jämtland
    "SE3": (58.3, 13.2, 100),  # near Skara
    "SE4": (55.9, 13.4, 80),  # near Eslöv
    "NO1": (60.8, 11.4, 250),  # east of Hamar
    "NO2": (58.6, 6.0, 300),  # north of Egersund
    "NO3": (63.8, 10.2, 300),  # Fosen
    "NO4": (69.6, 18.2, 400),  # Kvaløya, by Tromsø
    "NO5": (60.7, 6.4, 400),  # near Voss
    "DK1": (56.2, 8.7, 50),  # west of Herning
    "DK2": (55.4, 11.8, 40),  # near Ringsted
    "FI": (64.2, 24.6, 60),  # near Ylivieska
}
_PLACE = "zone: {}\n  latitude: {}\n  longitude: {}\n  altitude_m: {}\n"


def init(
    file: Annotated[Path, typer.Argument(help="The file to create.")] = DEFAULT_CONFIG,
    zone: Annotated[str, typer.Option("--zone", metavar="ZONE", help="The park's bidding zone.")] = "SE2",
) -> None:
    """Write a commented settings file to start from, and say which sources the zone needs."""
    from scheduler.inputs.fetched.coverage import sources_by_market

    if (zone := zone.upper()) not in _PLACES:
        raise InputError(f"--zone is {zone}, but it must be one of {', '.join(_PLACES)}.")
    starter = (Path(__file__).parents[2] / "config" / "starter.yaml").read_text()
    shipped, own = (_PLACE.format(each, *_PLACES[each]) for each in ("SE2", zone))
    try:
        with file.open("xb") as target:
            target.write(starter.replace(shipped, own).encode())
    except FileExistsError:
        raise InputError(f"{file} exists, and was left as it is. Name another file.") from None
    except FileNotFoundError:
        raise InputError(f"The folder {file.parent} does not exist.") from None
    print(f"Wrote {file}. Its place is only an example. Describe your park in it, then run `medvind check`.")
    print(f"In {zone}, each market needs one of these under `sources`. Only entsoe is on at first.")
    print(*(f"  {line}" for line in sources_by_market(load(file, None))), sep="\n")


def backup(file: Path, config: Config = DEFAULT_CONFIG, overrides: Overrides = None) -> None:
    """Write a consistent copy of the store, also while the daemon runs."""
    from scheduler.daemon.opening import KnownPark, open_books
    from scheduler.store.backup import back_up
    from scheduler.store.state_dir import StateDir
    from scheduler.support.clock import wall_clock

    settings = load(config, overrides)
    with closing(StateDir(settings.state_dir).open_store(create=False)) as store:
        with suppress(MedvindError):  # a store that cannot be written needs its backup all the more
            if not store.as_of(wall_clock()).last(KnownPark):
                open_books(wall_clock(), store, settings)
        back_up(store, file)
    print(f"Wrote {file} ({file.stat().st_size / 1e6:.1f} MB).")


def restore(
    file: Path,
    any_park: Annotated[
        bool, typer.Option("--any-park", help="Restore it although its name, zone or place differs.")
    ] = False,
    config: Config = DEFAULT_CONFIG,
    overrides: Overrides = None,
) -> None:
    """Replace the store by a backup. The daemon must be stopped; the old store is kept beside it."""
    from scheduler.daemon import recovery
    from scheduler.monitoring.problems import halt_problem, unknown_position_problem
    from scheduler.store.state_dir import StateDir
    from scheduler.support.clock import wall_clock

    settings = load(config, overrides)
    state = StateDir(settings.state_dir)
    aside, caught_up, held, halt = recovery.restore(wall_clock(), settings, file, any_park=any_park)
    print(f"Restored {state.store_file} from {file}." + (f" The old store is now {aside}." if aside else ""))
    if caught_up and caught_up.gap_s:
        print(
            f"{state.redo_file} does not reach back to the backup, so trades and overrides since then may be missing. "
            f"Send them again, or copy their files from {state.inbox / 'done'} back into the inbox."
        )
    else:
        print(
            f"All bids, trades, overrides and journal entries since the backup were taken from {state.redo_file}."
        )
    print(
        "Measurements, prices and forecasts since the backup are missing until they are sent or fetched again."
    )
    for problem in [*map(unknown_position_problem, held), *map(halt_problem, filter(None, [halt]))]:
        print(problem.line)
