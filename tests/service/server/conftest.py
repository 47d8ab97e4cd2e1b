import pytest

from tests.support.service import STDIN_ARRAY, Service, wait_until


@pytest.fixture(scope="session")
def idle_process():
    with Service("serve", "-", *STDIN_ARRAY) as service:
        yield service


@pytest.fixture
def idle(idle_process):
    """A shared service that never gets any audio. It must be left clean, with nothing logged."""
    log = idle_process.log
    yield idle_process
    wait_until(lambda: idle_process.status()["clients"] == 0)
    assert idle_process.log.removeprefix(log).replace("Ready. Ctrl-C stops it.\n", "") == ""


@pytest.fixture
def piped():
    """A service of the test's own, on standard input."""
    with Service("serve", "-", *STDIN_ARRAY) as service:
        yield service
    assert "Traceback" not in service.log
