"""Writes the settings reference from the settings themselves. `make docs` puts it in docs/settings.md."""

from collections.abc import Iterator
from datetime import time
from typing import Any, Literal, get_args, get_origin

from pydantic.fields import FieldInfo

from scheduler.config.loading.document import dotted
from scheduler.config.loading.load import all_fields, group_of

_INTRODUCTION = """\
# Settings

This page is generated from the code by `make docs`.

Settings come from a YAML file (`--config`, default `config.yaml`; `medvind init` writes one), and any of them
can be changed with `--set key.path=value`. Times of day are Central European. Fractions run from 0 to 1, and
every other number has the unit that ends its name. An unknown or wrong setting is refused with its line.

Secrets come from the environment, directly or from the file that `NAME_FILE` names. They are `ENTSOE_TOKEN` and
`FINGRID_API_KEY` for [prices](sources.md), `MEDVIND_TOKEN_<NAME>` and `MEDVIND_API_TOKEN` for the
[HTTP routes](access.md), and the [login to Nord Pool](exchange.md).
"""


def settings_reference() -> str:
    sections: dict[str, list[str]] = {}
    for key, field in all_fields():
        group = group_of(field)
        if not group or field.description:
            section = str(key[0]) if len(key) > 1 or group else "other"
            row = f"| `{dotted(key)}` | {_default(field)} | {_meaning(field)} |"
            sections.setdefault(section, []).append(row)
    tables = (
        f"## {name}\n\n| Key | Default | Meaning |\n|---|---|---|\n" + "\n".join(rows)
        for name, rows in sections.items()
    )
    return _INTRODUCTION + "\n" + "\n\n".join(tables) + "\n"


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    return "none" if field.default in (None, (), "") else f"`{_text(field.default)}`"


def _text(value: object) -> str:
    if isinstance(value, tuple):
        return f"[{', '.join(map(_text, value))}]"
    if isinstance(value, time):
        return f"{value:%H:%M}"
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:g}" if isinstance(value, float) else str(value)


def _meaning(field: FieldInfo) -> str:
    text = " ".join((field.description or "").split()).replace("|", "\\|")
    choices = [f"`{choice}`" for choice in _choices(field.annotation)]
    return text if all(choice in text for choice in choices) else f"{text} One of {', '.join(choices)}."


def _choices(annotation: Any) -> Iterator[object]:
    for argument in get_args(annotation):
        yield from [argument] if get_origin(annotation) is Literal else _choices(argument)


if __name__ == "__main__":
    print(settings_reference(), end="")
