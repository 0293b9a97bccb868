"""What can be run: workloads with their options and targets, in suites."""

from dataclasses import replace

from . import targets
from .case import ALL_PEERS, PEERS, Case
from .load_cases import LOAD
from .targets import Target


def tight(case: Case) -> Case:
    """The same load, with little room above the live data."""
    return Case(
        f"{case.name}-tight",
        f"{case.name} with heap_growth=25",
        case.workload,
        case.options,
        (targets.resident(1.45),),
        settings=(("heap_growth", "25"),),
        ecru_only=True,
        timeout_s=600,
    )


def profiled(name: str) -> tuple[Case, Case]:
    """A workload on Ecru alone, without the heap profiler and with it."""
    plain = Case(f"{name}-plain", f"{name} on Ecru alone", name, ecru_only=True)
    return plain, replace(
        plain,
        name=f"{name}-profiled",
        about=f"{plain.name} with the heap profiler at its default rate",
        settings=(("profile", "/dev/null"),),
        targets=(targets.beside(plain.name, "cpu_ns", 1.03),),
    )


def flat_out(name: str, about: str, workload: str = "", options: str = "") -> Case:
    return Case(name, about, workload or name, options, targets.AHEAD, PEERS)


def service(name: str, about: str, *goals: Target) -> Case:
    allocators = (*PEERS, "ecru-cc")
    return Case(name, about, name, targets=goals, allocators=allocators, timeout_s=180)


def heap_size(growth: int) -> Case:
    return Case(
        f"heap-{growth}",
        f"a quarter of trees, with {growth}% of room above the live data",
        "trees",
        "nodes=32M",
        allocators=("ecru", "boehm", "go", *(["mimalloc"] if growth == 100 else [])),
        settings=(("heap_growth", str(growth)),),
        growth=growth,
    )


def tracing(shape: str, options: str) -> tuple[Case, Case]:
    """Conservative, then typed."""
    name, about = f"mark-{shape}", f"marking a {shape} of a million 32-byte nodes"
    plain = Case(name, about, "tracing", options, ecru_only=True)
    return plain, replace(
        plain,
        name=f"{name}-typed",
        about=f"{name} with typed nodes",
        options=f"{options} typed=1",
        targets=(targets.beside(name, "marking_p50_ns", 1),),
    )


def frames(name: str, about: str, options: str, *goals: Target) -> Case:
    about = f"the flip under {about}"
    return Case(name, about, "frames", options, goals, ecru_only=True)


def beside_baker(name: str, about: str, command: str, *goals: Target) -> Case:
    """Ecru runs with its defaults, and as Baker's does: no thread, and k = 2."""
    workload, _, options = command.partition(" ")
    variant = ("scan_threads", "0"), ("scan_ratio", "2")
    allocators = "ecru", "baker"
    return Case(name, about, workload, options, goals, allocators, variant=variant)


def sharing(workload: str, options: str) -> Case:
    return Case(
        f"sharing-{workload}",
        f"locks and atomic writes for each MB that a small {workload} allocates",
        workload,
        options,
        ecru_only=True,
        counts="sharing",
    )


TREES = Case(
    "trees",
    "134 million short-lived nodes beside a kept 64 MB tree",
    "trees",
    targets=(
        *targets.throughput(1),
        targets.TREES_CPU,
        targets.ROOMY,
        targets.SWAPPED_THROUGHPUT,
    ),
    allocators=ALL_PEERS,
    live_mb=68,
)
SESSIONS = Case(
    "sessions",
    "500,000 sessions, 200,000 replaced a second for 5 s, open loop",
    "sessions",
    targets=(*targets.LATENCY, targets.ROOMY, targets.SWAPPED_LATENCY),
    allocators=ALL_PEERS,
    live_mb=187,
)
TREES_X10 = Case(
    "trees-x10",
    "268 million short-lived nodes beside 640 MB of kept trees",
    "trees",
    "scale=10 nodes=256M",
    (*targets.scales_from("trees"), targets.ROOMY),
)
SESSIONS_X10 = Case(
    "sessions-x10",
    "5 million sessions, 12 million replaced flat out",
    "sessions",
    "scale=10 rate=0 requests=1200000",
    (*targets.scales_from("sessions-flat"), targets.ROOMY),
    timeout_s=120,
)
IDLE = flat_out(
    "idle", "2 busy threads beside 1,000 idle ones", "crowd", "threads=2 idle=1000"
)

