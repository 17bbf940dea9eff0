"""Says how one set of settings differs from another, for the journal."""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from scheduler.config.secrets import redact

# A password may hold any mark, so everything up to the last @ goes.
_LOGIN, _QUERY = re.compile(r"(?<=://).*@", re.DOTALL), re.compile(r"[?#;].*", re.DOTALL)
_URL_IN_TEXT = re.compile(r"://\S+")


def settings_values(settings: BaseModel) -> dict[str, Any]:
    """Every setting by its dotted key, as JSON and without secrets. One release always gives the same keys."""
    return {key: without_secrets(value) for key, value in _flat(settings, settings.model_dump(mode="json"))}


def changes(old: dict[str, Any], new: dict[str, Any]) -> list[str]:
    """A sentence for each difference between two results of `settings_values`.

    A key that only one has was added or dropped by a release, and is no change.
    """
    return [f"{key}{change}" for key in new if key in old for change in _differences(old[key], new[key])]


def _flat(group: BaseModel, values: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    """A group that may be left out stays one value, or setting it would look like a release's new keys."""
    for name, field in type(group).model_fields.items():
        if isinstance(inner := getattr(group, name), BaseModel) and isinstance(field.annotation, type):
            yield from ((f"{name}.{key}", value) for key, value in _flat(inner, values[name]))
        elif isinstance(inner, Path) or (inner and name.endswith("_file")):
            yield name, str(Path(inner).resolve())  # the same wherever Medvind is started from
        else:
            yield name, values[name]


def without_secrets(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: without_secrets(each) for key, each in value.items()}
    if isinstance(value, list):
        return [without_secrets(each) for each in value]
    if not isinstance(value, str):
        return value
    if re.match(r"\s*https?://", value, re.IGNORECASE):
        return redact(_bare_url(value))
    return redact(_URL_IN_TEXT.sub(lambda url: _bare_url(url[0]), value))


def _bare_url(url: str) -> str:
    """An @ after a ? may end a password or be part of a query, so then neither side of it is kept."""
    if "@" in url and _QUERY.search(url.rpartition("@")[0]):
        return f"{url.partition('://')[0]}://[secret]"
    return _QUERY.sub("", _LOGIN.sub("", url))


def _differences(old: Any, new: Any) -> list[str]:
    """Each as the text that follows the setting's key."""
    if isinstance(old, dict) and isinstance(new, dict):
        return [f".{change}" for change in changes(old, new)]
    if isinstance(old, list) and isinstance(new, list) and any(isinstance(row, dict) for row in old + new):
        removed = [f": removed {_text(row)}" for row in _lacking(old, new)]
        return removed + [f": added {_text(row)}" for row in _lacking(new, old)]
    return [] if old == new else [f": {_text(old)} -> {_text(new)}"]


def _lacking(rows: list[Any], others: list[Any]) -> list[Any]:
    return [row for row in rows if all(_differences(row, other) for other in others)]


def _text(value: Any) -> str:
    if value is None:
        return "not set"
    return value if value and isinstance(value, str) else json.dumps(value, ensure_ascii=False)
