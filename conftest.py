"""Settings shared by the tests and the docstrings' examples.

The tests spend most of their time compiling small problems, so they turn XLA's optimisations off.
`pytest -m compiler` runs every kernel with the compiler as users have it. To run all the other
tests that way too, set XLA_FLAGS, even to nothing.
"""

import gc
import os
import re

import jax
import matplotlib
import matplotlib.pyplot as plt
import pytest

from jaxsizer.adapters._running._programs import count_maps

matplotlib.use("Agg")

# The files and folders that compile the most, or simulate. The README's command leaves them out.
SLOW = (
    "jaxsizer/kernels/",
    "tests/adapters/curves/test_{bands,hard_data,local_curves,prediction,trend_filter}",
    "tests/adapters/inputs/test_{groups,suspects,xarray}",
    "tests/adapters/maps/",
    "tests/adapters/running/test_{batches,programs,traces}",
    "tests/adapters/test_same_as_kernels",
    "tests/cli/test_questions",
    "tests/kernels/{core,curves,maps}/",
    "tests/kernels/inference/test_{error_rates,question_rates}",
    "tests/kernels/noise/test_{effects,model_fit}",
    "tests/kernels/smoothing/test_binning",
    "tests/kernels/test_",
    "tests/results/test_tables",
    "tests/test_manual.py::test_examples_run",
)


def pytest_configure(config):
    # The workers and later runs share the public functions' programs, apart from the user's own.
    cache = getattr(config, "cache", None)
    os.environ["JAXSIZER_CACHE"] = str(cache.mkdir("programs")) if cache else "off"
    # Tracing makes millions of objects. Looking through them for cycles took a tenth of the time.
    gc.set_threshold(100_000)
    gc.freeze()
    # Lowering need not record where each operation came from.
    jax.config.update("jax_traceback_in_locations_limit", 0)
    if config.option.markexpr == "compiler" or "XLA_FLAGS" in os.environ:
        return
    # Newer versions of JAX have dropped these settings. Workers inherit them from the environment.
    if jax.__version_info__ < (0, 11):
        os.environ["JAX_DISABLE_MOST_OPTIMIZATIONS"] = "true"
        os.environ["XLA_FLAGS"] = (
            "--xla_cpu_use_fusion_emitters=false --xla_cpu_parallel_codegen_split_count=1"
        )
        jax.config.update("jax_disable_most_optimizations", True)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    slow = re.compile("|".join(SLOW).translate(str.maketrans("{,}", "(|)")))
    for item in items:
        if slow.match(item.nodeid) and not item.get_closest_marker("compiler"):
            item.add_marker("slow")


@pytest.fixture(autouse=True, scope="module")
def release_crowded_memory():
    """JAX keeps the programs of kernels that are called directly, with all their memory maps."""
    yield
    if count_maps() > 30_000:
        jax.clear_caches()
        gc.collect()


@pytest.fixture
def optimised():
    """Optimise after all, for a test that runs much longer than it compiles."""
    if not jax.config.values.get("jax_disable_most_optimizations"):
        yield
        return
    jax.config.update("jax_disable_most_optimizations", False)
    yield
    jax.config.update("jax_disable_most_optimizations", True)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")
