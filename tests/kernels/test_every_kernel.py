"""The public kernels keep their accuracy in float32, and lower for a GPU."""

import re

import jax
import numpy as np
import pytest

from jaxsizer import kernels as k
from tests.reference.kernel_calls import CALLS, GRID, X, Y
from tests.tiers import slow

pytestmark = slow


@pytest.mark.parametrize("name", CALLS)
def test_float32_keeps_the_answer_and_lowers_for_cuda_with_no_host_callback(x64, name):
    program = jax.jit(lambda x, y: CALLS[name](x, y))  # its own, so that it is released afterwards
    single = X.astype(np.float32), Y.astype(np.float32)
    (expected, trusted), (found, also_trusted) = program(X, Y), program(*single)
    assert np.all(trusted & also_trusted)
    assert (expected.dtype, found.dtype) == (np.float64, np.float32)
    np.testing.assert_allclose(found, expected, rtol=0, atol=0.01 * np.abs(expected).max())
    exported = jax.export.export(program, platforms=["cuda"])(*single)
    text = jax.export.deserialize(exported.serialize()).mlir_module()
    assert "stablehlo" in text
    products = re.findall(r"stablehlo\.(?:dot_general|convolution).*", text)
    assert [line for line in products if line.count("HIGHEST") != 2] == []
    assert [t for t in re.findall(r"custom_call @(\w+)", text) if not t.startswith("cu")] == []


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
