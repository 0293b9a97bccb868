"""The load suite: services whose requests arrive on a schedule, and the CPU cost
of large roots. Rates are shares of what mimalloc serves flat out."""

from dataclasses import replace

from . import targets
from .case import Case, Load
from .targets import Target

COMPARED = ("ecru", "mimalloc", "go")


def calibration(name: str, workload: str, data: str, count: int) -> Case:
    """`count` requests should take a second or two."""
    counted = {"search": "queries", "broker": "messages", "lru": "lookups"}
    return Case(
        f"flat-{name}",
        f"mimalloc's flat-out rate with 2 threads on {workload} {data}".strip(),
        workload,
        f"threads=2 {data} {counted.get(workload, 'requests')}={count}",
        allocators=("mimalloc",),
        calibrates=True,
    )


def scheduled(name: str, about: str, load: Load, *goals: Target) -> Case:
    """Runs on the data of the load's calibration."""
    flat = load.calibration
    options = " ".join(flat.options.split()[:-1])
    case = Case(name, about, flat.workload, options, goals, load=load)
    return replace(case, allocators=tuple(filter(case.runs_on, COMPARED)))


FLAT_SMALL = calibration("small", "requests", "entries=20000", 1000000)
FLAT_LARGE = calibration("large", "requests", "entries=1000000", 800000)
# The same again, so that the sweep does not rest on a figure that is a minute old.
FLAT_SWEEP = replace(FLAT_LARGE, name="flat-sweep")
FLAT_SEARCH = calibration("search", "search", "", 300000)
FLAT_BROKER = calibration("broker", "broker", "", 4000000)
FLAT_LRU = calibration("lru", "lru", "", 8000000)
FLAT_BULKY = calibration("bulky", "bulky", "", 6000)


def half_load(size: str, entries: str, flat: Case, threads: int) -> Case:
    about = f"requests at 50% load: {threads} threads, {entries} entries"
    case = scheduled(
        f"half-{size}-{threads}t", about, Load(flat, 50), *targets.HALF_LOAD
    )
    return replace(
        case, options=case.options.replace("threads=2", f"threads={threads}")
    )


def unjudged(flat: Case) -> Case:
    name = flat.workload
    return scheduled(f"half-{name}", f"{name} at 50% load", Load(flat, 50, 2.5))


def overload(flat: Case, percent: int) -> Case:
    name = flat.workload
    about = f"{name} at {percent}% load, before and after 2 s at 400%"
    load = Load(flat, percent, overload_percent=400)
    case = scheduled(f"overload-{name}", about, load, targets.RECOVERS)
    return replace(case, allocators=("ecru",))


def root_table(name: str, holding: str, objects: str) -> tuple[Case, Case]:
    """As a collected object, then as a root."""
    about = f"4 GB of garbage beside a 64 MB table of {holding}"
    plain = Case(f"table-{name}", about, "table", f"objects={objects}", ecru_only=True)
    return plain, replace(
        plain,
        name=f"root-{name}",
        about=f"{plain.name} with the table as a root range",
        options=f"{plain.options} root=1",
        targets=(targets.beside(plain.name, "cpu_ns", 2),),
    )


def fibers(name: str, about: str, options: str, *goals: Target) -> Case:
    about = f"4 GB of garbage beside {about}"
    return Case(name, about, "fibers", options, goals, ecru_only=True)


# In rising order of load.
SWEEP = tuple(
    scheduled(
        f"sweep-{percent}",
        f"requests at {percent}% load: 2 threads, a million entries",
        Load(FLAT_SWEEP, percent, 2.5),
    )
    for percent in range(10, 101, 10)
)

LOAD = (
    *(half_load("small", "20,000", FLAT_SMALL, threads) for threads in (2, 16, 64)),
    *(half_load("large", "a million", FLAT_LARGE, threads) for threads in (2, 16, 64)),
    overload(FLAT_LARGE, 50),
    *SWEEP,
    unjudged(FLAT_SEARCH),
    unjudged(FLAT_BROKER),
    unjudged(FLAT_LRU),
    # A collector needs about twice mimalloc's CPU time for lru, so 50% would be
    # an overload already.
    overload(FLAT_LRU, 25),
    scheduled(
        "half-bulky",
        "1 MB a request at 50% load, beside 128 MB that is slow to mark",
        Load(FLAT_BULKY, 50),
        targets.EVEN_LATENCY,
    ),
    *root_table("full", "a million objects", "1M"),
    *root_table("sparse", "1,000 objects", "1000"),
    fibers("fibers-none", "no fibers", "fibers=0"),
    fibers("fibers", "20,000 idle fibers", "", targets.IDLE_FIBERS),
    fibers("fibers-sealed", "20,000 sealed fibers", "sealed=1", targets.IDLE_FIBERS),
)
