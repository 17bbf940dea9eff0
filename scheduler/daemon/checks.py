"""What live operation needs beyond valid settings."""

import os
from collections.abc import Iterable, Iterator

from models.core.errors import InputError
from models.plant.park import Park
from scheduler.config.access import read_access
from scheduler.config.settings import Settings

# South, north, west and east, with room for offshore parks.
_COUNTRIES = {
    "SE": (54.5, 69.5, 10, 25),
    "NO": (56, 72, 1, 32),
    "DK": (54, 58.5, 3, 16.5),
    "FI": (59, 70.5, 18.5, 32),
}


def refuse_hindsight(settings: Settings) -> None:
    if settings.strategy.name == "perfect":
        raise InputError("strategy.name is perfect, which needs the future. It is for backtests only.")


def require_live(settings: Settings) -> None:
    from scheduler.forecasting.generation.sources import power_curve
    from scheduler.inputs.continuous.access import continuous_faults
    from scheduler.inputs.plant_link import link_faults
    from scheduler.inputs.tso.access import tso_faults

    refuse_hindsight(settings)
    if settings.park.wind.capacity_mw:
        power_curve(settings)
    links = *link_faults(settings), *_exchange_faults(settings), *tso_faults(settings.tso)
    links += tuple(continuous_faults(settings))
    require_sources(settings, [*links, *_token_faults(settings)])


def _token_faults(settings: Settings) -> Iterator[str]:
    try:
        read_access(settings.http)
    except InputError as error:
        yield str(error)


def _exchange_faults(settings: Settings) -> Iterator[str]:
    from scheduler.trading.channels.nordpool.access import login_faults

    if settings.exchange.enabled:
        yield from login_faults()


def require_sources(
    settings: Settings, other_faults: Iterable[str] = (), *, from_archive: bool = False
) -> None:
    """All that fetching needs: a true place, somewhere to store, and the services' keys."""
    from scheduler.inputs.fetched.ingest import missing_for_live

    faults = [*_misplaced(settings.park), *_unwritable(settings), *other_faults]
    if faults := [*faults, *missing_for_live(settings, from_archive=from_archive)]:
        raise InputError("\n".join(faults))


def _misplaced(park: Park) -> Iterator[str]:
    south, north, west, east = _COUNTRIES[park.zone[:2]]
    place = f"park.latitude {park.latitude:g} and park.longitude {park.longitude:g}"
    if south <= park.longitude <= north and west <= park.latitude <= east:
        yield f"{place} look swapped: the weather would be fetched for another part of the world. Exchange them."
    elif not (south <= park.latitude <= north and west <= park.longitude <= east):
        yield f"{place} lie outside the country of zone {park.zone}. Correct the place or park.zone."


def _unwritable(settings: Settings) -> Iterator[str]:
    folder = settings.state_dir.absolute()
    nearest = next(path for path in (folder, *folder.parents) if path.exists())
    if not nearest.is_dir() or not os.access(nearest, os.W_OK):
        yield f"state_dir {settings.state_dir} cannot be used: {nearest} is no folder that this user may write."
