#!/usr/bin/env python3
"""The runner's verdicts, and what it keeps when runs go wrong."""

import io
import tempfile
import unittest
from contextlib import redirect_stdout
from dataclasses import replace
from pathlib import Path

from runner.__main__ import make_parser, plan
from runner.cases import CASES, QUICK
from runner.entries import Entry, Measurement, load
from runner.launch import Builds
from runner.load_cases import SWEEP
from runner.measure import measure
from runner.report import print_measurement
from runner.results import Series
from runner.verdicts import judge


def entry(case: str, allocator: str, figure: str, *values: int) -> Entry:
    return Entry(CASES[case], allocator, {}, Series([{figure: n} for n in values]))


def verdicts(*entries: Entry) -> dict[str, tuple[float | None, str]]:
    whole = Measurement("", 3, False, list(entries))
    return {f"{v.case} {v.target}": (v.value, v.verdict) for v in judge(whole)}


def measure_scripts(entries: list[Entry], scripts: dict[str, str]) -> Measurement:
    """Runs a shell script twice in place of each entry's program, and returns what
    was saved."""
    whole = Measurement("", 2, False, entries)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "bench").mkdir()
        for row in entries:
            program = folder / "bench" / f"{row.case.workload}_{row.allocator}"
            program.write_text(f"#!/bin/sh\n{scripts[row.allocator]}\n")
            program.chmod(0o755)
        saved = folder / "run.json"
        measure(whole, Builds(folder, folder), lambda: whole.save(saved, []))
        return load(saved)


GOOD_RUN = "echo wall_ns 5; echo cpu_ns 7; echo peak_rss_bytes 6"

LOADED_RUN = f"{GOOD_RUN}; echo latency_p99_ns 9"
# Sets a shell variable for each NAME=VALUE argument.
READ_OPTIONS = 'for word; do export "$word"; done'
# Flat out, serves 1000 requests a second in the first run and 3000 in the second.
DRIFTING_MIMALLOC = f"""{READ_OPTIONS}; {LOADED_RUN}
if [ -n "$rate" ]; then echo checksum "$requests"
elif [ -e "$0.ran" ]; then echo per_second 3000
else touch "$0.ran"; echo per_second 1000; fi"""
HIGHEST_RATE = "sweep highest rate with p99 < 10 ms / mimalloc's"
MS = 10**6


def planned(*words: str) -> list[Entry]:
    return list(plan(make_parser().parse_intermixed_args(words)))


def swept(allocator: str, *p99s_ms: int) -> list[Entry]:
    """One run at each of the lowest loads, and none at the rest."""
    return [
        entry(
            case.name, allocator, "latency_p99_ns", *(n * MS for n in p99s_ms[i:][:1])
        )
        for i, case in enumerate(SWEEP)
    ]


