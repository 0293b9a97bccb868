"""Runs the workloads, one process at a time."""

import os
import platform
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Mapping
from pathlib import Path

from . import callgrind, sweep
from .entries import Entry, Measurement
from .launch import TUNING_PREFIXES, Builds, Launch, RunError, launch
from .results import MB, Figures, show
from .targets import FIGURE_NAMES


def say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def machine() -> str:
    lines = Path("/proc/cpuinfo").read_text().splitlines()
    models = (line.partition(": ")[2] for line in lines if "model name" in line)
    model = next(models, platform.machine())
    return f"{len(os.sched_getaffinity(0))} CPUs, {model}, Linux {platform.release()}"


def go_version(builds: Builds) -> str:
    """Of the Go that built the workloads, which need not be first on the PATH."""
    command = [str(builds.peers / "go"), "--version"]
    return subprocess.check_output(command, text=True).strip().replace("go", "Go ", 1)


PEER_PACKAGES = {
    "mimalloc": "libmimalloc-dev",
    "jemalloc": "libjemalloc-dev",
    "glibc": "libc6",
    "boehm": "libgc-dev",
}


def peer_version(allocator: str) -> str:
    """As in "mimalloc 2.0.9", or empty if no Debian package tells."""
    if allocator not in PEER_PACKAGES or not shutil.which("dpkg-query"):
        return ""
    field = "-f=${source:Upstream-Version}\n"
    command = ["dpkg-query", "-W", field, PEER_PACKAGES[allocator]]
    answer = subprocess.run(command, capture_output=True, text=True, check=False)
    versions = answer.stdout.split()
    return f"{allocator} {versions[0].partition('+')[0]}" if versions else ""


def untuned_environment() -> dict[str, str]:
    ignored = sorted(name for name in os.environ if name.startswith(TUNING_PREFIXES))
    if ignored:
        say(f"bench: ignoring {', '.join(ignored)}; --set gives Ecru its settings")
    return {name: value for name, value in os.environ.items() if name not in ignored}


def run_once(start: Launch, environment: Mapping[str, str], timeout_s: int) -> Figures:
    """The figures of one run. Its stderr goes to the user."""
    try:
        process = subprocess.run(
            start.command,
            env={**environment, **start.environment},
            stdout=subprocess.PIPE,
            text=True,
            timeout=timeout_s,
            check=True,
        )
        lines = map(str.split, process.stdout.splitlines())
        figures = {name: int(value) for name, value in lines}
    except subprocess.TimeoutExpired as error:
        raise RunError(f"not done after {timeout_s} s") from error
    except subprocess.CalledProcessError as error:
        status = error.returncode
        cause = signal.strsignal(-status) if status < 0 else f"exit status {status}"
        raise RunError(f"{cause}: {' '.join(start.command)}") from error
    except (OSError, ValueError) as error:
        raise RunError(f"{error}: {' '.join(start.command)}") from error
    if "allocated_bytes" in figures:
        figures["cpu_per_mb_ns"] = figures["cpu_ns"] * MB // figures["allocated_bytes"]
    return figures


def run_entry(entry: Entry, start: Launch, environment: Mapping[str, str]) -> Figures:
    if not entry.case.counts:
        return run_once(start, environment, entry.case.timeout_s)
    with tempfile.TemporaryDirectory() as folder:
        profile = Path(folder) / "profile"
        wrapped = callgrind.wrap(start, profile)
        figures = run_once(wrapped, environment, entry.case.timeout_s)
        try:
            return figures | callgrind.COUNTERS[entry.case.counts](profile)
        except (OSError, ValueError, subprocess.CalledProcessError) as error:
            raise RunError(f"cannot read callgrind's profile: {error}") from error


def same_work(one: Figures, other: Figures) -> bool:
    """The number of requests follows from the rate, which each repetition sets."""
    dropped = one.get("dropped") or other.get("dropped")
    return one.get("rate") == other.get("rate") and not dropped


def check_translation(entry: Entry, figures: Figures, whole: Measurement) -> None:
    """The Go and Java programs repeat the sizes of the C ones, and could drift."""
    runs = [r for r in whole.of(entry.case)[0].series.runs if same_work(r, figures)]
    if entry.allocator in ("go", "zgc") and runs:
        own, expected = figures["live_bytes"], runs[0]["live_bytes"]
        if abs(own - expected) > expected / 100:
            raise RunError(f"it held {own} live bytes, not {expected}")


def check_checksum(entry: Entry, figures: Figures, whole: Measurement) -> None:
    """Runs that do the same work must compute the same, on any allocator."""
    for other in whole.of(entry.case):
        for run in other.series.runs:
            if "checksum" in run and same_work(run, figures):
                own, expected = figures.get("checksum"), run["checksum"]
                if own != expected:
                    raise RunError(f"checksum {own}, but {expected} on {other.label}")


def offered_rate(entry: Entry, whole: Measurement) -> int:
    """From the latest run of the case's calibration. 0 if it has no load."""
    load = entry.case.load
    if not load:
        return 0
    for flat in whole.of(load.calibration):
        if flat.series.has("per_second") and not flat.series.errors:
            return load.rate(flat.series.values("per_second")[-1])
    raise RunError(f"no rate, as {load.calibration.name} failed")


def add_run(
    entry: Entry, whole: Measurement, builds: Builds, environment: Mapping[str, str]
) -> str:
    """Adds a run or an error to the entry's series, and describes it."""
    try:
        rate = offered_rate(entry, whole)
        start = launch(entry, builds, whole.quick, rate)
        figures = run_entry(entry, start, environment)
        if rate:
            figures["rate"] = rate
        check_translation(entry, figures, whole)
        check_checksum(entry, figures, whole)
    except RunError as error:
        entry.series.errors.append(str(error))
        return f"FAILED ({error})"
    entry.series.runs.append(figures)
    shown = ["wall_ns", "cpu_ns", "peak_rss_bytes"]
    shown += ["rate", "latency_p99_ns"] if rate else []
    return ", ".join(
        f"{FIGURE_NAMES[name]} {show(name, figures[name])}" for name in shown
    )


def measure(whole: Measurement, builds: Builds, after_run: Callable[[], None]) -> None:
    """Fills in each entry's series. Every entry runs once before any runs again,
    so that a change in the machine's speed falls on all of them alike. One that
    has failed is not run again."""
    environment = untuned_environment()
    timed = [entry for entry in whole.entries if not entry.case.counts]
    repetitions = [timed] * whole.runs + [[e for e in whole.entries if e.case.counts]]
    total, number = sum(map(len, repetitions)), 0
    began = time.monotonic()
    for repetition in repetitions:
        overrun: list[Entry] = []
        for entry in repetition:
            number += 1
            if entry.series.errors:
                continue
            if sweep.is_past_capacity(entry, overrun):
                outcome = "left out, as it dropped requests at a lower load"
            else:
                outcome = add_run(entry, whole, builds, environment)
                if not entry.series.errors and entry.series.runs[-1].get("dropped"):
                    overrun.append(entry)
            minutes, seconds = divmod(round(time.monotonic() - began), 60)
            progress = f"[{number}/{total} {minutes}:{seconds:02}]"
            say(f"{progress} {entry.case.name} on {entry.label}: {outcome}")
            after_run()
