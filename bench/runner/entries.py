"""A measurement: what was run, its figures so far, and its form in JSON."""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path

from .case import Case
from .cases import CASES, QUICK
from .results import Series


@dataclass(frozen=True)
class Entry:
    """One row of a case's table: an allocator with its settings, and its runs."""

    case: Case
    allocator: str
    variant: Mapping[str, str] = field(default_factory=dict)  # the user's settings
    series: Series = field(default_factory=Series)

    @property
    def label(self) -> str:
        return f"{self.allocator} {setting_text(self.variant)}".strip()

    def arguments(self, quick: bool, rate: int = 0) -> list[str]:
        """`rate` is for a case with a load: its requests a second in this run."""
        words = self.case.options.split()
        if quick:
            words += QUICK[self.case.workload].split()
        if self.case.load and rate:
            words += self.case.load.arguments(rate, quick)
        settings = {**self.variant, **dict(self.case.settings)}
        if settings and self.allocator in ("ecru", "beside"):
            words.append(f"settings={setting_text(settings)}")
        return words

    def command(self, quick: bool) -> list[str]:
        """Of the first run. With a load, each run has a rate of its own."""
        rate = self.series.runs[0].get("rate", 0) if self.series.runs else 0
        return [self.case.workload, *self.arguments(quick, rate)]


def setting_text(settings: Mapping[str, str]) -> str:
    return ",".join(f"{name}={value}" for name, value in settings.items())


@dataclass(frozen=True)
class Measurement:
    machine: str
    runs: int
    quick: bool
    entries: list[Entry]

    def of(self, case: Case) -> list[Entry]:
        return [entry for entry in self.entries if entry.case is case]

    @property
    def cases(self) -> list[Case]:
        return list(dict.fromkeys(entry.case for entry in self.entries))

    def save(self, path: Path, verdicts: object) -> None:
        """Every figure of every run. The verdicts are for other readers than `load`."""
        results = [
            {
                "case": entry.case.name,
                "allocator": entry.allocator,
                "settings": dict(entry.variant),
                "command": entry.command(self.quick),
                **asdict(entry.series),
            }
            for entry in self.entries
        ]
        header = {"machine": self.machine, "runs": self.runs, "quick": self.quick}
        document = header | {"results": results, "targets": verdicts}
        path.write_text(json.dumps(document, indent=1) + "\n")


def load(path: Path) -> Measurement:
    document = json.loads(path.read_text())
    entries = [
        Entry(
            CASES[result["case"]],
            result["allocator"],
            result["settings"],
            Series(result["runs"], result["errors"]),
        )
        for result in document["results"]
    ]
    machine, runs, quick = (document[key] for key in ("machine", "runs", "quick"))
    return Measurement(machine, runs, quick, entries)
