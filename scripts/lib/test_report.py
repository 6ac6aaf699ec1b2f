"""Counts the test cases in Meson's logs, names those that failed or were skipped, and says why.

Usage: test_report.py TESTLOG.json...

tests/support/main.cpp prints the lines that are read here.
"""

import json
import os
import re
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

CASE_LINE = re.compile(r"@case (started|passed|failed|skipped)\t([^\t\n]*)\t(.*)\n")
MISSING_DATA = "missing data"
LINES_OF_OUTPUT = 80


@dataclass
class Case:
    name: str
    outcome: str
    reason: str = ""


def cases_of(program: dict[str, Any]) -> list[Case]:
    name, result = program["name"], program["result"]
    cases: list[Case] = []
    running = ""
    for outcome, case, reason in CASE_LINE.findall(program["stdout"] or ""):
        running = case if outcome == "started" else ""
        if not running:
            cases.append(Case(f"{name}: {case}", outcome, reason))

    how = "timed out" if result == "TIMEOUT" else f"ended with status {program['returncode']}"
    if running:
        cases.append(Case(f"{name}: {running}", "failed", how))
    elif result == "SKIP":
        last_line = (program["stdout"] or "").strip().rpartition("\n")[2]
        cases.append(Case(name, "skipped", last_line))
    elif result in ("OK", "EXPECTEDFAIL"):
        cases = cases or [Case(name, "passed")]
    elif not any(case.outcome == "failed" for case in cases):
        cases.append(Case(name, "failed", how))
    return cases


def print_output(program: dict[str, Any]) -> None:
    print(f"\n--- {program['name']} ---")
    for stream in ("stdout", "stderr"):
        lines = CASE_LINE.sub("", program.get(stream) or "").splitlines()
        print(*lines[:LINES_OF_OUTPUT], sep="\n")
        if len(lines) > LINES_OF_OUTPUT:
            print(f"[{len(lines) - LINES_OF_OUTPUT} more lines are in meson-logs/testlog.txt]")


def main() -> int:
    cases: list[Case] = []
    for log in sys.argv[1:]:
        for line in Path(log).read_text().splitlines():
            program = json.loads(line)
            own = cases_of(program)
            if any(case.outcome == "failed" for case in own):
                print_output(program)
            cases += own

    if os.environ.get("CI", "") not in ("", "0", "false"):
        for case in cases:
            if case.outcome == "skipped" and MISSING_DATA in case.reason:
                case.outcome = "failed"

    print()
    for outcome in ("skipped", "failed"):
        for case in cases:
            if case.outcome == outcome:
                print(f"{outcome.upper()} {case.name}" + (case.reason and f" ({case.reason})"))
    passed, failed, skipped = (
        sum(case.outcome == outcome for case in cases)
        for outcome in ("passed", "failed", "skipped")
    )
    print(f"{passed} passed, {failed} failed, {skipped} skipped")
    return 1 if failed or not cases else 0


if __name__ == "__main__":
    sys.exit(main())
