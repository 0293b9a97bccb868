"""Plants the faults of bugs.toml one at a time. Run it as tools/planted-bugs."""

import argparse
import itertools
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
import tomllib
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
FOLDERS = ["gc", "mutator_api", "stress"]
HARNESS = ["driver", "harness", "host", "oracle", "scenarios", "soak"]
SOURCES = ["gc/*/*.c", "mutator_api/*.c", *(f"stress/{part}/*.c" for part in HARNESS)]
PLUGIN = "-I. -shared -fPIC stress/plugin/plugin.c -o plugin.so".split()
OPTIONS = "-std=c11 -D_GNU_SOURCE -DNDEBUG -DECRU_CHAOS -I. -Imutator_api".split()
LIBRARIES = ["-lurcu-bp", "-lurcu-common", "-pthread"]
COMPILERS = {
    "optimised": ["gcc", "-O2"],
    "tsan": ["clang", "-O1", "-gline-tables-only", "-fsanitize=thread"],
}

# Short runs with new seeds try more plans than one long run would.
RUN_SECONDS = 2
SECONDS_TO_CATCH = 60


@dataclass(frozen=True)
class Bug:
    """One table of bugs.toml."""

    name: str
    fault: str
    file: str
    find: str
    replace: str
    scenario: str
    mode: str = "explicit"
    build: str = "optimised"
    disturb: str = "none"
    young: str = "off"
    drift: str = ""
    seconds: int = RUN_SECONDS

    def options(self) -> str:
        """What the harness runs to catch it."""
        load = "--soak" if self.scenario == "soak" else f"--scenario {self.scenario}"
        load += f" --seconds {self.seconds} --young {self.young}"
        return f"{load} --mode {self.mode} --disturb {self.disturb}"

    def fits(self, root: Path) -> bool:
        path = root / self.file
        return path.is_file() and path.read_text().count(self.find) == 1


@dataclass(frozen=True)
class Outcome:
    """`catcher` is None if the harness passed."""

    catcher: str | None
    output: str

    def exposes(self, bug: Bug) -> bool:
        """A leak counts as caught only by the figure that it is meant for."""
        if bug.drift:
            return f"drift: {bug.drift} rose" in self.output
        return self.catcher is not None

    def finding(self) -> str:
        """The gist of the first complaint."""
        pattern = r"^(?:oracle: |drift: |ecru: |SUMMARY: \w+: |(?=No progress))([^:;/\n]*)"
        complaint = re.search(pattern, self.output, re.M)
        return complaint[1] if complaint else ""


class Build:
    """The harness as one compiler builds it, from a copy of its own."""

    def __init__(self, name: str, snapshot: Path) -> None:
        self.compiler = COMPILERS[name]
        self.root = snapshot.with_name(name)
        shutil.copytree(snapshot, self.root)
        self.sources = [
            path.relative_to(self.root)
            for pattern in SOURCES
            for path in sorted(self.root.glob(pattern))
        ]
        self._compile(self.sources, ".o")
        self._cc(PLUGIN)

    def _cc(self, arguments: list[str]) -> None:
        command = self.compiler + arguments
        if subprocess.run(command, cwd=self.root, check=False).returncode:
            sys.exit(f"planted-bugs: this failed: {' '.join(command)}")

    def _compile(self, sources: Iterable[Path], suffix: str) -> None:
        commands = [
            [*OPTIONS, "-w", "-MMD", "-c", str(s), "-o", str(s.with_suffix(suffix))]
            for s in sources
        ]
        with ThreadPoolExecutor(len(os.sched_getaffinity(0))) as pool:
            list(pool.map(self._cc, commands))

    def _users_of(self, file: str) -> set[Path]:
        def inputs(source: Path) -> Iterable[str]:
            rule = (self.root / source.with_suffix(".d")).read_text()
            return map(os.path.normpath, rule.split())

        return {source for source in self.sources if file in inputs(source)}

    def link(self, bug: Bug | None) -> None:
        """Makes the program that `run` runs: with this bug and no other."""
        changed: set[Path] = set()
        if bug:
            path = self.root / bug.file
            sound = path.read_text()
            changed = self._users_of(bug.file)
            path.write_text(sound.replace(bug.find, bug.replace))
            self._compile(changed, ".planted.o")
            path.write_text(sound)
        objects = [
            str(source.with_suffix(".planted.o" if source in changed else ".o"))
            for source in self.sources
        ]
        self._cc([*objects, "-o", "harness", *LIBRARIES])

    def run(self, load: str, seed: int) -> Outcome:
        # Without the verifier, so that the harness is shown to stand alone.
        options = f"{load} --seed {seed} --hang-seconds 10 --no-verify"
        result = subprocess.run(
            [self.root / "harness", *options.split()],
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            errors="replace",
            check=False,
        )
        if result.returncode == 0:
            return Outcome(None, result.stdout)
        verdict = re.search(r"^FAILED: .* stopped by (.*)", result.stdout, re.M)
        if not verdict:
            sys.exit(f"{result.stdout}planted-bugs: the harness did not run")
        return Outcome(verdict[1], result.stdout)


