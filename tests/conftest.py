import signal

import pytest

from halfbeam_service.pipeline.compiling import compile_kernels
from tests.support.slowness import is_slow


def pytest_addoption(parser):
    parser.addoption(
        "--all-in-firefox",
        action="store_true",
        help="run every test of the console in Firefox too, and not only those marked `firefox`",
    )


def pytest_sessionstart(session):
    # A background job starts with SIGINT ignored, and the commands under test would inherit that.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    # This fills numba's cache before xdist starts its workers, so that nothing is compiled twice
    # and no test or child process waits for the compiler.
    if not session.config.option.collectonly:
        compile_kernels()


@pytest.hookimpl(tryfirst=True)
def pytest_itemcollected(item):
    if is_slow(item):
        item.add_marker("slow")
