"""The command line of tools/bench."""

import argparse
import os
import re
import sys
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict
from pathlib import Path

from . import entries, launch, plots, report
from .case import ALLOCATORS, Case
from .cases import CASES, DEFAULT_SUITES, SUITES
from .entries import Entry, Measurement
from .load_cases import SWEEP
from .measure import go_version, machine, measure, peer_version, say
from .verdicts import judge

DESCRIPTION = """\
Runs workloads on Ecru and its peers, interleaved, then prints their figures and
Ecru's targets as Markdown. The default takes about 15 minutes on two cores. The
exit status is 1 if a run fails; a missed target is only reported. Use an
otherwise idle machine."""

EPILOG = """\
A load is a share of the rate that mimalloc serves flat out with 2 threads. Each
repetition measures that first, in a case named flat-..., whatever -a says. The
name 'sweep' stands for all of sweep-10 to sweep-100. One repetition of the load
suite takes about 4 minutes; for --beside, the other checkout must have it too.

allocators:
  ecru       the shared library as it is installed, with default settings
  ecru-cc    the source for glibc, built by ecru-cc --ecru-malloc
  mimalloc   frees every object; so do jemalloc and glibc
  boehm      its defaults: parallel marking and thread-local allocation
  go         the newest on the PATH; its default GOGC=100 is heap_growth=100
  zgc        only where a JDK is installed; a fixed heap of 2.2 x live + 16 MB
  swapped    the boehm binary, with Ecru's libgc.so.1 in place of Boehm's
  baker      Baker's original treadmill, at 2 steps an allocation

examples:
  tools/bench --json run.json           the default suites
  tools/bench --load run.json --plots docs
  tools/bench ring graph -a ecru,boehm --runs 1
  tools/bench memory --runs 1
  tools/bench load --runs 1 --plots docs
  tools/bench young -a ecru,mimalloc
  tools/bench trees sessions -a ecru --beside ../ecru-0.1.0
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
    if name in SUITES:
        return list(SUITES[name])
    if name == "sweep":
        return list(SWEEP)
    if name != "all" and name not in CASES:
        raise argparse.ArgumentTypeError(f"no case or suite '{name}'; see --help")
    if name == "all":
        return [case for case in CASES.values() if not case.calibrates]
    return [CASES[name]]


def writable_file(text: str) -> Path:
    """Checked first, so that a mistyped path does not cost a whole run."""
    path = Path(text)
    place = path if path.exists() else path.parent
    if path.is_dir() or not path.parent.is_dir() or not os.access(place, os.W_OK):
        raise argparse.ArgumentTypeError(f"cannot write a file at '{text}'")
    return path


def writable_folder(text: str) -> Path:
    if not os.path.isdir(text) or not os.access(text, os.W_OK):
        raise argparse.ArgumentTypeError(f"'{text}' is not a writable folder")
    return Path(text)


def checkout(text: str) -> Path:
    if not (Path(text) / "bench/BUILD").is_file():
        raise argparse.ArgumentTypeError(f"'{text}' is not a checkout of Ecru")
    return Path(text)


def saved_measurement(text: str) -> Measurement:
    try:
        return entries.load(Path(text))
    except OSError as error:
        raise argparse.ArgumentTypeError(str(error)) from error
    except (ValueError, KeyError, TypeError) as error:
        message = f"'{text}' is not what this version's --json writes ({error})"
        raise argparse.ArgumentTypeError(message) from error


def describe_suites() -> str:
    return "".join(
        f"the {suite} suite:\n"
        + "".join(f"  {case.name:19}{case.about}\n" for case in cases)
        + "\n"
        for suite, cases in SUITES.items()
    )


def make_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="tools/bench",
        description=DESCRIPTION,
        epilog=describe_suites() + EPILOG,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    add = parser.add_argument
    add(
        "cases",
        nargs="*",
        type=cases_named,
        metavar="CASE",
        help=f"a case, a suite or 'all'; the default is {', '.join(DEFAULT_SUITES)}",
    )
    add(
        "-a",
        "--allocators",
        type=allocator_list,
        metavar="LIST",
        help=f"some of {','.join(ALLOCATORS)} (each case's own)",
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
    add(
        "--beside",
        type=checkout,
        metavar="CHECKOUT",
        help="also run the Ecru of another checkout, side by side, as 'beside'",
    )
    add(
        "--json",
        type=writable_file,
        metavar="FILE",
        help="write every figure there, after each run",
    )
    add(
        "--load",
        type=saved_measurement,
        metavar="FILE",
        help="run nothing: report on what --json wrote",
    )
    add(
        "--plots",
        type=writable_folder,
        metavar="FOLDER",
        help="draw latency (from sessions), heap_size (the heap suite) and load (sweep)",
    )
    add("--format", choices=("svg", "png"), default="svg", help="of the plots (svg)")
    add("--quick", action="store_true", help="tiny sizes and no targets, as a trial")
    add("--builds", type=Path, nargs=3, help=argparse.SUPPRESS)
    return parser


def with_calibrations(cases: Iterable[Case], asked: Sequence[str]) -> Iterator[Case]:
    """Puts a calibration before each case that will run and needs it."""
    for case in cases:
        if case.load and any(map(case.runs_on, asked or case.allocators)):
            yield case.load.calibration
        yield case


def plan(options: argparse.Namespace) -> Iterator[Entry]:
    chosen = options.cases or map(cases_named, DEFAULT_SUITES)
    common = {name: value for item in options.set for name, value in item.items()}
    named = (case for cases in chosen for case in cases)
    for case in dict.fromkeys(with_calibrations(named, options.allocators or ())):
        wanted: Sequence[str] = options.allocators or case.allocators
        if case.calibrates:
            wanted = case.allocators
        for allocator in filter(case.runs_on, wanted):
            if allocator == "ecru":
                own = [dict(case.variant)] if case.variant else []
                for variant in [{}, *own, *options.variant]:
                    yield Entry(case, allocator, common | variant)
                if options.beside:
                    yield Entry(case, "beside", common)
            elif allocator != "zgc" or launch.has_jdk():
                yield Entry(case, allocator)


def describe_setup(planned: Sequence[Entry], builds: launch.Builds) -> str:
    allocators = dict.fromkeys(entry.allocator for entry in planned)
    versions = (go_version(builds) if a == "go" else peer_version(a) for a in allocators)
    return ", ".join([machine(), *filter(None, versions)])


def run(whole: Measurement, options: argparse.Namespace) -> int:
    """Returns the exit status. An interrupted measurement keeps what it has."""

    def save() -> None:
        if options.json:
            whole.save(options.json, list(map(asdict, judge(whole))))

    try:
        measure(whole, launch.Builds(*options.builds), save)
    except KeyboardInterrupt:
        save()
        say("bench: interrupted; some figures are of fewer runs")
        return 130
    return int(any(entry.series.errors for entry in whole.entries))


def main() -> int:
    parser = make_parser()
    options = parser.parse_intermixed_args()
    if options.load and (options.cases or options.allocators or options.json):
        parser.error("--load runs nothing, so it takes no case, -a or --json")
    if "zgc" in (options.allocators or ()) and not launch.has_jdk():
        parser.error("zgc needs java and javac from a JDK, 17 or later")
    planned = [] if options.load else list(plan(options))
    if not planned and not options.load:
        parser.error("none of these cases runs on these allocators")
    if not options.builds:
        words = {word for entry in planned for word in launch.needs(entry)}
        print(*sorted(words), "plots" if options.plots else "")
        print(options.beside or "")
        return 0

    whole = options.load or Measurement(
        describe_setup(planned, launch.Builds(*options.builds)),
        options.runs,
        options.quick,
        planned,
    )
    status = 0 if options.load else run(whole, options)
    report.print_measurement(whole)
    if options.plots:
        paths = plots.draw(whole, options.plots, options.format)
        say(f"bench: drew {' and '.join(map(str, paths)) or 'nothing; see --help'}")
    return status


if __name__ == "__main__":
    sys.exit(main())
