"""What a case is: a workload with its options, allocators and targets."""

from dataclasses import dataclass

from .targets import Target

IN_C = ("ecru", "mimalloc", "jemalloc", "glibc", "boehm")
PEERS = (*IN_C, "go")
ALL_PEERS = (*PEERS, "zgc", "swapped")
ALLOCATORS = (*ALL_PEERS, "baker", "ecru-cc")
GO_WORKLOADS = """broker crowd graph lru map mixed producers requests ring search
    sessions trees""".split()


# How long an allocator that is past its capacity may run on after the last arrival.
PATIENCE_MS = 500
QUICK_MS = 200  # of a schedule, or of an overload


@dataclass(frozen=True)
class Load:
    """Scheduled arrivals, at a share of the rate that a calibration has measured."""

    calibration: "Case"  # runs flat out; its last option is the count of requests
    percent: int
    seconds: float = 4  # unless there is an overload, which sets the run's length
    overload_percent: int = 0

    def rate(self, flat_out: int) -> int:
        return max(1, flat_out * self.percent // 100)

    def arguments(self, rate: int, quick: bool) -> list[str]:
        words = [f"rate={rate}", f"patience_ms={PATIENCE_MS}"]
        if self.overload_percent:
            words.append(f"overload={rate * self.overload_percent // self.percent}")
            return words + ([f"overload_ms={QUICK_MS}"] if quick else [])
        counted = self.calibration.options.split()[-1].partition("=")[0]
        seconds = QUICK_MS / 1000 if quick else self.seconds
        return [*words, f"{counted}={max(1, round(rate * seconds))}"]


@dataclass(frozen=True)
class Case:
    name: str
    about: str
    workload: str
    options: str = ""
    targets: tuple[Target, ...] = ()
    allocators: tuple[str, ...] = ("ecru",)  # unless others are asked for
    settings: tuple[tuple[str, str], ...] = ()  # Ecru's; these override --set
    variant: tuple[tuple[str, str], ...] = ()  # a second row for Ecru
    figures: tuple[str, ...] = ()  # shown beside the common ones
    ecru_only: bool = False
    live_mb: int = 0  # sizes ZGC's heap; without it there is no Java version
    growth: int = 0  # percent of room for every collector, in place of its default
    counts: str = ""  # what callgrind counts, in a single run: see callgrind.py
    timeout_s: int = 60
    load: Load | None = None
    calibrates: bool = False  # runs on its own allocator, whichever are asked for

    @property
    def package(self) -> str:
        return "bench/baker" if "baker" in self.allocators else "bench"

    def runs_on(self, allocator: str) -> bool:
        if self.calibrates or "baker" in (allocator, *self.allocators):
            return allocator in self.allocators
        if self.ecru_only:
            return allocator == "ecru"
        if allocator == "zgc":
            return self.live_mb > 0
        if allocator == "go" and self.load and self.load.overload_percent:
            return False
        return allocator != "go" or self.workload in GO_WORKLOADS
