"""Holds a measurement against the targets."""

from dataclasses import dataclass

from . import sweep
from .entries import Entry, Measurement
from .load_cases import SWEEP
from .results import Series
from .targets import SWEEP_P99_MS, SWEEP_SHARE, FellBehind, Target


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
    except FellBehind:
        return None, "MISSED: it fell behind the load"
    return value, "met" if target.is_met(value) else "MISSED"


def weigh_sweep(own: list[Entry], other: list[Entry]) -> tuple[float | None, str]:
    if any(entry.series.errors for entry in own):
        return None, "MISSED: a run failed"
    if any(entry.series.errors for entry in other):
        return None, "not judged: the baseline failed"
    if any(len(line) < len(SWEEP) or not line[0].series.runs for line in (own, other)):
        return None, "not measured"
    reached, wanted = (
        sweep.highest_percent(line, SWEEP_P99_MS * 1e6) for line in (own, other)
    )
    if not wanted:
        return None, "not judged: the baseline has no such rate"
    value = reached / wanted
    return value, "met" if value >= SWEEP_SHARE else "MISSED"


def judge_sweep(whole: Measurement) -> list[Verdict]:
    lines = sweep.lines(whole)
    what = f"highest rate with p99 < {SWEEP_P99_MS} ms / mimalloc's"
    verdicts = []
    for label, line in lines.items():
        if line[0].allocator == "ecru":
            value, word = weigh_sweep(line, lines.get("mimalloc", []))
            limit = f"≥ {SWEEP_SHARE:g}"
            verdicts.append(Verdict("sweep", label, what, value, limit, word))
    return verdicts


def judge(whole: Measurement) -> list[Verdict]:
    if whole.quick:
        return []
    verdicts = []
    for entry in whole.entries:
        for target in entry.case.targets:
            if target.subject == entry.allocator:
                other = baseline(target, entry, whole)
                value, word = weigh(target, entry.series, other)
                names = entry.case.name, entry.label, target.what
                verdicts.append(Verdict(*names, value, target.limit, word))
    return verdicts + judge_sweep(whole)
