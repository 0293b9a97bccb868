"""What can be run: allocators, and workloads with their options and targets."""

from dataclasses import dataclass

from . import targets
from .targets import Target

ALLOCATORS = ("ecru", "boehm", "glibc", "mimalloc")

# The allocators that a suite runs unless others are asked for.
SUITES = {"speed": ALLOCATORS, "memory": ("ecru",)}


@dataclass(frozen=True)
class Case:
    name: str
    suite: str
    about: str
    workload: str
    options: str = ""
    targets: tuple[Target, ...] = ()
    settings: tuple[tuple[str, str], ...] = ()  # Ecru's; these override --set
    figures: tuple[str, ...] = ()  # shown beside the common ones
    ecru_only: bool = False


def tight(case: Case) -> Case:
    """The same load, with little room above the live data."""
    return Case(
        f"{case.name}-tight",
        "memory",
        f"{case.name} with heap_growth=25",
        case.workload,
        case.options,
        (targets.resident(1.45),),
        settings=(("heap_growth", "25"),),
        ecru_only=True,
    )


ROOMY = targets.resident(2.2)

TREES = Case(
    "trees",
    "speed",
    "134 million short-lived nodes beside a kept 64 MB tree",
    "trees",
    targets=(targets.THROUGHPUT, ROOMY),
)
SESSIONS = Case(
    "sessions",
    "speed",
    "500,000 sessions, 200,000 replaced a second for 12 s, open loop",
    "sessions",
    targets=(targets.LATENCY, ROOMY),
)
TREES_X10 = Case(
    "trees-x10",
    "memory",
    "268 million short-lived nodes beside 640 MB of kept trees",
    "trees",
    "scale=10 nodes=256M",
    (ROOMY,),
)
SESSIONS_X10 = Case(
    "sessions-x10",
    "memory",
    "5 million sessions, 15 million replaced flat out (closed loop)",
    "sessions",
    "scale=10 rate=0 requests=1500000",
    (ROOMY,),
)

CASES = (
    TREES,
    Case(
        "trees-2t",
        "speed",
        "trees shared between 2 threads, each with a kept tree",
        "trees",
        "threads=2",
        TREES.targets,
    ),
    SESSIONS,
    tight(TREES),
    tight(SESSIONS),
    TREES_X10,
    tight(TREES_X10),
    SESSIONS_X10,
    tight(SESSIONS_X10),
    Case(
        "metadata",
        "memory",
        "side tables for 512 MB of 32-byte objects",
        "metadata",
        targets=targets.METADATA,
        figures=("added_rss_bytes", "heap_bytes", "metadata_bytes"),
        ecru_only=True,
    ),
    Case(
        "shifting-oldest",
        "memory",
        "64 MB live as sizes go from 64 bytes to 1 MB, oldest replaced first",
        "shifting",
        "random=0",
        (targets.SHIFTING,),
    ),
    Case(
        "shifting-random",
        "memory",
        "64 MB live as sizes go from 64 bytes to 1 MB, replaced at random",
        "shifting",
        "random=1",
        (targets.SHIFTING,),
    ),
    Case(
        "spike",
        "memory",
        "1 GB dropped, then idle until RSS is under 64 MB (30 s at most)",
        "spike",
        targets=(targets.SPIKE,),
        figures=("idle_ns", "final_rss_bytes"),
    ),
    Case(
        "limit",
        "memory",
        "8 threads flat out under heap_limit = 1.5 x live",
        "limit",
        targets=targets.LIMIT,
        figures=("limit_bytes", "peak_heap_bytes", "failures"),
        ecru_only=True,
    ),
    Case(
        "huge",
        "memory",
        "a bystander's latency while 1 GB objects are filled and dropped",
        "huge",
        figures=("pause_flip_max_ns",),
    ),
    Case(
        "oscillating",
        "memory",
        "128 MB built and dropped twice a second for 15 s",
        "oscillating",
        figures=("released_bytes", "page_faults"),
    ),
)

# Options that shrink each workload for --quick.
QUICK = {
    "trees": "kept_depth=14 nodes=4M",
    "sessions": "entries=10000 requests=40000",
    "metadata": "live=32M",
    "shifting": "live=8M turnover=1",
    "spike": "size=32M patience_s=1",
    "limit": "live=16M turnover=4",
    "huge": "size=32M objects=4",
    "oscillating": "crest=8M period_ms=50 swings=4",
}
