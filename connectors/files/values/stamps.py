"""Dates and times as people and spreadsheets spell them."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np

from connectors.files.faults import BadCell
from models.core.arrays import Bools, Ints
from models.core.calendar import DAY_S

HOUR_S = 3600
NO_OFFSET = -(10**6)
_EPOCH = date(1970, 1, 1).toordinal()
_FIRST_S, _LAST_S = ((date(year, 1, 1).toordinal() - _EPOCH) * DAY_S for year in (1990, 2100))
_NO_DAY = -(10**7)
_ORDERS = ("day-first", "month-first")
_EXCEL_EPOCH_DAYS = 25_569
_NAMED_OFFSETS = {"z": 0, "utc": 0, "gmt": 0, "cet": 1, "cest": 2, "eet": 2, "eest": 3}
_MONTH_NAMES = "jan tam|feb hel|mar maa|apr huh|may maj mai tou|jun kes|jul hei|aug elo|sep syy|oct okt lok"
_MONTHS = {
    name: number
    for number, names in enumerate(f"{_MONTH_NAMES}|nov marr|dec des jou".split("|"), 1)
    for name in names.split()
}
_STAMP = re.compile(
    r"(?:[a-zåäöø]{2,9}\.?,? )??"  # a weekday
    r"(?P<date>\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.] ?\d\d?[-/.] ?(?:\d{4}|\d\d)|(?:19|20)\d{6}"
    r"|\d\d \d\d \d{4}"
    r"|\d\d?(?:st|nd|rd|th|\.)?[- /]?[a-zä]{3,12}\.?[- /,]{0,2}(?:\d{4}|\d\d)"
    r"|[a-z]{3,9}\.? \d\d?(?:st|nd|rd|th)?,? \d{4})"
    r"(?P<clock>(?:[t/_, ].*|\d{4}|\d{6})?)",
    re.ASCII,
)
_CLOCK = re.compile(
    r"(?:[t/_, ]{0,2}(?:klo?\.? |at )?(\d\d?)(?:[:.]?(\d\d)(?:[:.]?(\d\d(?:[.,]\d+)?))?)?"
    r" ?(?:([ap])\.?m\.?)?)?"
    r" ?\(?(z|utc|gmt|[ce]es?t)? ?(?:([-+])(\d\d?):?(\d\d)?)?\)?",
    re.ASCII,
)
_RANGE = re.compile(r" [-–—] | to ")
_NOT_A_TIME = "which is not a date and time. Write it like 2025-03-04 13:00."


@dataclass(frozen=True)
class Stamps:
    """Wall-clock seconds, with the offset from UTC where the cell states one."""

    wall_s: Ints
    offset_s: Ints
    loose: Bools
    """The offset came from CET or EET, which people also write in summer."""
    order: str | None = None
    """Whether the day or the month came first, if the cells showed it."""


def split_range(text: str) -> tuple[str, str]:
    """The start and end in `25.03.2023 00:00 - 25.03.2023 01:00`. The end may be empty, or only a clock."""
    start, *rest = _RANGE.split(text, maxsplit=1)
    if rest and ":" not in start and not looks_like_time(rest[0]) and not _RANGE.search(rest[0]):
        return f"{start} {rest[0]}", ""  # the dash stood between a date and its time
    if rest and (match := _STAMP.fullmatch(_tidy(start))) and re.fullmatch(r"\d\d?(:\d\d)*", rest[0].strip()):
        return start, f"{match['date']} {rest[0].strip()}"
    return start, rest[0] if rest else ""


def looks_like_time(text: str) -> bool:
    return len(text) < 100 and bool(_STAMP.fullmatch(_tidy(_RANGE.split(text)[0])))


def parse_stamps(cells: Any, order: str | None) -> Stamps:
    """`order` counts only where the cells themselves do not show whether the day comes first."""
    if (wall_s := _parse_utc(cells)) is not None:
        return Stamps(wall_s, np.zeros_like(wall_s), np.zeros(len(cells), dtype=bool))
    dates, clocks = _dates_and_clocks(cells.tolist())
    day_first_s, month_first_s, own_offset_s = _each(dates, lambda text: _date(text, order))
    clock_s, offset_s, loose = _each(clocks, _clock)
    readings_s = np.array([day_first_s, month_first_s]) + clock_s
    found = _order_shown(readings_s)
    wall_s = _in_order(readings_s, found or order)
    if len(outside := np.flatnonzero((wall_s < _FIRST_S) | (wall_s >= _LAST_S))):
        raise BadCell(outside[0], "which is not between 1990 and 2100. Correct the year.")
    return Stamps(wall_s, np.maximum(own_offset_s, offset_s), loose.astype(bool), found)


def _dates_and_clocks(texts: list[str]) -> tuple[list[str], list[str]]:
    """A long file has few dates and few clock times, so each is parsed once."""

    def split(text: str) -> tuple[str, str]:
        match = _STAMP.fullmatch(text := _tidy(text))
        return (match["date"], match["clock"]) if match else (text, "")

    width = len(split(texts[0])[0]) if texts else 0
    dates, clocks = [text[:width] for text in texts], [text[width:] for text in texts]
    if all(split(f"{date} 0") == (date, " 0") for date in set(dates)) and all(
        re.fullmatch(r"[T/ ]\d[\d:.+-]*Z?", clock) for clock in set(clocks)
    ):
        return dates, clocks
    parts = [split(text) for text in texts]
    return [date for date, _ in parts], [clock for _, clock in parts]


def _each(texts: list[str], parse: Callable[[str], tuple[int, int, int]]) -> Ints:
    places, parsed = {text: at for at, text in enumerate(dict.fromkeys(texts))}, []
    for text in places:
        try:
            parsed.append(parse(text.lower()))
        except ValueError as error:
            raise BadCell(texts.index(text), str(error)) from None
    return np.array(parsed, dtype=np.int64).reshape(-1, 3)[[places[text] for text in texts]].T


def _parse_utc(cells: Any) -> Ints | None:
    """The quick way, for the spelling that Medvind itself writes."""
    joined = "\n".join(cells.tolist()) + "\n"
    if not re.fullmatch(r"(?:\d{4}-\d\d-\d\dT\d\d:\d\d:\d\dZ\n)++", joined, re.ASCII):
        return None
    try:
        wall_s = np.array(joined.split("Z\n")[:-1], dtype="datetime64[s]").astype(np.int64)
    except ValueError:
        return None
    usable = len(wall_s) == len(cells) and wall_s.min() >= _FIRST_S and wall_s.max() < _LAST_S
    return wall_s if usable else None


def _tidy(text: str) -> str:
    return " ".join(text.lower().replace("−", "-").replace("–", "-").split()).strip("'=\"\ufeff\u200b")


def _date(text: str, order: str | None) -> tuple[int, int, int]:
    """Seconds if the day comes first, seconds if the month does, and the offset if the text implies one."""
    if not text:
        raise ValueError("but the row needs a time. Add it, or remove the row.")
    if not _STAMP.fullmatch(text):
        return _parse_count(text)
    if re.fullmatch(r"\d\d-\d\d-\d\d", text) and not order:
        raise ValueError(
            "where the year may come first or last. Write it with four digits, or give --dates day-first."
        )
    day_first, month_first = _days(text)
    if day_first == month_first == _NO_DAY:
        raise ValueError("which is not a day in the calendar. Correct it.")
    return day_first * DAY_S, month_first * DAY_S, NO_OFFSET


def _parse_count(text: str) -> tuple[int, int, int]:
    """Excel's days since 1900 on the local clock, or Unix seconds or milliseconds."""
    if re.fullmatch(r"[3-7]\d{4}([.,]\d+)?", text):
        days = float(text.replace(",", ".")) - _EXCEL_EPOCH_DAYS
        # Written with few decimals, a whole minute comes out some seconds off.
        tick_s = 60 if len(text) < len("45000.123456") else 1
        wall_s = round(days * DAY_S / tick_s) * tick_s
        return wall_s, wall_s, NO_OFFSET
    if match := re.fullmatch(r"(\d{10})(\d{3}|\.\d+)?", text):
        return int(match[1]), int(match[1]), 0
    raise ValueError(_NOT_A_TIME)


