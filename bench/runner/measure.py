"""Runs the workloads, one process at a time."""

import os
import signal
import subprocess
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from .cases import QUICK, Case
from .results import Series, show

TIMEOUT_SECONDS = 600

# Variables that would silently move an allocator off its defaults.
TUNING_PREFIXES = ("ECRU_", "GC_", "MIMALLOC_", "MALLOC_", "GLIBC_TUNABLES")


@dataclass(frozen=True)
class Entry:
    """One row of a case's table: an allocator with its settings, and its runs."""

    case: Case
    allocator: str
    settings: Mapping[str, str]
    series: Series

    @property
    def program(self) -> str:
        return f"{self.case.workload}_{self.allocator}"

    @property
    def setting_list(self) -> str:
        return ",".join(f"{name}={value}" for name, value in self.settings.items())

    @property
    def label(self) -> str:
        return f"{self.allocator} {self.setting_list}".strip()

    def arguments(self, quick: bool) -> list[str]:
        words = self.case.options.split()
        if quick:
            words += QUICK[self.case.workload].split()
        if self.settings:
            words.append(f"settings={self.setting_list}")
        return words


class RunError(Exception):
    pass


def say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def untuned_environment() -> dict[str, str]:
    ignored = sorted(name for name in os.environ if name.startswith(TUNING_PREFIXES))
    if ignored:
        say(f"bench: ignoring {', '.join(ignored)}; --set gives Ecru its settings")
    return {name: value for name, value in os.environ.items() if name not in ignored}


def run_once(command: Sequence[str], environment: Mapping[str, str]) -> dict[str, int]:
    """The figures of one run. Its stderr goes to the user."""
    try:
        process = subprocess.run(
            command,
            env=environment,
            stdout=subprocess.PIPE,
            text=True,
            timeout=TIMEOUT_SECONDS,
        )
    except subprocess.TimeoutExpired as error:
        raise RunError(f"not done after {TIMEOUT_SECONDS} s") from error
    except OSError as error:
        raise RunError(str(error)) from error
    if process.returncode < 0:
        raise RunError(signal.strsignal(-process.returncode))
    if process.returncode > 0:
        raise RunError(f"exit status {process.returncode}")
    lines = map(str.split, process.stdout.splitlines())
    return {name: int(value) for name, value in lines}


def measure(entries: Sequence[Entry], binaries: Path, runs: int, quick: bool) -> None:
    """Fills in each entry's series. Every entry runs once before any runs again,
    so that a change in the machine's speed falls on all of them alike."""
    environment = untuned_environment()
    schedule = list(entries) * runs
    for number, entry in enumerate(schedule, 1):
        command = [str(binaries / entry.program), *entry.arguments(quick)]
        try:
            figures = run_once(command, environment)
        except RunError as error:
            entry.series.errors.append(str(error))
            outcome = f"FAILED ({error}): {' '.join(command)}"
        else:
            entry.series.runs.append(figures)
            shown = ("wall_ns", "peak_rss_bytes")
            outcome = ", ".join(show(name, figures[name]) for name in shown)
        say(f"[{number}/{len(schedule)}] {entry.case.name} on {entry.label}: {outcome}")
