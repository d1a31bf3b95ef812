import pytest
from threadpoolctl import threadpool_limits


@pytest.fixture(autouse=True, scope="module")
def _one_blas_thread():
    """Beside another worker, BLAS's threads spend their time waiting for each other."""
    with threadpool_limits(1):
        yield
