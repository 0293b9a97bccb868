"""The project's targets. Speed is judged on medians, against a peer in the same
run; memory is judged on the worst run."""

import statistics
from collections.abc import Callable
from dataclasses import dataclass

from .results import MB, Figures, Series

# A median latency above this shows a backlog that does not clear.
BACKLOG_NS = 20e6


class FellBehind(Exception):
    """The subject did not keep up with its load, which misses the target."""


@dataclass(frozen=True)
class Target:
    """Met if `measure`, given the subject's runs and a baseline's, is at most
    `bound`. The baseline is `peer` on `peer_case`; each defaults to the subject's."""

    what: str
    bound: float
    measure: Callable[[Series, Series], float]
    peer: str | None = None
    peer_case: str | None = None
    subject: str = "ecru"
    strict: bool = False  # a tie misses

    @property
    def limit(self) -> str:
        return f"{'<' if self.strict else '≤'} {self.bound:g}"

    def is_met(self, value: float) -> bool:
        return value < self.bound if self.strict else value <= self.bound


FIGURE_NAMES = {
    "wall_ns": "wall",
    "cpu_ns": "CPU",
    "steady_cpu_ns": "CPU once built",
    "peak_rss_bytes": "peak RSS",
    "rate": "rate",
    "latency_p99_ns": "p99",
    "latency_p999_ns": "p99.9",
    "stop_p50_ns": "median stop",
    "cpu_per_mb_ns": "CPU a byte",
    "marking_p50_ns": "marking time",
}


def ratio(figure: str) -> Callable[[Series, Series], float]:
    return lambda own, other: own.median(figure) / other.median(figure)


def against(
    peer: str, figure: str, bound: float, subject: str = "ecru", strict: bool = False
) -> Target:
    what = f"{FIGURE_NAMES[figure]} / {peer}'s"
    return Target(what, bound, ratio(figure), peer, subject=subject, strict=strict)


def near_mimalloc(figure: str, factor: float, slack_ms: float) -> Target:
    """At most `factor` times mimalloc's latency, plus `slack_ms`."""

    def measure(own: Series, other: Series) -> float:
        return own.median(figure) / (factor * other.median(figure) + slack_ms * 1e6)

    what = f"{FIGURE_NAMES[figure]} / ({factor:g} × mimalloc's + {slack_ms:g} ms)"
    return Target(what, 1, measure, "mimalloc")


def within_run(what: str, figure: str, base: str, p50: str, bound: float) -> Target:
    """The median over the runs of one latency divided by another. A growing backlog
    makes all latencies alike, so the figure `p50` must show that there was none."""

    def measure(own: Series, _: Series) -> float:
        if own.median(p50) > BACKLOG_NS:
            raise FellBehind
        return statistics.median(run[figure] / run[base] for run in own.runs)

    return Target(what, bound, measure)


def each_run(what: str, bound: float, measure: Callable[[Figures], float]) -> Target:
    return Target(what, bound, lambda ecru, _: max(map(measure, ecru.runs)))


def resident(factor: float) -> Target:
    return each_run(
        "(peak RSS - 16 MB) / live",
        factor,
        lambda run: (run["peak_rss_bytes"] - 16 * MB) / run["live_bytes"],
    )


def throughput(mimalloc: float) -> tuple[Target, ...]:
    bounds = {"mimalloc": mimalloc, "boehm": 0.2, "go": 0.2}
    return tuple(against(peer, "wall_ns", bound) for peer, bound in bounds.items())


def beside(case: str, figure: str, bound: float) -> Target:
    what = f"{FIGURE_NAMES[figure]} / that of {case}"
    return Target(what, bound, ratio(figure), peer_case=case)


def scales_from(case: str) -> tuple[Target, ...]:
    return beside(case, "stop_p50_ns", 1.5), beside(case, "cpu_per_mb_ns", 1.5)


def instructions(operation: str, what: str, bound: float) -> Target:
    return each_run(
        f"instructions for {what}",
        bound,
        lambda run: run[f"{operation}_instructions"] / run[f"{operation}_calls"],
    )


ROOMY = resident(2.2)
LATENCY = tuple(
    against(peer, "latency_p999_ns", bound)
    for peer, bound in {"mimalloc": 2, "boehm": 0.01, "go": 0.01}.items()
)
AHEAD = tuple(
    against(peer, figure, 1, strict=True)
    for figure in ("wall_ns", "latency_p999_ns")
    for peer in ("boehm", "go")
)
REQUESTS = (
    # To meet all three is to meet that of the best malloc.
    *(against(peer, "cpu_ns", 0.8) for peer in ("mimalloc", "jemalloc", "glibc")),
    against("go", "cpu_ns", 0.4),
    against("ecru", "cpu_ns", 1.15, subject="ecru-cc"),
    against("mimalloc", "cpu_ns", 1, subject="ecru-cc"),
    Target(
        "peak RSS / mimalloc's",
        1.7,
        lambda own, other: own.worst("peak_rss_bytes") / other.median("peak_rss_bytes"),
        "mimalloc",
    ),
)
LARGE_TABLE = (
    against("mimalloc", "steady_cpu_ns", 0.9),
    # Nearly every stop is a young cycle's.
    beside("requests", "stop_p50_ns", 1.5),
)
MOST_DIE_YOUNG = against("mimalloc", "cpu_ns", 1)
MOST_SURVIVE = against("mimalloc", "cpu_ns", 1.2)
HALF_LOAD = (
    near_mimalloc("latency_p99_ns", 2, 0.5),
    near_mimalloc("latency_p999_ns", 3, 2),
    against("go", "latency_p999_ns", 1 / 20),
)
RECOVERS = within_run(
    "p99 after / p99 before", "after_p99_ns", "before_p99_ns", "before_p50_ns", 1.5
)
EVEN_LATENCY = within_run(
    "p99 / p50", "latency_p99_ns", "latency_p50_ns", "latency_p50_ns", 10
)
IDLE_FIBERS = beside("fibers-none", "steady_cpu_ns", 5)
# Over the whole sweep: the highest rate with p99 under SWEEP_P99_MS must be at
# least SWEEP_SHARE of mimalloc's.
SWEEP_P99_MS = 10
SWEEP_SHARE = 0.9
TREES_CPU = against("mimalloc", "cpu_ns", 1.1)
IDLE_THREADS = against("boehm", "stop_p50_ns", 0.1)
SWAPPED_THROUGHPUT = against("boehm", "wall_ns", 0.6, subject="swapped")
SWAPPED_LATENCY = against("boehm", "latency_p999_ns", 0.1, subject="swapped")
INSTRUCTIONS = (
    instructions("allocation", "a 32-byte allocation", 15),
    instructions("store", "a store into a young object", 8),
)
METADATA = (
    each_run(
        "(added RSS - heap) / heap",
        0.04,
        lambda run: run["added_rss_bytes"] / run["heap_bytes"] - 1,
    ),
    each_run(
        "metadata_bytes / heap",
        0.04,
        lambda run: run["metadata_bytes"] / run["heap_bytes"],
    ),
)
SHIFTING = each_run(
    "peak RSS / 200 MB", 1, lambda run: run["peak_rss_bytes"] / (200 * MB)
)
SPIKE = each_run("wait for RSS < 64 MB / 15 s", 1, lambda run: run["idle_ns"] / 15e9)
LIMIT = (
    each_run("failed allocations", 0, lambda run: run["failures"]),
    each_run(
        "peak heap / limit", 1, lambda run: run["peak_heap_bytes"] / run["limit_bytes"]
    ),
)
