"""From rows of any length to quarters."""

import re
from dataclasses import dataclass

import numpy as np

from connectors.files.faults import Fault, shown
from connectors.files.series.timeline import Timeline
from connectors.files.tables.table import Table
from connectors.files.values.stamps import looks_like_time
from connectors.files.values.units import own_unit
from models.core.arrays import Bools, Floats, Ints
from models.core.calendar import QUARTER_S, start_of, utc_text
from models.data.series import SERIES, Facts

MAX_QUARTERS = 2_000_000


@dataclass(frozen=True)
class Rows:
    """One series as the file gave it, in the series' unit, oldest first and without duplicates."""

    name: str
    starts_s: Ints
    ends_s: Ints
    values: Floats

    def __len__(self) -> int:
        return len(self.values)


def count_values(name: str, values: Floats, when: Timeline) -> int:
    """About as many as `to_quarters` gives, without spreading any row."""
    row = np.flatnonzero(~np.isnan(values))
    first = when.starts_s[row] // QUARTER_S
    spread = 0 if _is_instant(name) or _is_state(name) else int((_quarters_touched(row, when) - 1).sum())
    # Short rows share their quarter, unless they are versions of it.
    return spread + (len(np.unique(first)) if when.known_at_s is None else len(row))


def _is_instant(name: str) -> bool:
    return SERIES[name].kind == "weather"


def _is_state(name: str) -> bool:
    return name.startswith("soc_")


def _quarters_touched(row: Ints, when: Timeline) -> Ints:
    return (when.ends_s[row] - 1) // QUARTER_S - when.starts_s[row] // QUARTER_S + 1


def to_quarters(name: str, values: Floats, when: Timeline, table: Table) -> tuple[Facts, Rows]:
    """Longer rows are spread and shorter ones averaged. Weather is an instant, and charge a final state."""
    instant, state = _is_instant(name), _is_state(name)
    row, duplicates = np.flatnonzero(~np.isnan(values)), table.options.duplicates
    if instant or state:
        at_s = when.starts_s[row] if instant else when.ends_s[row] - 1
    else:
        row, at_s = _cut_at_quarters(row, when)
    version = np.zeros_like(row) if when.known_at_s is None else when.known_at_s[row]
    issued_s = version if when.issued_s is None else when.issued_s[row]
    order = np.lexsort((-row if duplicates == "last" else row, -issued_s, at_s, version, at_s // QUARTER_S))
    row, at_s, version, issued_s = row[order], at_s[order], version[order], issued_s[order]
    fresh = _changes(at_s, version)
    if duplicates == "refuse":
        _refuse_conflicts(name, values[row], table, row, at_s, ~_changes(at_s, version, issued_s))
    row, at_s, version = row[fresh], at_s[fresh], version[fresh]

    first = np.flatnonzero(_changes(at_s // QUARTER_S, version))
    last = np.append(first[1:], len(row)) - 1
    quarters, result = at_s[first] // QUARTER_S, values[row[last if state else first]]
    if len(first) < len(row) and not (instant or state):
        weights_s = np.minimum(when.ends_s[row], (at_s // QUARTER_S + 1) * QUARTER_S) - at_s
        means = np.add.reduceat(values[row] * weights_s, first) / np.add.reduceat(weights_s, first)
        result = np.where(first == last, result, means.round(9))
    if when.known_at_s is None:
        facts = Facts.as_published(name, quarters, result, -(-when.ends_s[row[last]] // QUARTER_S))
    else:
        facts = Facts(name, quarters, result, version[first])
    kept = np.flatnonzero(np.bincount(row))
    kept = kept[np.argsort(when.starts_s[kept], kind="stable")]
    return facts, Rows(name, when.starts_s[kept], when.ends_s[kept], values[kept])


def _cut_at_quarters(row: Ints, when: Timeline) -> tuple[Ints, Ints]:
    """Each piece's row and start."""
    starts_s = when.starts_s[row]
    counts = _quarters_touched(row, when)
    if counts.sum() > MAX_QUARTERS:
        raise Fault(f"the rows cover more than the limit of {MAX_QUARTERS:,} quarters. Split the file.")
    within = np.arange(counts.sum()) - (np.cumsum(counts) - counts).repeat(counts)
    starts_s = starts_s.repeat(counts)
    return row.repeat(counts), np.maximum(starts_s, (starts_s // QUARTER_S + within) * QUARTER_S)


def _changes(*keys: Ints) -> Bools:
    return np.append(True, np.any([np.diff(key) != 0 for key in keys], axis=0))


def _refuse_conflicts(
    name: str, values: Floats, table: Table, rows: Ints, at_s: Ints, repeats: Bools
) -> None:
    if len(clashes := np.flatnonzero(repeats[1:] & (np.diff(values) != 0))):
        at = clashes[0]
        advice = _parts_advice(table, *rows[at : at + 2]) or (
            "Remove one, or choose with --duplicates first or --duplicates last."
        )
        raise Fault(
            f"{name} is {values[at + 1]:.10g} for {utc_text(start_of(at_s[at] // QUARTER_S))}, but line "
            f"{table.lines[rows[at]]} has {values[at]:.10g}. {advice}",
            int(table.lines[rows[at + 1]]),
        )


def _parts_advice(table: Table, one: int, other: int) -> str | None:
    """Rows that a column of names tells apart, such as a park's turbines, are not duplicates."""
    for header, heading, cells in zip(table.headers, table.headings, table.columns, strict=True):
        first, second = (str(cells[row]).strip().removesuffix(".0") for row in (one, other))
        named = first != second and not (looks_like_time(first) or re.search(r"\d[.,]\d+$", first))
        unread = header not in table.units and header not in SERIES and not own_unit(header)
        if named and unread and len(set(cells.tolist())) <= max(2, len(table) // 2):
            return (
                f"The rows differ in {shown(heading)} ({shown(first)} and {shown(second)}). Add up the parts "
                "of the park into one row for each time, or keep only the rows that you mean."
            )
    return None
