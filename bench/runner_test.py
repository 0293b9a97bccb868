#!/usr/bin/env python3
"""The runner's verdicts, and what it keeps when runs go wrong."""

import io
import tempfile
import unittest
from contextlib import redirect_stdout
from dataclasses import replace
from pathlib import Path

from runner.cases import CASES, QUICK
from runner.entries import Entry, Measurement, load
from runner.launch import Builds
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


if __name__ == "__main__":
    unittest.main(verbosity=2)
