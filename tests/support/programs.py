"""System programs that some tests need."""

import os
import shutil

import pytest


def missing(reason):
    """Skip the test, or fail it in CI, where everything must be installed."""
    if os.environ.get("CI") == "true":
        pytest.fail(reason)
    pytest.skip(reason)


def require_program(name):
    """Return the program's path."""
    return shutil.which(name) or missing(f"{name} is not installed")
