import pytest

import halfbeam


@pytest.fixture(scope="session", autouse=True)
def compiled_kernels():
    """Fill numba's cache first, so that no test or child process waits for the compiler."""
    halfbeam.warm_up()
