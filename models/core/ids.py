"""Ids for orders, bids and documents."""

import uuid
from functools import lru_cache

_NAMESPACE = uuid.UUID("6f1c7d0e-5b0a-4a57-9a53-0d6f3a1e2c48")


@lru_cache(maxsize=4096)
def stable_id(*parts: object) -> str:
    """The same parts give the same id, so that a file written again holds no new order."""
    return str(uuid.uuid5(_NAMESPACE, "/".join(map(str, parts))))
