"""Records as the JSON in which they are stored."""

from functools import cache, lru_cache
from typing import Any

from pydantic import ConfigDict, TypeAdapter

from scheduler.store.base import Record

# Fields of records that have another name in the file.
_STORED_AS = {"fallback": "footing", "constraints_digest": "premises"}
_SMALL_BYTES = 500


@cache
def _codec(kind: type) -> TypeAdapter[Any]:
    config = ConfigDict(
        ser_json_inf_nan="constants",
        alias_generator=lambda name: _STORED_AS.get(name, name),
        serialize_by_alias=True,
    )
    # In a list, because pydantic takes no configuration for a bare dataclass.
    return TypeAdapter(list[kind], config=config)  # type: ignore[valid-type]


def encode(record: Record) -> str:
    return _codec(type(record)).serializer.to_json([record])[1:-1].decode()


def decode(kind: type, body: str) -> Any:
    return _codec(kind).validator.validate_json(f"[{body}]")[0]


# The thousands of small records, such as trades, have a cache of their own, or they would push out the rest.
_decode_small, _decode_large = lru_cache(maxsize=8192)(decode), lru_cache(maxsize=768)(decode)


def decode_shared(kind: type, body: str) -> Any:
    """Jobs read the same records again and again. They are shared, so nobody may change one."""
    return (_decode_small if len(body) < _SMALL_BYTES else _decode_large)(kind, body)
