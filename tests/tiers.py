"""A pytest plugin that divides the tests into a quick tier, the usual ones and the long ones.

The mark `long` is for a trial of accuracy that trains at full size, and for the dearest checks.
Only `--long` runs those, with all the rest.

A test is in the quick tier unless it is marked `slow`, uses one of `SLOW_FIXTURES`, or calls a
helper that begins with `skip_if_quick`: one that starts a command, reads a public data set, or
needs a system program other than gcc. The mark `quick` keeps a test that compiles C in the tier.
"""

from collections import Counter

import pytest

SLOW_FIXTURES = {"trained", "c_compiler"}
REASON = "it is not in the quick tier"
_is_quick = False


def skip_if_quick():
    if _is_quick:
        pytest.skip(REASON)


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="run only the quick tier")
    parser.addoption("--long", action="store_true", help="run the long tests too")


def pytest_configure(config):
    global _is_quick
    _is_quick = config.getoption("quick")
    config.addinivalue_line("markers", "slow: takes over a second, so --quick leaves it out")
    config.addinivalue_line("markers", "long: only --long runs it")
    config.addinivalue_line("markers", "quick: --quick runs it, though it compiles C")


def pytest_collection_modifyitems(config, items):
    if not config.getoption("long"):
        config.hook.pytest_deselected(items=[i for i in items if i.get_closest_marker("long")])
        items[:] = [item for item in items if not item.get_closest_marker("long")]
    slow = [item for item in items if _is_slow(item)]
    if _is_quick:
        config.hook.pytest_deselected(items=slow)
        items[:] = [item for item in items if not _is_slow(item)]
    elif hasattr(config, "workerinput"):
        # Workers take whole files. If the long ones go first, all finish together.
        weights = Counter(item.path for item in slow)
        items.sort(key=lambda item: -weights[item.path])


def _is_slow(item):
    if item.get_closest_marker("quick"):
        return False
    return bool(item.get_closest_marker("slow") or SLOW_FIXTURES.intersection(item.fixturenames))


@pytest.hookimpl(tryfirst=True)
def pytest_report_teststatus(report):
    """Keeps the list of skips for tests that lack something."""
    if report.skipped and REASON in str(report.longrepr):
        return "deselected", "", ""
    return None
