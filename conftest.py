"""Settings shared by the tests and the docstrings' examples."""

import jax
import matplotlib
import matplotlib.pyplot as plt
import pytest

matplotlib.use("Agg")


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.fixture(autouse=True, scope="module")
def release_compiled_programs():
    """Each compiled program holds hundreds of memory maps, and Linux allows a process 65,530."""
    yield
    jax.clear_caches()
