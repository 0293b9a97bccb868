"""Turns measured entries into tables and JSON."""

import os
import platform
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from itertools import groupby
from pathlib import Path

from .measure import Entry
from .results import Series, show

# Each figure's heading. A column that no row has is left out.
COMMON = {
    "wall_ns": "wall",
    "cpu_ns": "CPU",
    "peak_rss_bytes": "peak RSS",
    "live_bytes": "live",
    "cycles": "cycles",
    "flip_retries": "flip retries",
}
LATENCY = {
    "latency_p50_ns": "p50",
    "latency_p99_ns": "p99",
    "latency_p999_ns": "p99.9",
    "latency_p9999_ns": "p99.99",
    "latency_max_ns": "max",
}
PAUSE_KINDS = ("roots", "flip", "assist", "stall", "pages")
PAUSE_PARTS = {
    "count": "count",
    "total_ns": "total",
    "p50_ns": "p50",
    "p99_ns": "p99",
    "p999_ns": "p99.9",
    "max_ns": "max",
}


@dataclass(frozen=True)
class Verdict:
    case: str
    contender: str
    target: str
    value: float | None
    bound: float
    verdict: str


def judge(entries: Sequence[Entry]) -> Iterator[Verdict]:
    for entry in entries:
        if entry.allocator != "ecru":
            continue
        peers = {e.allocator: e.series for e in entries if e.case is entry.case}
        for target in entry.case.targets:
            value = target.value(entry.series, peers)
            verdict = target.verdict(entry.series, value)
            yield Verdict(
                entry.case.name, entry.label, target.what, value, target.bound, verdict
            )


def machine() -> str:
    lines = Path("/proc/cpuinfo").read_text().splitlines()
    models = (line.partition(": ")[2] for line in lines if "model name" in line)
    model = next(models, platform.machine())
    return f"{len(os.sched_getaffinity(0))} CPUs, {model}, Linux {platform.release()}"


def print_table(rows: Sequence[Sequence[str]], labels: int = 1) -> None:
    """The first `labels` columns are set left, and the others right."""
    widths = [max(map(len, column)) for column in zip(*rows)]
    for row in rows:
        cells = (
            text.ljust(width) if index < labels else text.rjust(width)
            for index, (text, width) in enumerate(zip(row, widths))
        )
        print("  " + "  ".join(cells).rstrip())
    print()


def cell(series: Series, figure: str) -> str:
    if not series.has(figure):
        return "-"
    text, spread = show(figure, series.median(figure)), series.spread(figure)
    return f"{text} ±{spread:.0%}" if spread else text


def print_figures(title: str, entries: Sequence[Entry], wanted: dict[str, str]) -> None:
    figures = [name for name in wanted if any(e.series.has(name) for e in entries)]
    if figures:
        rows = [[e.label, *(cell(e.series, name) for name in figures)] for e in entries]
        print_table([[title, *(wanted[name] for name in figures)], *rows])


def print_pauses(entries: Sequence[Entry]) -> None:
    rows = [
        [entry.label, kind]
        + [cell(entry.series, f"pause_{kind}_{part}") for part in PAUSE_PARTS]
        for entry in entries
        for kind in PAUSE_KINDS
        if entry.series.has(f"pause_{kind}_count")
        and entry.series.worst(f"pause_{kind}_count") > 0
    ]
    if rows:
        print_table([["pauses", "kind", *PAUSE_PARTS.values()], *rows], labels=2)


def print_results(entries: Sequence[Entry], runs: int) -> None:
    print(f"\n{machine()}")
    print(f"Medians of {runs}, ± half the range. 1 MB is 2^20 bytes.")
    print("CPU time includes an open loop's spinning between requests.\n")
    for case, group in groupby(entries, lambda entry: entry.case):
        rows = list(group)
        print(f"{case.name}: {case.about}\n")
        print_figures("", rows, COMMON)
        print_figures("", rows, {figure: figure for figure in case.figures})
        print_figures("latency", rows, LATENCY)
        print_pauses(rows)
        for entry in rows:
            for error in entry.series.errors:
                print(f"  {entry.label} FAILED: {error}\n")


def print_verdicts(verdicts: Sequence[Verdict]) -> None:
    if not verdicts:
        return
    print("Targets: speed by medians, memory by the worst run\n")
    rows = [
        [
            v.case,
            v.contender,
            v.target,
            "-" if v.value is None else f"{v.value:.4g}",
            f"{v.bound:g}",
            v.verdict,
        ]
        for v in verdicts
    ]
    print_table([["case", "", "ratio", "value", "at most", ""], *rows], labels=3)


def as_json(
    entries: Sequence[Entry], verdicts: Sequence[Verdict], quick: bool
) -> object:
    """Holds every figure of every run, for plots and later comparisons."""
    return {
        "machine": machine(),
        "results": [
            {
                "case": entry.case.name,
                "allocator": entry.allocator,
                "settings": dict(entry.settings),
                "command": [entry.program, *entry.arguments(quick)],
                **asdict(entry.series),
            }
            for entry in entries
        ],
        "targets": [asdict(verdict) for verdict in verdicts],
    }