SPEED = (
    TREES,
    Case(
        "trees-2t",
        "trees shared between 2 threads, each with a kept tree",
        "trees",
        "threads=2",
        (*targets.throughput(1.5), targets.TREES_CPU, targets.ROOMY),
        PEERS,
        live_mb=2 * TREES.live_mb,
    ),
    SESSIONS,
    flat_out("producers", "2 producers send 20 million messages to 2 consumers"),
    flat_out("ring", "2.4 million messages of 1 KB through a ring of 200,000"),
    flat_out("map", "2 threads share a map, 10% writes; free goes through call_rcu"),
    flat_out("mixed", "sizes from 16 bytes to 1 MB, replaced at random"),
    flat_out("graph", "30 million pointer stores into an old graph"),
    flat_out("crowd", "8 busy threads replace sessions"),
    replace(IDLE, targets=(*IDLE.targets, targets.IDLE_THREADS)),
)

SMALL_HEAP = Case(
    "small-heap",
    "requests on 1 thread, with 3 MB live and 3.6 GB of garbage",
    "requests",
    "threads=1 entries=19000",
    (targets.beside("small-heap-64M", "cpu_ns", 1.3),),
    ("ecru", "mimalloc"),
    timeout_s=180,
)

YOUNG = (
    service(
        "requests",
        "2 threads serve 1.5 million requests beside a million entries",
        *targets.REQUESTS,
    ),
    Case(
        "requests-x10",
        "the same requests beside 10 million entries",
        "requests",
        "entries=10000000",
        targets.LARGE_TABLE,
        ("ecru", "mimalloc"),
        timeout_s=600,
    ),
    service(
        "search",
        "a million queries of an index that is rebuilt in parts",
        targets.MOST_DIE_YOUNG,
    ),
    service(
        "broker",
        "8 million messages wait for subscribers that lag",
        targets.MOST_SURVIVE,
    ),
    service(
        "lru",
        "10 million lookups in a cache; two in three evict an item",
        targets.MOST_SURVIVE,
    ),
    SMALL_HEAP,
    replace(
        SMALL_HEAP,
        name="small-heap-64M",
        about="small-heap with heap_min=64M",
        targets=(),
        settings=(("heap_min", "64M"),),
        ecru_only=True,
    ),
)

SCALING = (
    TREES_X10,
    Case(
        "sessions-flat",
        "500,000 sessions, 1.2 million replaced flat out",
        "sessions",
        "rate=0 requests=1200000",
    ),
    SESSIONS_X10,
)

TRACING = (
    *tracing("tree", "graph=0"),
    *tracing("graph", "graph=1 collections=5"),
    frames("frames-100", "100 precise frames", "depth=100"),
    frames(
        "frames-100000",
        "100,000 precise frames",
        "depth=100000",
        # The same, give or take the histogram's buckets.
        targets.beside("frames-100", "stop_p50_ns", 1.5),
    ),
    frames("stack-100000", "100,000 conservative frames", "depth=100000 precise=0"),
)

COUNTS = (
    Case(
        "instructions",
        "instructions for an allocation and for a store",
        "instructions",
        targets=targets.INSTRUCTIONS,
        # So that no part of an allocation's cost falls on another thread.
        settings=(("scan_threads", "0"),),
        ecru_only=True,
        counts="instructions",
    ),
    sharing("trees", "kept_depth=17 nodes=4M"),
    sharing("sessions", "entries=30000 requests=200000 rate=0"),
)

