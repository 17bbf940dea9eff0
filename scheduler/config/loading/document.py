"""YAML as plain text values that remember where they were written."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from connectors.files.tables.source import as_text
from models.core.errors import InputError

Key = tuple[str | int, ...]

MAX_BYTES = 1_000_000
MAX_VALUES = 20_000
MAX_DEPTH = 12
_ESCAPE = "an escape that is no character. Put a value with backslashes in single quotes."


def dotted(key: Key) -> str:
    return ".".join(map(str, key))


@dataclass
class Document:
    """Scalars stay text, so that YAML's guesses (11:00 as 660, NO as false) never apply."""

    name: str
    values: dict[str, Any] = field(default_factory=dict)
    origins: dict[Key, str] = field(default_factory=dict)
    _count: int = 0

    @classmethod
    def read(cls, path: Path) -> "Document":
        document = cls(str(path))
        root = _compose(_indent_with_spaces(_read_text(path), str(path)), str(path))
        values = document._convert(root, (), None) if root else {}
        if not isinstance(values, dict):
            raise InputError(f"{path}: expected settings such as 'park:', but found no keys.")
        document.values = values
        return document

    def override(self, assignment: str) -> None:
        path, equals, text = assignment.partition("=")
        key = tuple(path.strip().split("."))
        if not equals or not all(key):
            raise InputError(f"--set {assignment}: write it as key.path=value.")
        origin, node = f"--set {path.strip()}", self.values
        for depth, part in enumerate(key[:-1], 1):
            if not isinstance(node.get(part), dict):
                node[part] = {}
                self.origins[key[:depth]] = origin
            node = node[part]
        self.origins[key] = origin
        text = text.strip()
        structured = text[:1] in ("[", "{", '"', "'") or text in ("null", "~")
        value = self._convert(_compose(text, origin), key, origin) if structured else text
        if value is None:
            node.pop(key[-1], None)
        else:
            node[key[-1]] = value

    def origin(self, key: Key) -> str:
        """Where `key`, or the nearest group around it, was written."""
        while key and key not in self.origins:
            key = key[:-1]
        return self.origins.get(key, self.name)

    def _convert(self, node: Any, key: Key, origin: str | None) -> Any:
        self._count += 1
        if self._count > MAX_VALUES or len(key) > MAX_DEPTH:
            raise InputError(f"{self.name}: too many or too deeply nested values to be settings.")
        if isinstance(node, yaml.MappingNode):
            return self._convert_mapping(node, key, origin)
        if isinstance(node, yaml.SequenceNode):
            for index, item in enumerate(node.value):
                self.origins[*key, index] = origin or self._line(item)
            return [self._convert(item, (*key, index), origin) for index, item in enumerate(node.value)]
        if re.search(r"[\x00\ud800-\udfff]", node.value):
            raise InputError(f"{self.origin(key)}: {dotted(key)} holds {_ESCAPE}")
        return None if node.tag.endswith(":null") else node.value

    def _convert_mapping(self, node: Any, key: Key, origin: str | None) -> dict[str, Any]:
        values: dict[str, Any] = {}
        for name_node, value_node in node.value:
            name, here = name_node.value, origin or self._line(name_node)
            if not isinstance(name, str):
                raise InputError(f"{here}: a key must be a plain name. Remove the brackets around it.")
            if node.flow_style and name.isdigit() and value_node.tag.endswith(":null"):
                raise InputError(f"{here}: a comma splits a number in {dotted(key)}. Use a decimal point.")
            if name in values:
                first = self.origins[*key, name].rpartition(", ")[2]
                raise InputError(f"{here}: {dotted((*key, name))} is repeated (first at {first}). Keep one.")
            self.origins[*key, name] = here
            values[name] = self._convert(value_node, (*key, name), origin)
        return {name: value for name, value in values.items() if value is not None}

    def _line(self, node: Any) -> str:
        return f"{self.name}, line {node.start_mark.line + 1}"


def _read_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_BYTES + 1)
    except FileNotFoundError:
        raise InputError(
            f"{path} does not exist. Name your settings with --config, or start a file with `medvind init`."
        ) from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    if len(raw) > MAX_BYTES:
        raise InputError(f"{path} is larger than {MAX_BYTES:,} bytes, so it is no settings file.")
    text = as_text(raw).read()
    if control := re.search(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", text):
        line = text.count("\n", 0, control.start()) + 1
        raise InputError(f"{path}, line {line}: holds the control character {control[0]!r}. Remove it.")
    return text


def _indent_with_spaces(text: str, name: str) -> str:
    """YAML forbids tabs and editors insert them. They are unambiguous unless mixed with spaces."""
    lines = text.replace("\u00a0", " ").split("\n")
    indents = [
        (number, line[: len(line) - len(line.lstrip())])
        for number, line in enumerate(lines, 1)
        if line.strip() and not line.lstrip().startswith("#")
    ]
    tabbed = [number for number, indent in indents if "\t" in indent]
    if tabbed and any(indent.startswith(" ") for _, indent in indents):
        raise InputError(
            f"{name}, line {tabbed[0]}: indented with a tab while other lines use spaces. Use spaces only."
        )
    return "\n".join(lines).replace("\t", "  ")


def _compose(text: str, name: str) -> Any:
    try:
        return yaml.compose(text, Loader=yaml.SafeLoader)
    except yaml.MarkedYAMLError as error:
        # A key without its colon is noticed only on the line after it.
        mark = error.context_mark if "simple key" in (error.context or "") else error.problem_mark
        line = f", line {mark.line + 1}" if mark and not name.startswith("--set") else ""
        raise InputError(
            f"{name}{line}: not valid YAML ({error.problem}). Check the indentation and the space after "
            "each key's colon, and put single quotes around a value that holds *, a colon or a backslash."
        ) from None
    except (OverflowError, ValueError):
        raise InputError(f"{name}: a value holds {_ESCAPE}") from None
    except (yaml.YAMLError, RecursionError) as error:
        raise InputError(f"{name}: not valid YAML ({str(error).splitlines()[0]}).") from None
