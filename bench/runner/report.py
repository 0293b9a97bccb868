"""Prints a measurement as Markdown."""

from collections.abc import Mapping, Sequence

from . import sweep
from .case import Case
from .cases import SUITES
from .entries import Entry, Measurement
from .load_cases import SWEEP
from .results import MB, Series, show
from .verdicts import judge

PREAMBLE = """\
{machine}. Medians of {runs}, ± half the range. 1 MB is 2^20 bytes.

- CPU time is that of all the process's threads, a collector's included. "Once
  built" leaves out the building of the long-lived data.
- An open loop's latency counts from when a request was due. In sessions, CPU
  time includes the spinning between requests.
- A load is a share of the rate that mimalloc served flat out in the same
  repetition. Idle threads sleep, and the timer's lateness counts as latency. In
  Go that is the lateness of time.Sleep, which can be a millisecond.
- Requests that still wait half a second after the last arrival are dropped, and
  their wait so far is their latency: such figures are lower bounds. Those that
  are dropped at the end of an overload are left out of the latencies.
- Flat out, latency is the length of the step in progress at a random instant.
  "By count" gives every step the same weight.
- A stop is Ecru's flip (rounded up by as much as 25%) or Boehm's pause, once
  the live data is built.
"""

# Each figure's heading. A column that no row has is left out.
COMMON = {
    "wall_ns": "wall",
    "cpu_ns": "CPU",
    "steady_cpu_ns": "CPU once built",
    "cpu_per_mb_ns": "CPU a MB",
    "peak_rss_bytes": "peak RSS",
    "live_bytes": "live",
    "marking_p50_ns": "one marking",
    "cycles": "cycles",
    "stop_count": "stops",
    "stop_p50_ns": "median stop",
    "flip_retries": "flip retries",
}
SERVICE = {
    "rate": "offered a second",
    "per_second": "served a second",
    "dropped": "dropped",
}
OVERLOAD = {
    "before_p50_ns": "p50 before",
    "before_p99_ns": "p99 before",
    "after_p99_ns": "p99 after",
    "settling_ns": '"after" begins at',
    "recovery_ns": "time to recover",
    "recovered": "recovered",
}
LATENCY = {
    "latency_p50_ns": "p50",
    "latency_p99_ns": "p99",
    "latency_p999_ns": "p99.9",
    "latency_p9999_ns": "p99.99",
    "latency_max_ns": "max",
    "step_p999_ns": "p99.9 by count",
}
# The suites that get a table for each of these figures, with a row a case.
OVERVIEW_SUITES = ("speed", "young")
OVERVIEWS = {
    "wall_ns": "wall",
    "cpu_ns": "CPU",
    "steady_cpu_ns": "CPU once built",
    "latency_p999_ns": "p99.9",
    "peak_rss_bytes": "peak RSS",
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
SHARING_KINDS = {"lock": "lock acquisitions a MB", "atomic": "atomic writes a MB"}


def print_table(rows: Sequence[Sequence[str]], labels: int = 1) -> None:
    """The first row is the heading. The first `labels` columns are set left."""
    if len(rows) < 2 or len(rows[0]) <= labels:
        return
    widths = [max(3, *map(len, column)) for column in zip(*rows)]
    rule = ["-" * (n - 1) + ("-" if i < labels else ":") for i, n in enumerate(widths)]
    for row in [rows[0], rule, *rows[1:]]:
        cells = (
            text.ljust(width) if index < labels else text.rjust(width)
            for index, (text, width) in enumerate(zip(row, widths))
        )
        print(f"| {' | '.join(cells)} |")
    print()


def cell(series: Series, figure: str) -> str:
    if not series.has(figure):
        return "failed" if series.errors else "-"
    text, spread = show(figure, series.median(figure)), series.spread(figure)
    return f"{text} ±{spread:.0%}" if spread >= 0.005 else text


def print_figures(
    title: str, entries: Sequence[Entry], wanted: Mapping[str, str]
) -> None:
    figures = [name for name in wanted if any(e.series.has(name) for e in entries)]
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
    print_table([["pauses", "kind", *PAUSE_PARTS.values()], *rows], labels=2)


def print_case(case: Case, entries: Sequence[Entry]) -> None:
    print(f"### {case.name}: {case.about}\n")
    print_figures("", entries, COMMON)
    print_figures("", entries, {figure: figure for figure in case.figures})
    print_figures("requests", entries, SERVICE)
    print_figures("overload", entries, OVERLOAD)
    print_figures("latency", entries, LATENCY)
    print_pauses(entries)


def print_overview(whole: Measurement, suite: str, figure: str, title: str) -> None:
    entries = [entry for entry in whole.entries if entry.case in SUITES[suite]]
    labels = list(dict.fromkeys(entry.label for entry in entries))
    rows = []
    for case in dict.fromkeys(e.case for e in entries if e.series.has(figure)):
        cells = {entry.label: cell(entry.series, figure) for entry in whole.of(case)}
        rows.append([case.name, *(cells.get(label, "-") for label in labels)])
    print_table([[title, *labels], *rows])


def print_sweep(whole: Measurement) -> None:
    labels = list(sweep.lines(whole))
    if not labels:
        return
    print("## The sweep: p99 of requests with 2 threads and a million entries\n")
    print("A contender that has dropped requests is not run at higher loads.\n")
    rows = []
    for case in filter(whole.of, SWEEP):
        series = {entry.label: entry.series for entry in whole.of(case)}
        fullest = max(series.values(), key=lambda one: len(one.runs))
        p99s = (cell(series.get(name, Series()), "latency_p99_ns") for name in labels)
        rows.append([case.name, cell(fullest, "rate"), *p99s])
    print_table([["p99", SERVICE["rate"], *labels], *rows])


def print_sharing(whole: Measurement) -> None:
    entries = [e for e in whole.entries if e.case.counts == "sharing" and e.series.runs]
    runs = [entry.series.runs[0] for entry in entries]
    headings = [e.case.workload + e.label.removeprefix("ecru") for e in entries]
    if entries:
        print("## Shared writes, under callgrind\n")
    for kind, title in SHARING_KINDS.items():
        rates = {
            name.partition(" ")[2]: [
                run.get(name, 0) * MB / run["allocated_bytes"] for run in runs
            ]
            for name in sorted({name for run in runs for name in run})
            if name.startswith(f"{kind} ")
        }
        common = [name for name in rates if max(rates[name]) >= 0.5]
        common.sort(key=lambda name: -sum(rates[name]))
        rows = [(f"`{name}`", rates[name]) for name in common]
        rows.append(("all, with the rarer ones", list(map(sum, zip(*rates.values())))))
        body = [[name, *(f"{rate:.1f}" for rate in row)] for name, row in rows if row]
        print_table([[title, *headings], *body])


def print_verdicts(whole: Measurement) -> None:
    verdicts = judge(whole)
    if not verdicts:
        return
    met = sum(v.verdict == "met" for v in verdicts)
    print(f"## Targets: {met} of {len(verdicts)} met\n")
    print("Speed is judged by medians, and memory by the worst run.\n")
    rows = [
        [v.case, v.contender, v.target]
        + ["-" if v.value is None else f"{v.value:.4g}", v.limit, v.verdict]
        for v in verdicts
    ]
    print_table([["case", "on", "what", "value", "target", ""], *rows], labels=3)


def print_measurement(whole: Measurement) -> None:
    print(PREAMBLE.format(machine=whole.machine, runs=whole.runs))
    for case in whole.cases:
        if not case.counts and case not in SWEEP:
            print_case(case, whole.of(case))
    for suite in OVERVIEW_SUITES:
        if sum(case in SUITES[suite] for case in whole.cases) > 1:
            print(f"## The {suite} suite\n")
            for figure, title in OVERVIEWS.items():
                print_overview(whole, suite, figure, title)
    print_sweep(whole)
    print_sharing(whole)
    print_verdicts(whole)
    for entry in whole.entries:
        for error in entry.series.errors:
            print(f"- {entry.case.name} on {entry.label} FAILED: {error}")
    if whole.quick:
        print("--quick ran far smaller sizes than described, and judged no target.")
