"""The rate limits of Energinet, which has one for each dataset, and of Fingrid, which has one for the key."""

import math
from collections import Counter, defaultdict, deque
from datetime import datetime, timedelta

# Requests, and the seconds in which they are allowed.
_KNOWN = {"FcrNdDK2": [(1, 120)], "Elspotprices": [(1, 300)], "fingrid": [(1, 2), (10, 60)], "esett": []}
_OTHER_DATASETS = [(3, 10)]


class RateLimits:
    """A name is a service's, or at Energinet a dataset's.

    `refused` counts the requests that came too fast, and `early` those that came during a pause.
    """

    def __init__(self) -> None:
        self.refused: Counter[str] = Counter()
        self.early: Counter[str] = Counter()
        self._rates = dict(_KNOWN)
        self._served: dict[str, deque[datetime]] = defaultdict(lambda: deque(maxlen=100))
        self._closed_until: dict[str, datetime] = {}

    def tighten(self, name: str, requests: int, per_s: int) -> None:
        self._rates[name] = [*self._rates.get(name, _OTHER_DATASETS), (requests, per_s)]

    def turn_away(self, name: str, at: datetime, for_s: int) -> int:
        """As when others at the same address have used the limit up. Returns the seconds for Retry-After."""
        self._closed_until[name] = at + timedelta(seconds=for_s)
        return for_s

    def retry_after_s(self, name: str, at: datetime) -> int:
        """Zero if the request is allowed, and then it counts."""
        closed_s = (self._closed_until.get(name, at) - at).total_seconds()
        if closed_s > 0:
            self.early[name] += 1
            return math.ceil(closed_s)
        served = self._served[name]
        waits_s = [
            per_s - abs(at - served[-most]).total_seconds()
            for most, per_s in self._rates.get(name, _OTHER_DATASETS)
            if len(served) >= most
        ]
        if (wait_s := max(waits_s, default=0)) > 0:
            self.refused[name] += 1
            return self.turn_away(name, at, math.ceil(wait_s))
        served.append(at)
        return 0
