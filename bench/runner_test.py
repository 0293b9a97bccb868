#!/usr/bin/env python3
"""The runner's verdicts, and what it keeps when runs go wrong."""

import tempfile
import unittest
from dataclasses import replace
from pathlib import Path

from runner.cases import CASES
from runner.entries import Entry, Measurement, load
from runner.launch import Builds
from runner.measure import measure
from runner.results import Series
from runner.verdicts import judge


def entry(case: str, allocator: str, figure: str, *values: int) -> Entry:
    return Entry(CASES[case], allocator, {}, Series([{figure: n} for n in values]))


def verdicts(*entries: Entry) -> dict[str, tuple[float | None, str]]:
    whole = Measurement("", 3, False, list(entries))
    return {f"{v.case} {v.target}": (v.value, v.verdict) for v in judge(whole)}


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

    def test_a_failed_run_loses_no_other(self) -> None:
        scripts = {
            "ecru": "kill -9 $$",
            "boehm": "exec sleep 60",
            "glibc": "echo wall_ns 5; echo peak_rss_bytes 6",
        }
        hasty = replace(CASES["ring"], timeout_s=0)
        entries = [
            Entry(hasty if name == "boehm" else CASES["ring"], name) for name in scripts
        ]
        whole = Measurement("", 2, False, entries)
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            (folder / "bench").mkdir()
            for allocator, script in scripts.items():
                program = folder / "bench" / f"ring_{allocator}"
                program.write_text(f"#!/bin/sh\n{script}\n")
                program.chmod(0o755)
            saved = folder / "run.json"
            measure(whole, Builds(folder, folder), lambda: whole.save(saved, []))
            whole = load(saved)

        killed, late, good = (row.series for row in whole.entries)
        self.assertRegex("".join(killed.errors), "^Killed")
        self.assertEqual(late.errors, ["not done after 0 s"])
        self.assertEqual(good.values("wall_ns"), [5, 5])
        self.assertEqual({v.verdict for v in judge(whole)}, {"MISSED: a run failed"})


if __name__ == "__main__":
    unittest.main(verbosity=2)
