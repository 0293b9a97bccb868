"""Holds a measurement against the targets."""

from dataclasses import dataclass

from .entries import Entry, Measurement
from .results import Series
from .targets import Target


@dataclass(frozen=True)
class Verdict:
    case: str
    contender: str
    target: str
    value: float | None
    limit: str
    verdict: str


def baseline(target: Target, entry: Entry, whole: Measurement) -> Series:
    for other in whole.entries:
        is_peer = other.allocator == target.peer
        if other.case.name == (target.peer_case or entry.case.name) and (
            is_peer if target.peer else other.label == entry.label
        ):
            return other.series
    return Series()


def weigh(target: Target, own: Series, other: Series) -> tuple[float | None, str]:
    if own.errors:
        return None, "MISSED: a run failed"
    if other.errors:
        return None, "not judged: the baseline failed"
    if not own.runs or not other.runs:
        return None, "not measured"
    try:
        value = target.measure(own, other)
    except KeyError as figure:
        return None, f"not measured: no {figure}"
    return value, "met" if target.is_met(value) else "MISSED"


def judge(whole: Measurement) -> list[Verdict]:
    verdicts = []
    for entry in [] if whole.quick else whole.entries:
        for target in entry.case.targets:
            if target.subject == entry.allocator:
                other = baseline(target, entry, whole)
                value, word = weigh(target, entry.series, other)
                names = entry.case.name, entry.label, target.what
                verdicts.append(Verdict(*names, value, target.limit, word))
    return verdicts
