"""What a file says about a column's unit and clock, wherever it says it, and whether that all agrees."""

import re
from collections.abc import Callable
from typing import NamedTuple

from connectors.files.faults import Fault, column_flag, shown
from connectors.files.options import InsistentOptions, ReadOptions
from connectors.files.values.clock_names import clocks_in, may_mean, same_clock
from connectors.files.values.headers import normalise
from connectors.files.values.unit_names import NamedUnits, units_in
from connectors.files.values.units import CROWNS, own_unit, unit_of

CLOCK_WORDS = "time_?zone|tz|tids[sz]one?|aikavyohyke|utc_offset"
_ABOUT_THE_EXPORT = re.compile(
    r"exported|exporterad|eksportert|created|updated|generated|printed|skapad", re.I
)


class Statement(NamedTuple):
    place: str
    text: str

    def __str__(self) -> str:
        return f"{self.place} {shown(self.text)}"


class UnitEvidence(NamedTuple):
    """From the nearest to the farthest. What is farther fills in what the nearer leaves unsaid."""

    heading: Statement
    cells: list[Statement]
    titles: list[Statement]
    file_name: list[Statement]
    other_headings: list[str]


def stated_unit(series: str, flag: str, evidence: UnitEvidence) -> str:
    """The unit that the flag and the file agree on, or nothing if neither names one."""
    if not own_unit(series):
        return flag
    _refuse_another_kind(series, evidence.heading)
    if not own_unit(series).startswith("eur"):
        agreed = _agreed(series, flag, evidence, lambda units: _fitting(series, units.amounts))
        return agreed or next(iter(_fitting(series, units_in(evidence.heading.text).hints)), "")
    money, _, basis = flag.replace("_per_", "_").partition("_")
    money = _agreed(series, money, evidence, lambda units: units.money)
    basis = _agreed(series, basis, evidence, lambda units: units.basis)
    if money and not basis and (loose := units_in(evidence.heading.text).amounts):  # as in `kWh (SEK)`
        basis = loose[0]
    return f"{money or 'eur'}_{basis}".rstrip("_") if money or basis else ""


def could_hold(heading: str, series: str) -> bool:
    """Whether the heading's unit, if it has one, is of the series' kind."""
    units = units_in(heading)
    if own_unit(series).startswith("eur"):
        return bool(units.money or units.basis) or not units.amounts
    return bool(_fitting(series, units.amounts)) or not (units.money or units.basis or units.amounts)


def _refuse_another_kind(series: str, statement: Statement) -> None:
    if not could_hold(statement.text, series):
        raise Fault(f"{statement} has a unit of another kind than {series}. Name a series of its kind.")


def _fitting(series: str, amounts: tuple[str, ...]) -> tuple[str, ...]:
    """Percent fits a power too, since a flag can say of what."""
    scalable = own_unit(series) in ("mw", "mwh")
    return tuple(unit for unit in amounts if unit_of(series, unit) or (scalable and unit == "pct"))


def _agreed(
    series: str, flag: str, evidence: UnitEvidence, part: Callable[[NamedUnits], tuple[str, ...]]
) -> str:
    def said(statements: list[Statement]) -> dict[str, Statement]:
        return {unit: one for one in statements for unit in part(units_in(one.text))}

    own, cells = said([evidence.heading]), said(evidence.cells)
    # A title's unit that another column's heading has is about that column.
    elsewhere = {unit for heading in evidence.other_headings for unit in part(units_in(heading))}
    titles = {unit: one for unit, one in said(evidence.titles).items() if unit != "pct"}
    if len(cells) > 1:
        raise Fault(f"{' and '.join(map(str, cells.values()))}. Give each unit a file of its own.")
    for cell in evidence.cells if not own else ():
        _refuse_another_kind(series, cell)
    nearest = own or cells or titles or said(evidence.file_name)
    advice = column_flag(evidence.heading.text, f"{series}:UNIT")
    if flag:
        if nearest and not any(_same(series, flag, unit) for unit in nearest):
            raise Fault(
                f"--column gives {series} in {flag}, but {next(iter(nearest.values()))} says otherwise. "
                "Leave the unit out of the flag, or correct the file."
            )
        return flag
    if len(nearest) > 1:
        places = " and ".join(dict.fromkeys(map(str, nearest.values())))
        raise Fault(f"{series} may be in {' or '.join(nearest)}, by {places}. Say which with {advice}.")
    for unit, statement in nearest.items():
        farther = {other: one for other, one in (titles | cells).items() if other not in elsewhere}
        if farther and unit not in ("ore", "cent") and not any(_same(series, unit, one) for one in farther):
            raise Fault(
                f"{statement} and {next(iter(farther.values()))} give different units. Correct the file, or "
                f"confirm the first with {advice}."
            )
        return unit
    return ""


def _same(series: str, given: str, stated: str) -> bool:
    pair = {given.replace("mw_h", "mw"), stated.replace("mw_h", "mw")}
    if len(pair) == 1 or ("kr" in pair and (pair - {"kr"}).pop().upper() in CROWNS.values()):
        return True
    if stated == "pct" and given.startswith(("pct", "percent")):
        return True
    one, other = unit_of(series, given), unit_of(series, stated)
    if not (one and other) or own_unit(series).startswith("eur"):
        return False
    return (one.factor, one.per_interval) == (other.factor, other.per_interval)


def stated_clock(near: list[Statement], far: list[Statement], options: ReadOptions) -> str | None:
    """The clock of times without an offset. A column's own heading and cells go before the file's titles."""
    local = any(re.search(r"loc?k?al|paikalli", one.text, re.I) for one in near)
    far = [] if local else [one for one in far if not _ABOUT_THE_EXPORT.search(one.text)]
    flag = options.time_zone if isinstance(options, InsistentOptions) else None
    for statements in (near, far):
        if said := {clock: one for one in statements for clock in clocks_in(one.text)}:
            return _one_clock(said, flag)
    for one in far if not options.time_zone else ():
        name = normalise(one.text)
        if re.search(rf"(^|_)({CLOCK_WORDS})_.", name) and not re.search("loc?k?al", name):
            raise Fault(f"{one} names no clock that Medvind knows. Name it, such as --time-zone UTC.")
    return options.time_zone


def _one_clock(said: dict[str, Statement], flag: str | None) -> str:
    first, places = next(iter(said)), " and ".join(dict.fromkeys(map(str, said.values())))
    if flag and not any(may_mean(one.text, flag) for one in said.values()):
        raise Fault(
            f"--time-zone is {flag}, but {places} says otherwise. Drop the flag, or correct the file."
        )
    if not flag and not all(same_clock(first, clock) for clock in said):
        raise Fault(f"there are two clocks in {places}. Choose one with --time-zone {' or '.join(said)}.")
    return flag or first
