"""Incidents as problems and as notes."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import timedelta

from models.core.calendar import ONE_DAY, local_text, utc_text
from scheduler.monitoring.needs import Concern, alarms_seen, id_of
from scheduler.monitoring.troubles import of_incident
from scheduler.store.base import StoreView
from scheduler.store.incidents import Incident, ProblemKind

# An incident is a problem for this long, or until it is acknowledged, and then a note for a day.
_INCIDENT_LASTS = timedelta(hours=1)
_MOST_SHOWN = 3


def recent_incidents(known: StoreView) -> Iterator[Concern]:
    found, seen = known.all(Incident, utc_text(known.now - _INCIDENT_LASTS)), alarms_seen(known)
    for text, told in _newest(each for each in found if each.is_serious and id_of(each.key) not in seen):
        yield Concern(of_incident(told[0].kind), text, events=tuple(id_of(each.key) for each in told))


def past_incidents(known: StoreView) -> Iterator[str]:
    found, seen = known.all(Incident, utc_text(known.now - ONE_DAY)), alarms_seen(known)
    since = known.now - _INCIDENT_LASTS
    past = (each for each in found if not each.is_serious or each.at < since or id_of(each.key) in seen)
    return (text for text, _ in _newest(past))


def _newest(incidents: Iterable[Incident]) -> Iterator[tuple[str, list[Incident]]]:
    """Each line, with its incidents. Only the newest few get their own, since a sender can cause one a second."""
    by_kind: dict[ProblemKind, list[Incident]] = defaultdict(list)
    for incident in incidents:
        by_kind[incident.kind].append(incident)
    for found in by_kind.values():
        yield from ((f"{local_text(each.at)}: {each.text}", [each]) for each in found[-_MOST_SHOWN:])
        if more := found[:-_MOST_SHOWN]:
            yield f"The log has {len(more)} more of that kind.", more