def _days(text: str) -> tuple[int, int]:
    """Days since 1970 if the day comes first, and if the month does."""
    numbers = re.findall(r"\d+", text)
    if word := re.search(r"[a-zä]{3,}", re.sub(r"(?<=\d)(st|nd|rd|th)", "", text)):
        month = _MONTHS.get(word[0][:4]) or _MONTHS.get(word[0][:3], 0)
        day = _day(numbers[-1], month, numbers[0])
    elif len(numbers) == 1:
        day = _day(text[:4], text[4:6], text[6:])
    elif len(numbers[0]) == 4:
        day = _day(*numbers)
    elif "." in text:  # nobody puts the month first with points
        day = _day(*reversed(numbers))
    else:
        return _day(*reversed(numbers)), _day(numbers[2], numbers[0], numbers[1])
    return day, day


def _day(year: str, month: str | int, day: str) -> int:
    try:
        return date(int(year) + 2000 * (len(year) == 2), int(month), int(day)).toordinal() - _EPOCH
    except ValueError:
        return _NO_DAY


def _clock(text: str) -> tuple[int, int, bool]:
    match = _CLOCK.fullmatch(text)
    if not match:
        raise ValueError(_NOT_A_TIME)
    hours, minutes, seconds, half, label, sign, offset_h, offset_min = match.groups()
    hour, minute, second = int(hours or 0), int(minutes or 0), float((seconds or "0").replace(",", "."))
    clock_s = (hour % 12 + 12 * (half == "p") if half else hour) * HOUR_S + minute * 60 + round(second)
    if clock_s > DAY_S or minute > 59 or second > 60 or (half and hour > 12):
        raise ValueError("which is not a time of day. Correct it.")
    if not sign:
        return clock_s, _NAMED_OFFSETS[label] * HOUR_S if label else NO_OFFSET, label in ("cet", "eet")
    if int(offset_h) > 14 or int(offset_min or 0) > 59:
        raise ValueError("which ends in no real offset from UTC. Write a span as 13:00 - 14:00, with spaces.")
    return clock_s, int(f"{sign}1") * (int(offset_h) * HOUR_S + int(offset_min or 0) * 60), False


def _order_shown(readings_s: Ints) -> str | None:
    """Shown by a day past the 12th, or by rows that run through midnight into the next day."""
    impossible = readings_s < (_NO_DAY + 2) * DAY_S
    if impossible.any():
        return _ORDERS[int(impossible[0, impossible.any(axis=0).argmax()])]
    ordered = np.sort(readings_s)
    through = ((np.diff(ordered // DAY_S) == 1) & (np.diff(ordered) <= HOUR_S)).sum(axis=1)
    return None if through[0] == through[1] else _ORDERS[int(through.argmax())]


def _in_order(readings_s: Ints, order: str | None) -> Ints:
    chosen: Ints = readings_s[int(order == "month-first")]
    if len(rows := np.flatnonzero(chosen < (_NO_DAY + 2) * DAY_S)):
        raise BadCell(rows[0], f"but other rows are {order}. Write all dates the same way.")
    if order is None and len(rows := np.flatnonzero(readings_s[0] != readings_s[1])):
        raise BadCell(
            rows[0],
            "where the day or the month may come first. Say which with --dates day-first or "
            "--dates month-first.",
        )
    return chosen
