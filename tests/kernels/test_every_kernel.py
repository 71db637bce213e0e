"""Every public kernel lowers for a GPU, keeps its accuracy in float32, and survives optimising."""

import inspect
import pydoc
import re

import jax
import numpy as np
import pytest

from jaxsizer import kernels as k
from tests.reference.kernel_calls import CALLS, GRID, X, Y, converged, finite, statistic

KERNELS = {n: f for n in k.__all__ if callable(f := getattr(k, n)) and not inspect.isclass(f)}
UNOPTIMISED = {"xla_backend_optimization_level": 0, "xla_llvm_disable_expensive_passes": True}
if jax.__version_info__ < (0, 11):  # which has a second, quicker code generator
    UNOPTIMISED |= {"xla_cpu_use_fusion_emitters": False, "xla_cpu_parallel_codegen_split_count": 1}


def run(name, dtype, compiler_options=None):
    """Run a call as a program of its own, which is released afterwards."""
    program = jax.jit(lambda x, y: CALLS[name](x, y), compiler_options=compiler_options)
    values, vouched = program(X.astype(dtype), Y.astype(dtype))
    assert values.dtype == dtype
    assert np.all(vouched)
    return np.asarray(values)


def assert_near(found, expected, share):
    np.testing.assert_allclose(found, expected, rtol=0, atol=share * np.abs(expected).max())


def test_every_kernel_is_listed():
    assert {KERNELS[name.split(",")[0]] for name in CALLS} == set(KERNELS.values())


@pytest.mark.parametrize("name", KERNELS)
def test_help_shows_a_short_signature(name):
    text = pydoc.render_doc(KERNELS[name], renderer=pydoc.plaintext)
    assert f"{KERNELS[name].__name__}(" in text
    assert "numpy.ndarray" not in text  # as in ArrayLike, written out


@pytest.mark.parametrize("name", CALLS)
def test_lowers_for_cuda_with_no_host_callback(x64, name):
    arguments = X.astype(np.float32), Y.astype(np.float32)
    text = jax.export.export(jax.jit(CALLS[name]), platforms=["cuda"])(*arguments).mlir_module()
    assert "stablehlo" in text
    assert [t for t in re.findall(r"custom_call @(\w+)", text) if not t.startswith("cu")] == []


@pytest.mark.compiler
@pytest.mark.parametrize("name", CALLS)
def test_neither_optimising_nor_float32_changes_an_answer(x64, name):
    assert not jax.config.values.get("jax_disable_most_optimizations")
    plain = run(name, np.float64, UNOPTIMISED)
    assert_near(run(name, np.float64), plain, 1e-6)
    assert_near(run(name, np.float32), plain, 0.01)


def test_a_kernel_that_gives_up_is_not_vouched_for(x64):
    assert not converged(k.trend_filter(X, Y, 30.0, 0.3, max_iterations=1))[1]
    assert not statistic(k.mean_map(X, Y, GRID, 1e-3))[1].any()
    assert not finite(k.local_mean(X, Y, 9.0, 1e-3).fit)[1].any()


def test_a_kernel_takes_the_names_of_its_public_function(x64):
    np.testing.assert_array_equal(
        k.local_mean(X, Y, at=GRID, bandwidth=0.1).fit, k.local_mean(X, Y, GRID, 0.1).fit
    )
    np.testing.assert_array_equal(
        k.trend_filter(X, Y, penalty=30.0, quantiles=0.3).fit, k.trend_filter(X, Y, 30.0, 0.3).fit
    )
    gaussian, plug_in = (
        k.window_quantile(X, Y, GRID, 0.2, 0.3, **options).fit
        for options in ({"kernel": "gaussian"}, {"kind": "plug-in", "kernel": "rectangular"})
    )
    np.testing.assert_array_equal(plug_in, gaussian)
    shared = k.select_penalty(X, Y, np.array([0.1, 0.5]), shared_penalty=True, difference_order=1)
    np.testing.assert_array_equal(shared.criterion[0], shared.criterion[1])
    with pytest.raises(TypeError, match="at is another name for grid"):
        k.local_mean(X, Y, grid=GRID, at=GRID, bandwidth=0.1)
