import os
from contextlib import ExitStack

import pytest

# Set before NumPy loads: the matrices are small, and the tests already run side by side.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@pytest.fixture
def set_numba():
    """Call it with "0" or "1" to switch Numba for the rest of the test."""
    from tests.switch import numba_setting

    with ExitStack() as stack:
        yield lambda setting: stack.enter_context(numba_setting(setting))


def pytest_addoption(parser):
    parser.addoption("--no-skips", action="store_true", help="fail if any test is skipped")


def pytest_sessionfinish(session):
    reporter = session.config.pluginmanager.get_plugin("terminalreporter")
    if session.config.getoption("--no-skips") and reporter and reporter.stats.get("skipped"):
        reporter.write_line("\nA test was skipped, which --no-skips forbids.", red=True)
        session.exitstatus = pytest.ExitCode.TESTS_FAILED
