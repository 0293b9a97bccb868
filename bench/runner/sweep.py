"""The sweep of offered load: when it stops, and the highest rate that it finds."""

import math
import statistics
from collections.abc import Sequence

from .entries import Entry, Measurement
from .load_cases import SWEEP


def lines(whole: Measurement) -> dict[str, list[Entry]]:
    """Each contender's entries by its label, in rising order of load."""
    found: dict[str, list[Entry]] = {}
    for case in SWEEP:
        for entry in whole.of(case):
            found.setdefault(entry.label, []).append(entry)
    return found


def is_past_capacity(entry: Entry, overrun: Sequence[Entry]) -> bool:
    """Whether its contender has dropped requests at a lower load. `overrun` has
    the entries that did so in this repetition."""
    if entry.case not in SWEEP:
        return False
    lower = SWEEP[: SWEEP.index(entry.case)]
    return any(other.case in lower and other.label == entry.label for other in overrun)


def highest_percent(line: Sequence[Entry], p99_bound_ns: float) -> int:
    """The highest load up to which every median p99 is under the bound, or 0. A run
    that was left out, as past the contender's capacity, counts as over the bound."""
    runs = max(len(entry.series.runs) for entry in line)
    passed = 0
    by_load = {e.case.load.percent: e.series for e in line if e.case.load}
    for percent, series in sorted(by_load.items()):
        p99s: list[float] = [run["latency_p99_ns"] for run in series.runs]
        p99s += [math.inf] * (runs - len(p99s))
        if statistics.median(p99s) >= p99_bound_ns:
            break
        passed = percent
    return passed
