"""Prints the lines that scripts/lib/test_report.py counts, as tests/support/main.cpp does."""

import os

import pytest

REPORTS = os.environ.pop("NMSFILTER_TEST_REPORT", None) is not None


def report(config, outcome, case, reason=""):
    if REPORTS:
        with config.pluginmanager.getplugin("capturemanager").global_and_fixture_disabled():
            print(f"@case {outcome}\t{case}\t{reason}", flush=True)


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport(item):
    result = (yield).get_result()
    if result.skipped:
        report(item.config, "skipped", item.name, result.longrepr[2].removeprefix("Skipped: "))
    elif result.failed or result.when == "call":
        report(item.config, result.outcome, item.name)
    elif result.when == "setup":
        report(item.config, "started", item.name)
