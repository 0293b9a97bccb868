"""The command line of tools/bench."""

import argparse
import json
import os
import re
import sys
from collections.abc import Iterator
from pathlib import Path

from . import report
from .cases import ALLOCATORS, CASES, SUITES, Case
from .measure import Entry, measure, say
from .results import Series

DESCRIPTION = """\
Runs workloads on Ecru and its peers, interleaved, then prints their figures and
Ecru's targets. The exit status is 1 if a run fails; a missed target is only
reported. Use an otherwise idle machine."""

EXAMPLES = """\
examples:
  tools/bench                     the speed suite on four allocators
  tools/bench memory --runs 1     the memory suite on Ecru
  tools/bench trees -a ecru --variant heap_growth=25 --variant heap_growth=400"""


def setting_list(text: str) -> dict[str, str]:
    """A comma starts a new setting only before NAME=, as in scan_cpus=0,2."""
    if not re.match(r"\w+=", text):
        raise argparse.ArgumentTypeError(f"'{text}' is not NAME=VALUE[,NAME=VALUE...]")
    pairs = (item.partition("=") for item in re.split(r",\s*(?=\w+=)", text))
    return {name: value for name, _, value in pairs}


def allocator_list(text: str) -> list[str]:
    names = text.split(",")
    for name in names:
        if name not in ALLOCATORS:
            known = ", ".join(ALLOCATORS)
            raise argparse.ArgumentTypeError(f"'{name}' is not one of {known}")
    return list(dict.fromkeys(names))


def run_count(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"'{text}' is not a number from 1 up")
    return int(text)


def cases_named(name: str) -> list[Case]:
    cases = [case for case in CASES if name in (case.name, case.suite, "all")]
    if not cases:
        raise argparse.ArgumentTypeError(f"no case or suite '{name}'; see --help")
    return cases


def writable_file(text: str) -> Path:
    """Checked first, so that a mistyped path does not cost a whole run."""
    path = Path(text)
    place = path if path.exists() else path.parent
    if path.is_dir() or not path.parent.is_dir() or not os.access(place, os.W_OK):
        raise argparse.ArgumentTypeError(f"cannot write a file at '{text}'")
    return path


def describe_suites() -> str:
    return "".join(
        f"the {suite} suite, by default on {', '.join(allocators)}:\n"
        + "".join(f"  {case.name:19}{case.about}\n" for case in cases_named(suite))
        + "\n"
        for suite, allocators in SUITES.items()
    )


def make_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="tools/bench",
        description=DESCRIPTION,
        epilog=describe_suites() + EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    add = parser.add_argument
    add(
        "cases",
        nargs="*",
        type=cases_named,
        metavar="CASE",
        help="a case, a suite or 'all' (speed)",
    )
    add(
        "-a",
        "--allocators",
        type=allocator_list,
        metavar="LIST",
        help=f"some of {','.join(ALLOCATORS)}",
    )
    add("--runs", type=run_count, default=3, metavar="N", help="runs of each (3)")
    add(
        "--set",
        type=setting_list,
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="a setting for every Ecru run; may be repeated",
    )
    add(
        "--variant",
        type=setting_list,
        action="append",
        default=[],
        metavar="NAME=VALUE,...",
        help="also run Ecru with these settings, side by side; may be repeated",
    )
    add("--json", type=writable_file, metavar="FILE", help="write every run's figures")
    add("--quick", action="store_true", help="tiny sizes and no targets, as a trial")
    add("--binaries", type=Path, help=argparse.SUPPRESS)
    return parser


def plan(options: argparse.Namespace) -> Iterator[Entry]:
    chosen = [case for cases in options.cases for case in cases]
    common = {name: value for item in options.set for name, value in item.items()}
    for case in dict.fromkeys(chosen or cases_named("speed")):
        for allocator in options.allocators or SUITES[case.suite]:
            if allocator == "ecru":
                for variant in [{}, *options.variant]:
                    settings = common | variant | dict(case.settings)
                    yield Entry(case, allocator, settings, Series())
            elif not case.ecru_only:
                yield Entry(case, allocator, {}, Series())


def main() -> int:
    parser = make_parser()
    options = parser.parse_intermixed_args()
    entries = list(plan(options))
    if not entries:
        parser.error("these cases run on Ecru only; add ecru to --allocators")
    if not options.binaries:
        print("\n".join(sorted({f"//bench:{entry.program}" for entry in entries})))
        return 0

    try:
        measure(entries, options.binaries, options.runs, options.quick)
    except KeyboardInterrupt:
        say("bench: interrupted")
        return 130

    verdicts = [] if options.quick else list(report.judge(entries))
    report.print_results(entries, options.runs)
    report.print_verdicts(verdicts)
    if options.quick:
        print("--quick ran far smaller sizes than described, and judged no target.")
    if options.json:
        document = report.as_json(entries, verdicts, options.quick)
        options.json.write_text(json.dumps(document, indent=1) + "\n")
    return int(any(entry.series.errors for entry in entries))


if __name__ == "__main__":
    sys.exit(main())
