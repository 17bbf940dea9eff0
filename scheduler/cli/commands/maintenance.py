"""The commands that set a park up and keep its store safe."""

from contextlib import closing
from pathlib import Path
from typing import Annotated

import typer

from models.core.errors import InputError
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
    from scheduler.store.backup import back_up
    from scheduler.store.state_dir import StateDir

    with closing(StateDir(load(config, overrides).state_dir).open_store(create=False)) as store:
        back_up(store, file)
    print(f"Wrote {file} ({file.stat().st_size / 1e6:.1f} MB).")


def restore(file: Path, config: Config = DEFAULT_CONFIG, overrides: Overrides = None) -> None:
    """Replace the store by a backup. The daemon must be stopped; the old store is kept beside it."""
    from models.core.calendar import FOREVER, stamp, utc_text
    from scheduler.store import backup
    from scheduler.store.job_runs import JobState
    from scheduler.store.state_dir import StateDir
    from scheduler.support.clock import wall_clock
    from scheduler.trading.publishing import KINDS

    state, now = StateDir(load(config, overrides).state_dir), wall_clock()
    with state.owned():
        aside = backup.restore(file, state.store_file, now)
        copies = state.root / f"bids.before-{stamp(now)}"
        with closing(state.open_store()) as store:
            last = filter(None, map(store.as_of(FOREVER).last, KINDS))
            unknown = backup.save_unknown_bids(last, state.outbox / "bids", copies)
            inbox = store.as_of(FOREVER).get(JobState, "inbox")
    print(f"Restored {state.store_file} from {file}." + (f" The old store is now {aside}." if aside else ""))
    since = utc_text(inbox.last.started_at) if inbox else "the backup"
    print(
        f"Trades and overrides that were reported since {since} are not in it. Send them again, "
        f"or copy their files from {state.inbox / 'done'} back into the inbox."
    )
    if unknown:
        print(
            f"These were written after the backup, so the store knows nothing of their trades (copies: {copies}).",
            "Report what was traded through the inbox before you start Medvind, or it may be sold again.",
            *(f"  {path}" for path in unknown),
            sep="\n",
        )