class Runner(unittest.TestCase):
    def test_judges_medians_against_each_peer(self) -> None:
        found = verdicts(
            entry("trees", "ecru", "wall_ns", 90, 100, 900),
            entry("trees", "mimalloc", "wall_ns", 100),
            entry("trees", "boehm", "wall_ns", 400),
            entry("ring", "ecru", "wall_ns", 7),
            entry("ring", "go", "wall_ns", 7),
        )
        self.assertEqual(found["trees wall / mimalloc's"], (1, "met"))
        self.assertEqual(found["trees wall / boehm's"], (0.25, "MISSED"))
        self.assertEqual(found["trees wall / go's"], (None, "not measured"))
        self.assertEqual(found["ring wall / go's"], (1, "MISSED"))

    def test_judges_scaling_against_the_smaller_case(self) -> None:
        found = verdicts(
            entry("trees", "boehm", "stop_p50_ns", 1000),
            entry("trees", "ecru", "stop_p50_ns", 10),
            entry("trees-x10", "ecru", "stop_p50_ns", 20),
        )
        self.assertEqual(found["trees-x10 median stop / that of trees"], (2, "MISSED"))

    def test_requests_must_beat_every_malloc(self) -> None:
        found = verdicts(
            entry("requests", "ecru", "cpu_ns", 80),
            entry("requests", "mimalloc", "cpu_ns", 100),
            entry("requests", "jemalloc", "cpu_ns", 80),
            entry("requests", "go", "cpu_ns", 160),
        )
        self.assertEqual(found["requests CPU / mimalloc's"], (0.8, "met"))
        self.assertEqual(found["requests CPU / jemalloc's"], (1, "MISSED"))
        self.assertEqual(found["requests CPU / glibc's"], (None, "not measured"))
        self.assertEqual(found["requests CPU / go's"], (0.5, "MISSED"))

    def test_judges_the_memory_of_requests_by_the_worst_run(self) -> None:
        found = verdicts(
            entry("requests", "ecru", "peak_rss_bytes", 100, 100, 200),
            entry("requests", "mimalloc", "peak_rss_bytes", 100, 100, 150),
        )
        self.assertEqual(found["requests peak RSS / mimalloc's"], (2, "MISSED"))

    def test_judges_the_large_table_once_it_is_built(self) -> None:
        case = CASES["requests-x10"]
        figures = {"cpu_ns": 90, "steady_cpu_ns": 5, "stop_p50_ns": 200}
        found = verdicts(
            entry("requests", "ecru", "stop_p50_ns", 100),
            Entry(case, "ecru", {}, Series([figures])),
            Entry(case, "mimalloc", {}, Series([{"cpu_ns": 20, "steady_cpu_ns": 10}])),
        )
        self.assertEqual(
            found["requests-x10 CPU once built / mimalloc's"], (0.5, "met")
        )
        self.assertEqual(
            found["requests-x10 median stop / that of requests"], (2, "MISSED")
        )

    def test_judges_a_small_heap_against_the_same_program_with_room(self) -> None:
        small = entry("small-heap", "ecru", "cpu_ns", 150)
        roomy = entry("small-heap-64M", "ecru", "cpu_ns", 100)
        self.assertEqual(
            roomy.arguments(False), [*small.arguments(False), "settings=heap_min=64M"]
        )
        self.assertEqual(
            verdicts(entry("small-heap", "mimalloc", "cpu_ns", 1), small, roomy),
            {"small-heap CPU / that of small-heap-64M": (1.5, "MISSED")},
        )

    def test_every_case_runs_what_its_targets_need(self) -> None:
        for case in CASES.values():
            self.assertIn(case.workload, QUICK)
            for target in case.targets:
                baseline = CASES[target.peer_case or case.name]
                peer = target.peer or target.subject
                self.assertIn(peer, baseline.allocators, case.name)
                self.assertTrue(baseline.runs_on(peer), case.name)

    def test_the_report_shows_cpu_time_and_missed_targets(self) -> None:
        rows = [
            entry(case, allocator, "cpu_ns", seconds * 10**9)
            for case in ("broker", "lru")
            for allocator, seconds in (("ecru", 3), ("mimalloc", 2))
        ]
        with redirect_stdout(io.StringIO()) as output:
            print_measurement(Measurement("", 1, False, rows))
        text = " ".join(output.getvalue().split())
        self.assertIn("## The young suite | CPU | ecru | mimalloc |", text)
        self.assertIn("| lru | 3 s | 2 s |", text)
        self.assertIn("| lru | ecru | CPU / mimalloc's | 1.5 | ≤ 1.2 | MISSED |", text)

    def test_a_different_checksum_fails_the_run(self) -> None:
        scripts = {
            "ecru": f"{GOOD_RUN}; echo checksum 1",
            "mimalloc": f"{GOOD_RUN}; echo checksum 1",
            "jemalloc": f"{GOOD_RUN}; echo checksum 2",
        }
        entries = [Entry(CASES["lru"], name) for name in scripts]
        whole = measure_scripts(entries, scripts)
        errors = [row.series.errors for row in whole.entries]
        self.assertEqual(errors, [[], [], ["checksum 2, but 1 on ecru"]])

    def test_a_failed_run_loses_no_other(self) -> None:
        scripts = {
            "ecru": "kill -9 $$",
            "boehm": "exec sleep 60",
            "glibc": GOOD_RUN,
        }
        hasty = replace(CASES["ring"], timeout_s=0)
        entries = [
            Entry(hasty if name == "boehm" else CASES["ring"], name) for name in scripts
        ]
        whole = measure_scripts(entries, scripts)

        killed, late, good = (row.series for row in whole.entries)
        self.assertRegex("".join(killed.errors), "^Killed")
        self.assertEqual(late.errors, ["not done after 0 s"])
        self.assertEqual(good.values("wall_ns"), [5, 5])
        self.assertEqual({v.verdict for v in judge(whole)}, {"MISSED: a run failed"})


