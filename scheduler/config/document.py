"""YAML as plain text values that remember where they were written."""

import codecs
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from models.errors import InputError

Key = tuple[str | int, ...]

MAX_BYTES = 1_000_000
MAX_VALUES = 20_000
MAX_DEPTH = 12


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
        return None if node.tag.endswith(":null") else node.value

    def _convert_mapping(self, node: Any, key: Key, origin: str | None) -> dict[str, Any]:
        values: dict[str, Any] = {}
        for name_node, value_node in node.value:
            name, here = str(name_node.value), origin or self._line(name_node)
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
    try:
        utf16 = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        return raw.decode("utf-16" if utf16 else "utf-8-sig")
    except UnicodeDecodeError:
        return raw.decode("cp1252", errors="replace")


def _indent_with_spaces(text: str, name: str) -> str:
    """YAML forbids tabs and editors insert them. They are unambiguous unless mixed with spaces."""
    lines = text.replace("\u00a0", " ").splitlines()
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
    return "\n".join(re.sub(r"\t", "  ", line) for line in lines)


def _compose(text: str, name: str) -> Any:
    try:
        return yaml.compose(text, Loader=yaml.SafeLoader)
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise InputError(
            f"{name}{line}: not valid YAML ({error.problem}). Check the indentation, and put quotes "
            "around a value that starts with * or holds a colon."
        ) from None
    except (yaml.YAMLError, RecursionError) as error:
        raise InputError(f"{name}: not valid YAML ({str(error).splitlines()[0]}).") from None