BAKER = (
    beside_baker("forest", "trees of one cell size", "forest"),
    beside_baker(
        "drift",
        "a 64 MB cache of mixed sizes that shift",
        "drift",
        targets.against("baker", "peak_rss_bytes", 0.5),
    ),
    beside_baker("drift-none", "drift with sizes that stay", "drift shift=0 phases=1"),
)

MEMORY = (
    tight(TREES),
    tight(SESSIONS),
    TREES_X10,
    tight(TREES_X10),
    SESSIONS_X10,
    tight(SESSIONS_X10),
    Case(
        "metadata",
        "side tables for 512 MB of 32-byte objects",
        "metadata",
        targets=targets.METADATA,
        figures=("added_rss_bytes", "heap_bytes", "metadata_bytes"),
        ecru_only=True,
    ),
    Case(
        "shifting-oldest",
        "64 MB live as sizes go from 64 bytes to 1 MB, oldest replaced first",
        "shifting",
        "random=0",
        (targets.SHIFTING,),
    ),
    Case(
        "shifting-random",
        "64 MB live as sizes go from 64 bytes to 1 MB, replaced at random",
        "shifting",
        "random=1",
        (targets.SHIFTING,),
    ),
    Case(
        "spike",
        "1 GB dropped, then idle until RSS is under 64 MB (30 s at most)",
        "spike",
        targets=(targets.SPIKE,),
        figures=("idle_ns", "final_rss_bytes"),
    ),
    Case(
        "limit",
        "8 threads flat out under heap_limit = 1.5 x live",
        "limit",
        targets=targets.LIMIT,
        figures=("limit_bytes", "peak_heap_bytes", "failures"),
        ecru_only=True,
    ),
    Case(
        "huge",
        "a bystander's latency while 1 GB objects are filled and dropped",
        "huge",
        figures=("pause_flip_max_ns",),
    ),
    Case(
        "oscillating",
        "128 MB built and dropped twice a second for 15 s",
        "oscillating",
        figures=("released_bytes", "page_faults"),
    ),
)

SUITES: dict[str, tuple[Case, ...]] = {
    "speed": SPEED,
    "young": YOUNG,
    "scaling": SCALING,
    "heap": tuple(map(heap_size, (50, 100, 200, 400))),
    "tracing": TRACING,
    "counts": COUNTS,
    "baker": BAKER,
    "memory": MEMORY,
    "load": LOAD,
    "profile": (*profiled("requests"), *profiled("trees"), *profiled("mixed")),
}
DEFAULT_SUITES = ("speed", "scaling", "heap", "tracing", "counts")
CASES = {case.name: case for suite in SUITES.values() for case in suite}
CASES |= {c.load.calibration.name: c.load.calibration for c in LOAD if c.load}

# Options that shrink each workload for --quick.
QUICK = {
    "trees": "kept_depth=14 nodes=4M",
    "sessions": "entries=10000 requests=40000",
    "producers": "batches=1000 history=64",
    "ring": "slots=10000 messages=100000",
    "map": "buckets=4096 operations=1000000",
    "mixed": "slots=10000 records=200000",
    "graph": "nodes=10000 changes=400000",
    "crowd": "entries=10000 requests=100000",
    "requests": "entries=10000 requests=20000",
    "search": "parts=8 queries=10000",
    "broker": "backlog=16K messages=100000",
    "lru": "items=10000 lookups=200000",
    "bulky": "live=8M requests=200",
    "table": "size=8M garbage=64M",
    "fibers": "garbage=64M",
    "forest": "live=4M turnover=2",
    "drift": "live=4M turnover=2",
    "tracing": "nodes=50000",
    "frames": "cycles=5",
    "instructions": "allocations=100000",
    "metadata": "live=32M",
    "shifting": "live=8M turnover=1",
    "spike": "size=32M patience_s=1",
    "limit": "live=16M turnover=4",
    "huge": "size=32M objects=4",
    "oscillating": "crest=8M period_ms=50 swings=4",
}
