"""Settings shared by the tests, the docstrings' examples and the notebooks' runs."""

import gc
import os

import jax
import matplotlib
import matplotlib.pyplot as plt
import pytest

from tests.reference.mixed_calls import count_maps

matplotlib.use("Agg")


def pytest_configure(config):
    # jaxsizer's own cache is keyed by its source text, and JAX's by the program. So with JAX's, an
    # edit compiles only what it changes. The workers and their processes inherit these settings.
    os.environ["JAXSIZER_CACHE"] = "off"
    if hasattr(config, "cache"):
        settings = {
            "jax_compilation_cache_dir": str(config.cache.mkdir("programs")),
            "jax_compilation_cache_max_size": 2**31,  # with a limit, JAX also locks the folder
            "jax_persistent_cache_min_compile_time_secs": 0.1,  # leaves out single operations
        }
        for name, value in settings.items():
            if name.upper() not in os.environ:
                os.environ[name.upper()] = str(value)
                jax.config.update(name, value)
    # Tracing makes millions of objects. Looking through them for cycles takes a tenth of the time.
    gc.set_threshold(100_000)
    gc.freeze()
    # Lowering need not record where each operation came from.
    jax.config.update("jax_traceback_in_locations_limit", 0)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if isinstance(item, pytest.DoctestItem):  # nearly every example compiles at its own shape
            item.add_marker("slow")


@pytest.fixture(autouse=True)
def release_crowded_memory():
    """JAX keeps the programs of kernels that are called directly, with all their memory maps."""
    compiled = []

    def listen(event, *_, **__):
        compiled.append(event)

    jax.monitoring.register_event_duration_secs_listener(listen)
    yield
    jax.monitoring.unregister_event_duration_listener(listen)
    if compiled and count_maps() > 40_000:
        jax.clear_caches()
        gc.collect()


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")
