#!/usr/bin/env python3
"""Usage: tests/manual/blocks.py PAGE

Follows a page of the manual as a reader would: in one shell, with an empty
HOME, starting in a stand-in for the checkout. The word after a code block's
opening fence says what the block is. Any other block fails the test.

  c            a file to save. Its first line is a comment that begins with its
               name, and a later command must use that name.
  diff         edits to the last file that was saved, as `patch` takes them
  sh           commands, each of which must succeed
  text         all that the commands before it print, on stdout and stderr.
               A line of three dots stands for any lines.
  text varies  the same, but the figures and their units may differ

CLAIMS has what the pages promise about the figures that vary.
"""

import contextlib
import os
import re
import shlex
import signal
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]

# Enough for the first tools/install on a busy machine.
TIMEOUT_SECONDS = 900

FIGURE = r"-?\b(?:0x[0-9a-f]+|\d+(?:\.\d+)?(?: ?[kKMG]?B\b)?)"


def megabytes(name: str, output: str) -> list[float]:
    """One figure of each full cycle in a log."""
    return [float(size) for size in re.findall(rf"\b{name} ([\d.]+) MB", output)]


def stays_under(limit: float, sizes: list[float]) -> bool:
    return len(sizes) >= 3 and sorted(sizes)[len(sizes) // 2] < limit


def grows(sizes: list[float]) -> bool:
    return len(sizes) >= 3 and sizes[-1] > 5 * sizes[0]


# For each page: a command, what the page says of its output, and a test of that.
CLAIMS: dict[str, list[tuple[str, str, Callable[[str], bool]]]] = {
    "README.md": [
        ("ECRU_LOG=1 ./list", "the heap stays near 10 MB",
         lambda output: stays_under(30, megabytes("heap", output))),
    ],
    "tutorial.md": [
        ("ECRU_LOG=1 ./service\n", "It stays level",
         lambda output: stays_under(10, megabytes("live", output))),
        ("ECRU_PROFILE=heap.prof", "`live` keeps growing",
         lambda output: grows(megabytes("live", output))),
    ],
}


class Failure(Exception):
    pass


@dataclass
class Block:
    line: int
    kind: str
    text: str


def read_blocks(page: str) -> list[Block]:
    blocks: list[Block] = []
    inside = False
    previous = ""
    for number, line in enumerate(page.split("\n"), 1):
        if inside:
            if line == "```":
                inside = False
            else:
                blocks[-1].text += line + "\n"
        elif line.startswith("```"):
            blocks.append(Block(number, line[3:], ""))
            inside = True
        elif re.match(r"[\s>]*(```|~~~|<pre)", line) or (
                not previous and line.startswith(("    ", "\t"))):
            raise Failure(f"{number}: only a block between unindented ``` fences can be run")
        previous = line
    if inside:
        raise Failure(f"{blocks[-1].line}: the block has no end")
    return blocks


def commands(blocks: list[Block], work: Path) -> Iterator[tuple[Block, str]]:
    """What the reader does for each block that is not output."""
    saved = None
    for index, block in enumerate(blocks):
        copy = work / f"{block.line}.in"
        copy.write_text(block.text, encoding="utf-8")
        source = shlex.quote(str(copy))
        name = re.match(r"/\* (\w+\.c)\b", block.text)
        if block.kind == "c" and name:
            saved = name[1]
            action = f"cp {source} {saved}"
        elif block.kind == "diff" and saved:
            action = f"patch --batch --forward --fuzz=0 {saved} <{source}"
        elif block.kind == "sh":
            yield block, f"source {source}"
            continue
        elif block.kind in ("text", "text varies") and index and blocks[index - 1].kind == "sh":
            continue
        else:
            raise Failure(f"{block.line}: cannot run this block; see {Path(__file__).name}")
        if not any(later.kind == "sh" and saved in later.text for later in blocks[index:]):
            raise Failure(f"{block.line}: no later command uses {saved}")
        yield block, action


def make_checkout(folder: Path) -> None:
    """A folder to write in, with the tools that the pages name."""
    # Bazel's cache and its server depend on HOME and PATH.
    path = os.environ.get("BAZEL_CLIENT_PATH", os.environ["PATH"])
    restore = f"HOME={shlex.quote(str(Path.home()))} PATH={shlex.quote(path)}"
    scripts = {"install": f'{restore} exec {shlex.quote(str(ROOT / "tools/install"))} "$@"'}
    # .ci/run runs these two, and the second runs this test.
    for name in ("demo", "test"):
        ci = shlex.quote(str(ROOT / ".ci/run"))
        scripts[name] = f'[ $# = 0 ] && grep -q /tools/{name} {ci}'
    (folder / "tools").mkdir(parents=True)
    for name, script in scripts.items():
        (folder / "tools" / name).write_text(f"#!/bin/sh\n{script}\n", encoding="utf-8")
        (folder / "tools" / name).chmod(0o755)


def run_shell(script: str, work: Path) -> None:
    (work / "home").mkdir()
    make_checkout(work / "checkout")
    environment = {name: value for name, value in os.environ.items()
                   if not re.match("ECRU_|PPROF_|(DESTDIR|LD_LIBRARY_PATH|PKG_CONFIG_PATH)$", name)}
    # A recent Go compiles pprof at its first use, and keeps it here.
    environment.setdefault("GOCACHE", str(Path.home() / ".cache/go-build"))
    environment["HOME"] = str(work / "home")
    with subprocess.Popen(["bash", "-e", "-c", script], cwd=work / "checkout", env=environment,
                          stdin=subprocess.DEVNULL, start_new_session=True) as shell:
        try:
            shell.wait(TIMEOUT_SECONDS)
        except subprocess.TimeoutExpired:
            print(f"gave up after {TIMEOUT_SECONDS} s", file=sys.stderr)
        finally:
            # Ends what the page has left running in the background.
            with contextlib.suppress(ProcessLookupError):
                os.killpg(shell.pid, signal.SIGKILL)


def is_as_promised(output: str, promise: Block) -> bool:
    def lines(text: str) -> list[str]:
        if promise.kind == "text varies":
            # A log line may end in notes about a busy machine.
            text = re.sub(r"; (late thread|roots took) .*", "", text)
            text = re.sub(FIGURE, "N", text)
        return [" ".join(line.split()) for line in text.splitlines()]

    pattern = "".join(r"(?:.*\n)*" if line == "..." else re.escape(line) + "\n"
                      for line in lines(promise.text))
    return bool(re.fullmatch(pattern, "".join(line + "\n" for line in lines(output))))


def follow(page: Path, work: Path) -> None:
    text = page.read_text(encoding="utf-8")
    blocks = read_blocks(text)
    steps = list(commands(blocks, work))
    if not steps:
        raise Failure("1: there is nothing to run")
    place = shlex.quote(str(work))
    run_shell("".join(f"{action} >{place}/{block.line}.out 2>&1\n: >{place}/{block.line}.ok\n"
                      for block, action in steps), work)

    def output(block: Block) -> str:
        return (work / f"{block.line}.out").read_text(encoding="utf-8", errors="replace")

    for block, _ in steps:
        if not (work / f"{block.line}.ok").exists():
            raise Failure(f"{block.line}: this failed:\n{block.text}with:\n{output(block)}")
    for block, promise in zip(blocks, blocks[1:]):
        if promise.kind.startswith("text") and not is_as_promised(output(block), promise):
            raise Failure(f"{promise.line}: promised:\n{promise.text}printed:\n{output(block)}")
    for command, claim, holds in CLAIMS.get(page.name, []):
        found = [block for block in blocks if block.kind == "sh" and command in block.text]
        if not found or claim not in text:
            raise Failure(f"1: {command!r} or {claim!r} is gone from the page; update CLAIMS")
        if not holds(output(found[0])):
            raise Failure(f"{found[0].line}: {claim!r} is not true of:\n{output(found[0])}")


def main() -> None:
    if len(sys.argv) != 2 or sys.argv[1].startswith("-"):
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as work:
        try:
            follow(Path(sys.argv[1]), Path(work))
        except Failure as failure:
            sys.exit(f"{sys.argv[1]}:{failure}")


if __name__ == "__main__":
    main()