class LoadSuite(unittest.TestCase):
    def test_plans_each_calibration_once_before_its_cases(self) -> None:
        rows = planned("half-small-2t", "half-lru", "half-small-64t", "-a", "ecru")
        self.assertEqual(
            [f"{row.case.name} {row.label}" for row in rows],
            [
                "flat-small mimalloc",
                "half-small-2t ecru",
                "flat-lru mimalloc",
                "half-lru ecru",
                "half-small-64t ecru",
            ],
        )
        self.assertEqual(planned("overload-lru", "half-bulky", "-a", "go"), [])
        self.assertFalse(any(row.case.load for row in planned()))

    def test_each_repetition_takes_its_rate_from_its_own_calibration(self) -> None:
        ecru = f"""{READ_OPTIONS}; {LOADED_RUN}
            echo given_rate $rate; echo threads $threads; echo checksum $requests"""
        whole = measure_scripts(
            planned("half-small-16t", "-a", "ecru,mimalloc"),
            {"ecru": ecru, "mimalloc": DRIFTING_MIMALLOC},
        )
        self.assertEqual([row.series.errors for row in whole.entries], [[], [], []])
        _, own, peer = (row.series for row in whole.entries)
        self.assertEqual(own.values("given_rate"), [500, 1500])
        self.assertEqual(own.values("threads"), [16, 16])
        self.assertEqual(peer.values("rate"), [500, 1500])
        # The scripts' checksum is their count of requests: 4 s at the rate.
        self.assertEqual(own.values("checksum"), [2000, 6000])

    def test_checksums_are_compared_at_the_same_rate(self) -> None:
        whole = measure_scripts(
            planned("half-small-2t", "-a", "mimalloc,ecru"),
            {
                "ecru": f"{LOADED_RUN}; echo checksum 2000",
                "mimalloc": DRIFTING_MIMALLOC,
            },
        )
        self.assertEqual(
            whole.entries[-1].series.errors, ["checksum 2000, but 6000 on mimalloc"]
        )

    def test_no_load_runs_without_its_calibration(self) -> None:
        whole = measure_scripts(
            planned("half-lru", "-a", "ecru"),
            {"ecru": LOADED_RUN, "mimalloc": "exit 1"},
        )
        self.assertEqual(
            whole.entries[-1].series, Series([], ["no rate, as flat-lru failed"])
        )

    def test_a_load_gives_the_workloads_own_options(self) -> None:
        self.assertEqual(
            Entry(CASES["half-search"], "go").arguments(False, 1000),
            ["threads=2", "rate=1000", "patience_ms=500", "queries=2500"],
        )
        self.assertEqual(
            Entry(CASES["overload-lru"], "ecru").arguments(False, 1000),
            ["threads=2", "rate=1000", "patience_ms=500", "overload=16000"],
        )

    def test_the_sweep_stops_for_a_contender_that_drops_requests(self) -> None:
        ecru = f"""{READ_OPTIONS}; {LOADED_RUN}
            if [ $rate -ge 600 ]; then echo dropped 1; else echo checksum $requests; fi"""
        whole = measure_scripts(
            planned("sweep", "-a", "ecru,mimalloc"),
            {"ecru": ecru, "mimalloc": DRIFTING_MIMALLOC},
        )
        runs = [len(row.series.runs) for row in whole.entries[1:]]
        self.assertEqual(runs[0::2], [2, 2, 1, 1, 1, 1, 0, 0, 0, 0])
        self.assertEqual(runs[1::2], [2] * 10)
        # A load that was left out in one repetition of two does not pass.
        self.assertEqual(verdicts(*whole.entries)[HIGHEST_RATE], (0.2, "MISSED"))

    def test_latency_may_exceed_a_multiple_of_mimallocs_by_a_fixed_time(self) -> None:
        def row(allocator: str, p99_ns: int, p999_ns: int) -> Entry:
            figures = {"latency_p99_ns": p99_ns, "latency_p999_ns": p999_ns}
            return Entry(CASES["half-large-2t"], allocator, {}, Series([figures]))

        found = verdicts(
            row("ecru", 700_000, 10 * MS),
            row("mimalloc", 100_000, 1 * MS),
            row("go", 0, 200 * MS),
        )
        self.assertEqual(
            found,
            {
                "half-large-2t p99 / (2 × mimalloc's + 0.5 ms)": (1, "met"),
                "half-large-2t p99.9 / (3 × mimalloc's + 2 ms)": (2, "MISSED"),
                "half-large-2t p99.9 / go's": (0.05, "met"),
            },
        )

    def test_judges_the_highest_rate_against_mimallocs(self) -> None:
        def verdict(own: list[int], peer: list[int]) -> tuple[float | None, str]:
            rows = swept("ecru", *own) + swept("mimalloc", *peer)
            return verdicts(*rows)[HIGHEST_RATE]

        self.assertEqual(verdict([1] * 9 + [50], [1] * 10), (0.9, "met"))
        self.assertEqual(verdict([1] * 8 + [10, 50], [1] * 10), (0.8, "MISSED"))
        self.assertEqual(verdict([1, 50, 1, 9], [1] * 4 + [50]), (0.25, "MISSED"))
        self.assertEqual(verdict([50], [1] * 10), (0, "MISSED"))
        self.assertEqual(
            verdict([1], [50]), (None, "not judged: the baseline has no such rate")
        )
        self.assertEqual(verdict([1], []), (None, "not measured"))

    def test_recovery_compares_the_periods_of_one_run(self) -> None:
        pairs = (100, 200), (400, 800), (300, 300)
        runs = [
            {"before_p50_ns": 50, "before_p99_ns": before, "after_p99_ns": after}
            for before, after in pairs
        ]
        self.assertEqual(
            verdicts(Entry(CASES["overload-lru"], "ecru", {}, Series(runs))),
            {"overload-lru p99 after / p99 before": (2, "MISSED")},
        )

    def test_even_latency_is_no_merit_under_a_backlog(self) -> None:
        def verdict(p50_ms: int, p99_ms: int) -> tuple[float | None, str]:
            run = {"latency_p50_ns": p50_ms * MS, "latency_p99_ns": p99_ms * MS}
            row = Entry(CASES["half-bulky"], "ecru", {}, Series([run]))
            return verdicts(row)["half-bulky p99 / p50"]

        self.assertEqual(verdict(1, 10), (10, "met"))
        self.assertEqual(verdict(1, 11), (11, "MISSED"))
        self.assertEqual(verdict(800, 1600), (None, "MISSED: it fell behind the load"))

    def test_judges_roots_and_fibers_against_the_run_without(self) -> None:
        found = verdicts(
            entry("table-full", "ecru", "cpu_ns", 10),
            entry("root-full", "ecru", "cpu_ns", 25),
            entry("fibers-none", "ecru", "steady_cpu_ns", 10),
            entry("fibers", "ecru", "steady_cpu_ns", 50),
        )
        self.assertEqual(found["root-full CPU / that of table-full"], (2.5, "MISSED"))
        self.assertEqual(
            found["fibers CPU once built / that of fibers-none"], (5, "met")
        )


if __name__ == "__main__":
    unittest.main(verbosity=2)
