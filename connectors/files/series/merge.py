"""Several files as one history."""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from connectors.files.options import DEFAULTS, ReadOptions
from connectors.files.series.history import History
from models.core.calendar import start_of, utc_text
from models.core.errors import InputError
from models.data.series import SERIES, Facts


def merge(histories: Iterable[History], options: ReadOptions = DEFAULTS) -> list[Facts]:
    """One entry a series. Files that disagree are treated like rows that do."""
    parts = defaultdict(list)
    for history in histories:
        for facts in history.facts:
            parts[facts.name].append((history, facts))
    return [_join(found, options) if len(found) > 1 else found[0][1] for found in parts.values()]


def _join(parts: list[tuple[History, Facts]], options: ReadOptions) -> Facts:
    every = [facts for _, facts in parts]
    joined = Facts(
        every[0].name,
        np.concatenate([facts.quarters for facts in every]),
        np.concatenate([facts.values for facts in every]),
        np.concatenate([facts.known_at_s for facts in every]),
    )
    file = np.repeat(np.arange(len(every)), [len(facts) for facts in every])
    version = np.concatenate([facts.known_at_s * history.versioned for history, facts in parts])
    order = np.lexsort((-file if options.duplicates == "last" else file, version, joined.quarters))
    joined, file = joined.where(order), file[order]
    repeats = (np.diff(joined.quarters) == 0) & (np.diff(version[order]) == 0)
    clashes = np.flatnonzero(repeats & (np.diff(joined.values) != 0))
    if options.duplicates == "refuse" and len(clashes):
        at = clashes[0]
        first, second = (parts[index][0].name for index in file[at : at + 2])
        # Two turbines' files look like a file and its correction, and one turbine must not become the park.
        parts_of_park = SERIES[joined.name].kind == "measurement" and repeats.sum() >= len(joined) // 2
        advice = (
            "If the files are parts of the park, add them up. If one corrects the other, name only that one."
            if parts_of_park
            else "Leave one out, or choose with --duplicates first or --duplicates last."
        )
        raise InputError(
            f"{second}: {joined.name} is {joined.values[at + 1]:.10g} for "
            f"{utc_text(start_of(joined.quarters[at]))}, but {first} has {joined.values[at]:.10g}. {advice}"
        )
    joined = joined.where(np.append(True, ~repeats))
    return joined.where(np.lexsort((joined.known_at_s, joined.quarters)))
