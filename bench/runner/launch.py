"""How each allocator's workloads are built and started, with its fair settings."""

import shutil
from dataclasses import dataclass, field
from pathlib import Path

from .entries import Entry
from .results import MB

# Variables that would silently move an allocator off its defaults.
TUNING_PREFIXES = (
    *("ECRU_", "GC_", "MIMALLOC_", "MALLOC_", "GLIBC_TUNABLES", "LD_PRELOAD"),
    *("GOGC", "GOMEMLIMIT", "GOMAXPROCS", "GODEBUG"),
    *("JAVA_TOOL_OPTIONS", "JDK_JAVA_OPTIONS", "_JAVA_OPTIONS"),
)

# Boehm pads a node of trees to 48 bytes.
BOEHM_TREES_BYTES = 102 * MB


class RunError(Exception):
    pass


@dataclass(frozen=True)
class Builds:
    bazel: Path  # bazel-bin
    peers: Path  # the Go program, the Java classes and what ecru-cc has built
    beside: Path = Path()  # another checkout's bazel-bin


@dataclass(frozen=True)
class Launch:
    command: list[str]
    environment: dict[str, str] = field(default_factory=dict)


def has_jdk() -> bool:
    return all(map(shutil.which, ("java", "javac")))


def program(entry: Entry) -> str:
    built_for = {"swapped": "boehm", "beside": "ecru"}.get(
        entry.allocator, entry.allocator
    )
    return f"{entry.case.workload}_{built_for}"


def needs(entry: Entry) -> set[str]:
    """Bazel targets, and the other words that tools/bench acts on."""
    if entry.allocator in ("go", "zgc"):
        return {entry.allocator}
    if entry.allocator == "ecru-cc":
        return {program(entry)}
    words = {f"//{entry.case.package}:{program(entry)}"}
    if entry.allocator == "swapped":
        words.add("//tools/package:libgc")
    if entry.case.counts:
        words.add("callgrind")
    return words


def swap_folder(builds: Builds) -> Path:
    """Checked, because the loader would quietly fall back on Boehm's library."""
    for library in (builds.bazel / "tools/package").rglob("libgc.so.1"):
        return library.parent
    raise RunError("Ecru's libgc.so.1 was not built")


def growth_variables(allocator: str, growth: int) -> dict[str, str]:
    """A peer's nearest match to heap_growth. Between collections Boehm allocates
    about 2 x live / divisor, or as much as its heap already has room for."""
    if growth and allocator == "go":
        return {"GOGC": str(growth)}
    if growth and allocator == "boehm":
        return {
            "GC_FREE_SPACE_DIVISOR": str(max(1, 200 // growth)),
            "GC_INITIAL_HEAP_SIZE": str(BOEHM_TREES_BYTES * (100 + growth) // 100),
        }
    return {}


def launch(entry: Entry, builds: Builds, quick: bool, rate: int = 0) -> Launch:
    case = entry.case
    environment = growth_variables(entry.allocator, case.growth)
    if entry.allocator == "go":
        command = [str(builds.peers / "go"), case.workload]
    elif entry.allocator == "zgc":
        # All that Ecru's memory target allows for its whole process.
        heap = f"{round(2.2 * case.live_mb + 16)}m"
        command = ["java", "-XX:+UseZGC", f"-Xms{heap}", f"-Xmx{heap}"]
        command += ["-XX:+AlwaysPreTouch", "-Xlog:disable", "-Xlog:all=warning:stderr"]
        command += ["-cp", str(builds.peers), "Main", case.workload]
    elif entry.allocator == "ecru-cc":
        command = [str(builds.peers / program(entry))]
    else:
        built = builds.beside if entry.allocator == "beside" else builds.bazel
        command = [str(built / case.package / program(entry))]
    if entry.allocator == "swapped":
        environment["LD_LIBRARY_PATH"] = str(swap_folder(builds))
    return Launch(command + entry.arguments(quick, rate), environment)
