"""A report as one HTML file that needs nothing else. All text is escaped.

A report is a list of sections, and a section a list of blocks. A plain string is a paragraph.
"""

import base64
import hashlib
import html
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar, NamedTuple

from jinja2 import Environment, StrictUndefined

from connectors.common.disk import write_atomically
from scheduler.reports.theme import asset, plotly_file, script_theme


class Tile(NamedTuple):
    label: str
    value: str
    note: str = ""


@dataclass(frozen=True)
class Tiles:
    """Headline figures, side by side."""

    KIND: ClassVar[str] = "tiles"
    tiles: Sequence[Tile]


@dataclass(frozen=True)
class Table:
    """The first `text_columns` are aligned left, and the rest right. With `total`, the last row is bold."""

    KIND: ClassVar[str] = "table"
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    text_columns: int = 1
    total: bool = False


@dataclass(frozen=True)
class Figure:
    """Plotly's traces and layout as plain data, laid over the house style.

    Pass arrays through `formats.plain` and users' text through `chart_text`. Colours are in `theme.COLOURS`.
    """

    KIND: ClassVar[str] = "figure"
    title: str
    traces: Sequence[Mapping[str, Any]]
    layout: Mapping[str, Any] = field(default_factory=dict)
    height_px: int = 320


@dataclass(frozen=True)
class Bullets:
    KIND: ClassVar[str] = "bullets"
    items: Sequence[str]


@dataclass(frozen=True)
class Points:
    """Each is a lead, which is bold, and the rest of its text."""

    KIND: ClassVar[str] = "points"
    title: str
    items: Sequence[tuple[str, str]]
    numbered: bool = False


@dataclass(frozen=True)
class Notice:
    """A warning that the reader must not miss."""

    KIND: ClassVar[str] = "notice"
    text: str


@dataclass(frozen=True)
class Widget:
    """An element that `script`, a file among the assets, fills from `data`. It adds to `Charts.widgets`."""

    KIND: ClassVar[str] = "widget"
    script: str
    data: Mapping[str, Any]


@dataclass(frozen=True)
class Pair:
    """Side by side, or on a phone one above the other."""

    KIND: ClassVar[str] = "pair"
    blocks: tuple["Block", "Block"]


Block = str | Tiles | Table | Figure | Bullets | Points | Notice | Pair | Widget


class Section(NamedTuple):
    title: str
    blocks: Sequence[Block]


def aligned(table: Table) -> str:
    """For a terminal."""
    lines = [table.header, *table.rows]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    pads = [str.ljust if at < table.text_columns else str.rjust for at in range(len(widths))]
    cells = (
        [pad(cell, width) for pad, cell, width in zip(pads, line, widths, strict=True)] for line in lines
    )
    return "\n".join(f"  {'  '.join(line)}".rstrip() for line in cells)


def chart_text(text: str) -> str:
    """Plotly reads tags in its labels, and %{...} in its hover texts."""
    return html.escape(text, quote=False).replace("%{", "%&#123;")


def render_html(title: str, subtitle: str, sections: Sequence[Section]) -> str:
    widgets = {block.script for section in sections for block in section.blocks if isinstance(block, Widget)}
    own = ("charts.js", *sorted(widgets), "report.js")
    scripts = [plotly_file().read_text(encoding="utf-8"), *map(asset, own)]
    environment = Environment(
        autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.policies["json.dumps_kwargs"] = {"allow_nan": False, "separators": (",", ":")}
    return environment.from_string(asset("report.html")).render(
        title=title,
        subtitle=subtitle,
        sections=sections,
        theme=script_theme(),
        style=asset("base.css"),
        scripts=scripts,
        digests=[base64.b64encode(hashlib.sha256(script.encode()).digest()).decode() for script in scripts],
    )


def write_html(path: Path, title: str, subtitle: str, sections: Sequence[Section]) -> None:
    write_atomically(path, render_html(title, subtitle, sections).encode(errors="replace"), durable=False)
