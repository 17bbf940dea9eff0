"""An operator's word that the park's large outages are published."""

from models.core.calendar import QUARTERS_PER_DAY, quarter_of
from models.core.errors import InputError
from scheduler.context import JobContext
from scheduler.inputs.reported.accept import deciding
from scheduler.portfolio.outages import PublishedOutages, large_outages
from scheduler.store.journal import EntryKind, entry

_AHEAD = 366 * QUARTERS_PER_DAY


def confirm_published(context: JobContext) -> list[str]:
    """Planned ones are confirmed too, so that nobody need get up for them. Returns all that this covers."""
    with deciding(context) as snapshot:
        settings = snapshot.settings
        outages = large_outages(
            snapshot.known, settings, snapshot.overrides, quarter_of(snapshot.now) + _AHEAD
        )
        if not outages:
            raise InputError(
                f"Medvind knows of no outage of {settings.markets.limits.inside_information_mw:g} MW or more. "
                "Enter it as an override first."
            )
        told = entry(
            snapshot.now, EntryKind.CONFIRMATION, "Outages were confirmed as published", "; ".join(outages)
        )
        snapshot.write([PublishedOutages(tuple(outages)), told])
    return outages
