"""Runs the workloads, one process at a time."""

import os
import platform
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Mapping
from pathlib import Path

from . import callgrind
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


def check_translation(entry: Entry, figures: Figures, whole: Measurement) -> None:
    """The Go and Java programs repeat the sizes of the C ones, and could drift."""
    first = whole.of(entry.case)[0].series
    if entry.allocator in ("go", "zgc") and first.runs:
        own, expected = figures["live_bytes"], first.runs[0]["live_bytes"]
        if abs(own - expected) > expected / 100:
            raise RunError(f"it held {own} live bytes, not {expected}")


def check_checksum(entry: Entry, figures: Figures, whole: Measurement) -> None:
    """Every run of a case must compute the same, on any allocator."""
    for other in whole.of(entry.case):
        if other.series.has("checksum"):
            own, expected = figures.get("checksum"), other.series.values("checksum")[0]
            if own != expected:
                raise RunError(f"checksum {own}, but {expected} on {other.label}")


def measure(whole: Measurement, builds: Builds, after_run: Callable[[], None]) -> None:
    """Fills in each entry's series. Every entry runs once before any runs again,
    so that a change in the machine's speed falls on all of them alike. One that
    has failed is not run again."""
    environment = untuned_environment()
    timed = [entry for entry in whole.entries if not entry.case.counts]
    schedule = timed * whole.runs + [e for e in whole.entries if e.case.counts]
    began = time.monotonic()
    for number, entry in enumerate(schedule, 1):
        if entry.series.errors:
            continue
        try:
            figures = run_entry(entry, launch(entry, builds, whole.quick), environment)
            check_translation(entry, figures, whole)
            check_checksum(entry, figures, whole)
        except RunError as error:
            entry.series.errors.append(str(error))
            outcome = f"FAILED ({error})"
        else:
            entry.series.runs.append(figures)
            outcome = ", ".join(
                f"{FIGURE_NAMES[name]} {show(name, figures[name])}"
                for name in ("wall_ns", "cpu_ns", "peak_rss_bytes")
            )
        minutes, seconds = divmod(round(time.monotonic() - began), 60)
        progress = f"[{number}/{len(schedule)} {minutes}:{seconds:02}]"
        say(f"{progress} {entry.case.name} on {entry.label}: {outcome}")
        after_run()
