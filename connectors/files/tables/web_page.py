"""The tables of an HTML page, which some portals save under the ending .xls."""

from collections.abc import Iterator
from html.parser import HTMLParser

from connectors.files.limits import MAX_COLUMNS, Limits
from connectors.files.tables.workbook import Line


def tables(text: str, limits: Limits) -> list[tuple[str, Iterator[Line]]]:
    """Like a workbook's sheets. What the page says before a table becomes that table's first lines."""
    parser = _Tables(limits)
    parser.feed(text)
    parser.close()
    return [(f"table {at}", iter(lines)) for at, lines in enumerate(parser.found, 1)]


def _span(attributes: list[tuple[str, str | None]], name: str) -> int:
    text = (dict(attributes).get(name) or "")[:4]
    return max(1, min(int(text), MAX_COLUMNS)) if text.isdecimal() else 1


class _Tables(HTMLParser):
    def __init__(self, limits: Limits) -> None:
        super().__init__()
        self._limits = limits
        self._rows = self._cells = 0
        self.found: list[list[Line]] = []
        self._before: list[Line] = []
        self._row: list[str] = []
        self._pieces: list[str] | None = None
        self._spans = (1, 1)
        self._from_above: dict[int, tuple[str, int]] = {}

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        if tag in ("table", "tr", "td", "th"):
            self._end_cell()
        if tag == "table":
            self.found.append(self._before)
            self._before, self._from_above = [], {}
        elif tag == "tr" and self.found:
            self._rows += 1
            self._row = []
            self.found[-1].append((self.getpos()[0], self._row))
        elif tag in ("td", "th"):
            self._fill_from_above()
            self._pieces, self._spans = [], (_span(attrs, "colspan"), _span(attrs, "rowspan"))
        elif tag == "br":
            self.handle_data(" ")

    def handle_endtag(self, tag: str) -> None:
        if tag in ("table", "tr", "td", "th"):
            self._end_cell()
        if tag == "tr":
            self._fill_from_above()

    def handle_data(self, data: str) -> None:
        if self._pieces is not None:
            self._pieces.append(data)
        elif data.strip() and self.lasttag not in ("script", "style"):
            lines = self.found[-1] if self.lasttag == "caption" and self.found else self._before
            lines.append((self.getpos()[0], [" ".join(data.split())]))

    def _end_cell(self) -> None:
        if self._pieces is not None and len(self._row) <= MAX_COLUMNS:
            text, (columns, rows) = " ".join("".join(self._pieces).split()), self._spans
            if rows > 1:
                self._from_above[len(self._row)] = text, rows - 1
            self._add([text] + [""] * (columns - 1))
        self._pieces = None

    def _fill_from_above(self) -> None:
        while above := self._from_above.pop(len(self._row), None):
            text, rows = above
            if rows > 1:
                self._from_above[len(self._row)] = text, rows - 1
            self._add([text])

    def _add(self, cells: list[str]) -> None:
        self._cells += len(cells)
        self._limits.check_table(self._rows, self._cells)
        self._row += cells
