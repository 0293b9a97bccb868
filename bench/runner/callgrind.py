"""Counts that callgrind takes of the library as it is installed."""

import re
import subprocess
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from .launch import Launch, RunError
from .results import Figures

ROOT = Path(__file__).resolve().parents[2]
OPTIONS = """--tool=callgrind --quiet --fair-sched=yes --collect-bus=yes
    --dump-instr=yes --compress-pos=no --compress-strings=no""".split()


@dataclass(frozen=True)
class Cost:
    """Of one instruction, or, if it has a callee, of the calls that it made."""

    binary: str
    address: str
    callee: str
    calls: int
    instructions: int
    atomics: int

    @property
    def is_shared_write(self) -> bool:
        if self.callee:
            return self.callee.startswith("pthread_mutex_unlock")
        return self.atomics > 0


def wrap(launch: Launch, profile: Path) -> Launch:
    command = ["valgrind", *OPTIONS, f"--callgrind-out-file={profile}", *launch.command]
    # Callgrind counts `rep stosb` once for each byte, so memset is kept to its
    # loop of vector stores.
    tunable = {"GLIBC_TUNABLES": "glibc.cpu.x86_rep_stosb_threshold=0x7fffffff"}
    return Launch(command, launch.environment | tunable)


def read_costs(profile: Path) -> Iterator[Cost]:
    binary, callee, calls = "", "", 0
    for line in profile.read_text().splitlines():
        key, _, value = line.partition("=")
        if key == "ob":
            binary = value
        elif key == "cfn":
            callee = value
        elif key == "calls":
            calls = int(value.split()[0])
        elif line.startswith("0x"):
            address, _, *events = line.split()
            instructions, atomics, *_ = (*map(int, events), 0, 0)
            yield Cost(binary, address, callee, calls, instructions, atomics)
            callee, calls = "", 0


def count_instructions(profile: Path) -> Figures:
    """All that runs inside one_allocation and one_store, but for the return."""
    counts: Counter[str] = Counter()
    for cost in read_costs(profile):
        if cost.callee in ("one_allocation", "one_store"):
            operation = cost.callee.removeprefix("one_")
            counts[f"{operation}_calls"] += cost.calls
            counts[f"{operation}_instructions"] += cost.instructions - cost.calls
    if len(counts) != 4:
        raise RunError("callgrind saw no calls of one_allocation or one_store")
    return dict(counts)


def operand(places: list[str]) -> str:
    """Names what is locked or written, from the source line. `places` is a chain
    of inlined calls, innermost first; gc/base and gc/os only pass their operands on."""
    found = (re.search(r"\b((?:gc|mutator_api)/\S+):(\d+)", place) for place in places)
    lines = [(match[1], int(match[2])) for match in found if match]
    if not lines:
        return "unknown"
    file, number = min(lines, key=lambda line: line[0].startswith(("gc/base/", "gc/os/")))
    statement = " ".join((ROOT / file).read_text().splitlines()[number - 1 :][:2])
    address = re.search(r"\(\s*&([^,()[]+)", statement)
    return f"{file}: {address[1] if address else f'line {number}'}"


def name_operands(binary: str, addresses: list[str]) -> list[str]:
    command = ["addr2line", "--addresses", "--inlines", "-e", binary, *addresses]
    text = subprocess.run(command, check=True, capture_output=True, text=True).stdout
    chains = re.split(r"^0x\w+\n", text, flags=re.MULTILINE)[1:]
    return [operand(chain.splitlines()) for chain in chains]


def count_sharing(profile: Path) -> Figures:
    """A lock's acquisitions are the calls that release it, as a try may fail. An
    atomic write is a locked instruction in the library itself."""
    sites = [
        (cost, "lock" if cost.callee else "atomic")
        for cost in read_costs(profile)
        if "libecru" in cost.binary and cost.is_shared_write
    ]
    if not sites:
        raise RunError("callgrind saw no lock or atomic write in libecru")
    names = name_operands(sites[0][0].binary, [cost.address for cost, _ in sites])
    counts: Counter[str] = Counter()
    for (cost, kind), name in zip(sites, names):
        counts[f"{kind} {name}"] += cost.calls or cost.atomics
    return dict(counts)


COUNTERS = {"instructions": count_instructions, "sharing": count_sharing}