def load_bugs(names: list[str]) -> list[Bug]:
    tables = tomllib.loads(Path(__file__).with_name("bugs.toml").read_text())
    for name in names:
        if name not in tables:
            sys.exit(f"planted-bugs: no bug '{name}'; choose from {', '.join(tables)}")
    return [Bug(name, **tables[name]) for name in names or tables]


def require_fit(bugs: list[Bug], root: Path) -> None:
    misfits = [bug for bug in bugs if not bug.fits(root)]
    for bug in misfits:
        print(f"{bug.name}: {bug.file} must hold exactly one of:\n{bug.find}\n")
    if misfits:
        sys.exit("planted-bugs: bring stress/planted/bugs.toml up to date")


def require_sound(build: Build, bugs: list[Bug]) -> None:
    """A failure with a bug planted means nothing if there is one without."""
    build.link(None)
    for load in sorted({bug.options() for bug in bugs}):
        outcome = build.run(load, seed=1)
        if outcome.catcher:
            sys.exit(f"{outcome.output}planted-bugs: the unchanged source fails")


def hunt(build: Build, bug: Bug) -> bool:
    """Prints what became of the bug, and returns whether it was caught."""
    print(f"{bug.name}: {bug.fault}", flush=True)
    build.link(bug)
    start = time.monotonic()
    for seed in itertools.count(1):
        outcome = build.run(bug.options(), seed)
        seconds = time.monotonic() - start
        caught = outcome.exposes(bug)
        if caught or seconds > SECONDS_TO_CATCH:
            break
    verdict = f"caught by {outcome.catcher}" if caught else "NOT CAUGHT"
    finding = f"{bug.drift} rose" if caught and bug.drift else outcome.finding()
    print(f"  {verdict} in {bug.scenario}, {seconds:.1f} s: {finding}")
    return caught


def plant_all(bugs: list[Bug], scratch: Path) -> int:
    snapshot = scratch / "source"
    for folder in FOLDERS:
        shutil.copytree(ROOT / folder, snapshot / folder)
    require_fit(bugs, snapshot)
    builds = {}
    for name in sorted({bug.build for bug in bugs}):
        print(f"Checking that the unchanged source passes: {name}", flush=True)
        builds[name] = Build(name, snapshot)
        require_sound(builds[name], [bug for bug in bugs if bug.build == name])
    caught = sum(hunt(builds[bug.build], bug) for bug in bugs)
    print(f"{caught} of {len(bugs)} planted bugs were caught")
    return 0 if caught == len(bugs) else 1


def main() -> int:
    parser = argparse.ArgumentParser(prog="tools/planted-bugs", allow_abbrev=False)
    parser.add_argument("--check", action="store_true")
    parser.add_argument("names", nargs="*", metavar="BUG")
    arguments = parser.parse_args()
    bugs = load_bugs(arguments.names)
    if arguments.check:
        require_fit(bugs, ROOT)
        print(f"all {len(bugs)} planted bugs fit the source")
        return 0
    with tempfile.TemporaryDirectory(prefix="planted-bugs-") as scratch:
        return plant_all(bugs, Path(scratch))


if __name__ == "__main__":
    sys.exit(main())
