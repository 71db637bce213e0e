import pytest


@pytest.fixture(autouse=True)
def nothing_compiles(no_kernels):
    pass
