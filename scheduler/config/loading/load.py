"""From a settings file and --set arguments to checked settings, or to a message that names the fix."""

import difflib
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import get_args

from pydantic import BaseModel, ValidationError
from pydantic.fields import FieldInfo
from pydantic_core import ErrorDetails

from models.core.errors import InputError
from scheduler.config.changes import without_secrets
from scheduler.config.loading.document import Document, Key, dotted
from scheduler.config.settings import Settings


def load_settings(path: Path, overrides: Iterable[str] = ()) -> Settings:
    document = Document.read(path)
    for assignment in overrides:
        document.override(assignment)
    _anchor_path(document, ("state_dir",), path.parent, str(Settings.model_fields["state_dir"].default))
    _anchor_path(document, ("park", "wind", "power_curve_file"), path.parent)
    for key in ("folder.outgoing", "folder.incoming", "amqp.ca_file", "amqp.cert_file", "amqp.key_file"):
        _anchor_path(document, ("tso", *key.split(".")), path.parent)
    return settings_from(document)


def settings_from(document: Document) -> Settings:
    try:
        return Settings.model_validate(document.values)
    except ValidationError as error:
        problems = error.errors()
        # A misspelt key is also a missing one; the misspelling is the cause.
        unknown = [problem for problem in problems if problem["type"] == "extra_forbidden"]
        raise InputError("\n".join(_explain(problem, document) for problem in unknown or problems)) from None


def _anchor_path(document: Document, key: tuple[str, ...], folder: Path, default: str | None = None) -> None:
    """A relative path starts at the settings file, or at the working folder if --set gives it."""
    group: object = document.values
    for name in key[:-1]:
        group = group.get(name) if isinstance(group, dict) else None
    if not isinstance(group, dict) or not isinstance(given := group.get(key[-1], default), str):
        return
    origin = document.origin(key)
    from_flag = origin.startswith("--set") and key[-1] in group
    try:
        group[key[-1]] = str((Path() if from_flag else folder) / Path(given).expanduser())
    except RuntimeError:
        raise InputError(
            f"{origin}: {dotted(key)} is {given}, but there is no such user. Write the whole path."
        ) from None


def all_fields(group: type[BaseModel] = Settings, prefix: Key = ()) -> Iterator[tuple[Key, FieldInfo]]:
    """Every setting and group of settings, in the order of declaration."""
    for name, field in group.model_fields.items():
        yield (*prefix, name), field
        if inner := group_of(field):
            yield from all_fields(inner, (*prefix, name))


def group_of(field: FieldInfo) -> type[BaseModel] | None:
    candidates = (field.annotation, *get_args(field.annotation))
    return next((kind for kind in candidates if isinstance(kind, type) and issubclass(kind, BaseModel)), None)


def _explain(problem: ErrorDetails, document: Document) -> str:
    key, given = problem["loc"], problem["input"]
    if problem["type"] == "extra_forbidden":
        text = f"{dotted(key)} is not a setting. {_suggest_key(key)}"
    elif problem["type"] == "missing":
        text = f"{dotted(key)} is missing. Add it{f' under {dotted(key[:-1])}' if key[:-1] else ''}."
    elif isinstance(given, dict) and problem["type"] == "value_error":
        reason = problem["msg"].removeprefix("Value error, ")
        text = f"{dotted(key)}: {reason}." if key else f"{reason}."
        key = _key_named_in(reason, key, document)
    else:
        shown = given if isinstance(given, str) and given else "empty" if not given else "a list or group"
        text = f"{dotted(key)} is {without_secrets(shown)}, but {_requirement(problem)}"
    return f"{document.origin(key)}: {text}"


def _key_named_in(reason: str, group: Key, document: Document) -> Key:
    """For a rule about several settings, the first of them that the user wrote."""
    named = ((*group, *word.split(".")) for word in re.findall(r"[a-z_.]+", reason))
    return next((key for key in named if key in document.origins), group)


def _requirement(problem: ErrorDetails) -> str:
    given, context, kind = str(problem["input"]), problem.get("ctx", {}), problem["type"]
    if kind in ("less_than_equal", "less_than") and context.get("le", context.get("lt")) == 1:
        guess = f"Did you mean {float(given) / 100:g}?" if 2 <= float(given) <= 100 else "Keep it below 1."
        return f"it is a fraction. {guess}"
    if kind == "float_parsing":
        return f"it must be a number.{_suggest_number(given)}"
    if kind == "int_parsing":
        return "it must be a whole number, without a unit or separators."
    if kind in ("tuple_type", "list_type"):
        return "it must be a list. Write it in brackets, as [first, second]."
    if kind == "model_type" and re.match(r"\w+:\S", given):
        return "it is a group of settings. Put a space after each key's colon."
    if kind == "model_type":
        return "it is a group of settings. Put its keys on indented lines below it."
    if kind == "bool_parsing":
        return "it must be true or false."
    reason = re.sub(r"^(Value error, |\w+ )(should|must)", "must", problem["msg"])
    return f"it {reason.removeprefix('Value error, ')}."


def _suggest_number(given: str) -> str:
    match = re.fullmatch(r"(-?\d+(?:[.,]\d{1,2})?)\s*(%|[A-Za-z/]*)", given.replace("−", "-"))
    if not match:
        return " Write it with a decimal point, and without a unit or separators."
    number = float(match[1].replace(",", "."))
    return f" Did you mean {number / 100 if match[2] == '%' else number:g}, in the unit of its name?"


def _suggest_key(key: Key) -> str:
    key = tuple(part for part in key if isinstance(part, str))
    known = [name for name, _ in all_fields()]
    if str(key[-1]).lower() in ("token", "api_key", "security_token"):
        return "Secrets come from the environment, such as ENTSOE_TOKEN. Remove it from the settings."
    if "." in str(key[-1]):
        return "Put each part of the name on its own indented line."
    siblings = [str(name[-1]) for name in known if name[:-1] == key[:-1]]
    if close := difflib.get_close_matches(str(key[-1]).lower(), siblings, n=1):
        return f"Did you mean {close[0]}?"
    if elsewhere := [dotted(name) for name in known if name[-1] == key[-1]]:
        return f"Did you mean {' or '.join(elsewhere[:3])}? Check the indentation."
    return f"The settings here are {', '.join(siblings)}."
