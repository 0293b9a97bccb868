"""The project's targets. Speed is judged on medians, against a peer in the same
run; memory is judged on the worst run."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from .results import MB, Series


@dataclass(frozen=True)
class Target:
    """Met if `measure`, given Ecru's runs and the peer's, is at most `bound`."""

    what: str
    bound: float
    measure: Callable[[Series, Series], float]
    peer: str | None = None

    def value(self, ecru: Series, peers: Mapping[str, Series]) -> float | None:
        """None if a run that it needs failed or was not asked for."""
        peer = peers.get(self.peer, Series()) if self.peer else ecru
        if any(series.errors or not series.runs for series in (ecru, peer)):
            return None
        return self.measure(ecru, peer)

    def verdict(self, ecru: Series, value: float | None) -> str:
        if value is None:
            return "MISSED: a run failed" if ecru.errors else "not measured"
        return "met" if value <= self.bound else "MISSED"


def against(peer: str, name: str, figure: str, bound: float) -> Target:
    return Target(
        f"{name} / {peer}'s",
        bound,
        lambda ecru, other: ecru.median(figure) / other.median(figure),
        peer,
    )


def each_run(
    what: str, bound: float, measure: Callable[[dict[str, int]], float]
) -> Target:
    return Target(what, bound, lambda ecru, _: max(map(measure, ecru.runs)))


def resident(factor: float) -> Target:
    return each_run(
        "(peak RSS - 16 MB) / live",
        factor,
        lambda run: (run["peak_rss_bytes"] - 16 * MB) / run["live_bytes"],
    )


THROUGHPUT = against("boehm", "wall", "wall_ns", 0.5)
LATENCY = against("boehm", "p99.9", "latency_p999_ns", 1 / 50)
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
