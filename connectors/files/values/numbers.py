"""Numbers as people and spreadsheets spell them."""

import re
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from connectors.files.faults import BadCell
from models.core.arrays import Floats

MISSING = frozenset(
    {"", "-", "--", "n/e", "n/a", "na", "n.a.", "nan", "null", "none", "#n/a", "#saknas!", "#i/t", "\\n"}
)
_PLAIN = str.maketrans({**dict.fromkeys("−–—‐‑", "-"), **dict.fromkeys("\u00a0\u202f\u2009'’", " ")})
_AMBIGUOUS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_SPELLINGS = {
    mark: re.compile(
        rf"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[ {other}]\d{{3}})+)(?:[{mark}]\d*)?|[{mark}]\d+)(?:e[-+]?\d+)?",
        re.ASCII,
    )
    for mark, other in (".,", ",.")
}
LARGEST = 1e15


def is_ambiguous(text: str) -> bool:
    """1,234 and 1.234 are each a little over one, or over a thousand."""
    return bool(_AMBIGUOUS.fullmatch(text))


def marks_in(texts: Iterable[str], signs: tuple[str, ...] = ()) -> set[str]:
    """The decimal marks that these cells prove."""
    readings = (_marks_that_fit(_tidy(text, signs)) for text in texts)
    return {marks[0] for marks in readings if len(marks) == 1}


def parse_numbers(cells: Any, signs: tuple[str, ...], fallback_mark: Callable[[], str | None]) -> Floats:
    """NaN where a cell is empty. `signs` are the units that may stand beside a number."""
    if (values := _parse_plain(cells)) is not None:
        return values
    texts = cells.tolist()
    distinct = dict.fromkeys(texts, np.nan)
    proven = marks_in(distinct, signs)
    mark = None if len(proven) > 1 else proven.pop() if proven else fallback_mark()
    for text in distinct:
        try:
            distinct[text] = _parse(_tidy(text, signs), mark)
        except ValueError as error:
            raise BadCell(texts.index(text), str(error)) from None
    return np.array([distinct[text] for text in texts], dtype=np.float64)


def _parse_plain(cells: Any) -> Floats | None:
    """The quick way, for a column with one proven decimal mark and nothing else unusual."""
    present = cells != ""
    texts = cells[present].tolist()
    joined = "\n".join(texts)
    if not joined.isascii() or "_" in joined or ("," in joined and "." in joined):
        return None
    marked = (text for text in texts if "." in text or "," in text)
    if ("," in joined or "." in joined) and all(is_ambiguous(text.strip()) for text in marked):
        return None
    values = np.full(len(cells), np.nan)
    try:
        spelt = joined.replace(",", ".").split("\n") if "," in joined else texts
        values[present] = np.fromiter(map(float, spelt), np.float64)
    except ValueError:
        return None
    return None if (np.abs(values) > LARGEST).any() else values


def _tidy(text: str, signs: tuple[str, ...]) -> str:
    text = text.translate(_PLAIN).lower().replace("\u200b", "").strip()
    if text.startswith('="') and text.endswith('"'):  # how exports keep Excel from guessing
        text = text[2:-1]
    for sign in signs:
        text = text.replace(sign, "", 1).strip()
    if text.startswith("(") and text.endswith(")"):
        text = f"-{text[1:-1].strip()}"
    elif text.endswith("-") and text[:1].isdigit():
        text = f"-{text[:-1]}"
    return text.replace("- ", "-")


def _marks_that_fit(text: str) -> list[str]:
    return [mark for mark, spelling in _SPELLINGS.items() if spelling.fullmatch(text)]


def _parse(text: str, mark: str | None) -> float:
    if text in MISSING:
        return np.nan
    marks = _marks_that_fit(text)
    if not marks:
        raise ValueError("which is not a number. Correct it, or leave the cell empty.")
    if len(marks) == 1 or not ("." in text or "," in text):
        mark = marks[0]
    if mark is None:
        raise ValueError(
            "where the mark may be decimal or may separate thousands. Say which is decimal with "
            "--decimal point or --decimal comma."
        )
    value = float(text.replace(" ", "").replace("," if mark == "." else ".", "").replace(",", "."))
    if abs(value) > LARGEST:
        raise ValueError("which is too large to be true. Correct it, or leave the cell empty.")
    return value
