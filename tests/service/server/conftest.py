import re

import pytest

from tests.support.service import STDIN_ARRAY, Service, wait_until


@pytest.fixture(scope="session")
def idle_process():
    with Service("serve", "-", *STDIN_ARRAY) as service:
        yield service


@pytest.fixture
def idle(idle_process):
    """A shared service that never gets any audio. It must be left clean, with no fault logged."""
    log = idle_process.log
    yield idle_process
    wait_until(lambda: idle_process.status()["clients"] == 0)
    usual = r"(?m)^(Ready\. |[\dT:-]+Z 127\.0\.0\.1 ).*\n"
    assert re.sub(usual, "", idle_process.log.removeprefix(log)) == ""


@pytest.fixture
def piped():
    """A service of the test's own, on standard input."""
    with Service("serve", "-", *STDIN_ARRAY) as service:
        yield service
    assert "Traceback" not in service.log
