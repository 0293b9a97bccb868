"""Prints the tally of test cases in one run of `bazel test`.

Usage: count_cases.py EVENTS, the file written by --build_event_json_file.
"""

import json
import sys
from collections import Counter
from pathlib import Path
from urllib.parse import unquote, urlparse
from xml.etree import ElementTree


def outcome(case: ElementTree.Element) -> str:
    if case.find("failure") is not None or case.find("error") is not None:
        return "failed"
    if case.find("skipped") is not None or case.get("status") == "notrun":
        return "skipped"
    return "passed"


def count_report(uri: str) -> Counter[str]:
    try:
        report = ElementTree.parse(unquote(urlparse(uri).path))
    except (OSError, ElementTree.ParseError) as error:
        print(f"cannot read {uri}: {error}", file=sys.stderr)
        return Counter(failed=1)
    return Counter(outcome(case) for case in report.iter("testcase"))


def count_run(events: Path) -> Counter[str]:
    total: Counter[str] = Counter()
    for line in events.read_text(encoding="utf-8").splitlines():
        result = json.loads(line).get("testResult")
        if result is None:
            continue
        cases: Counter[str] = Counter()
        for output in result.get("testActionOutput", []):
            if output["name"] == "test.xml":
                cases += count_report(output["uri"])
        # A sanitizer fails the program at its exit, after every case passed.
        if result.get("status") != "PASSED" and not cases["failed"]:
            cases["failed"] = 1
        total += cases
    return total


def main() -> None:
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    total = count_run(Path(sys.argv[1]))
    print(", ".join(f"{total[key]} {key}" for key in ("passed", "failed", "skipped")))


if __name__ == "__main__":
    main()
