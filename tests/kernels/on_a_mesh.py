"""Check the named calls under JAX's defaults for two devices, in a process of their own."""

import sys

import jax
import jax.numpy as jnp
import numpy as np
from jax.sharding import NamedSharding, PartitionSpec

from tests.reference.kernel_calls import CALLS, X, Y


def check(name):
    mesh, batch = jax.make_mesh((2,), ("series",)), PartitionSpec("series")
    ys = np.stack([Y, 1.5 * Y, 0.7 * Y + 0.1, Y + 0.2 * X])
    sharded = jax.device_put(ys, NamedSharding(mesh, batch))

    def one(y):
        return CALLS[name](jnp.asarray(X), y)[0]

    with jax.numpy_dtype_promotion("strict"):
        plain = jax.jit(one)
        expected = np.stack([plain(y) for y in ys])
    by_hand = jax.jit(jax.shard_map(jax.vmap(one), mesh=mesh, in_specs=batch, out_specs=batch))
    with jax.set_mesh(mesh):
        explicit = jax.jit(jax.vmap(one))(sharded)
    for found in (by_hand(sharded), explicit):
        np.testing.assert_allclose(found, expected, rtol=0, atol=1e-6 * np.abs(expected).max())


def check_gradient():
    """A shared x must get the sum of every device's gradient, and a second axis stays unused."""
    from jaxsizer import kernels

    mesh, batch = jax.make_mesh((2, 1), ("series", "other")), PartitionSpec("series")
    ys = np.stack([Y, 0.5 * Y, Y**2, Y - X])
    sharded = jax.device_put(ys, NamedSharding(mesh, batch))

    def each(x, ys):
        def one(y):
            field = kernels.mean_field(x, y, [-0.3, 0, 0.3], [0.1, 0.3])
            return kernels.calibrate(field).log_p_value

        return jax.vmap(one)(ys)

    by_hand = jax.shard_map(each, mesh=mesh, in_specs=(PartitionSpec(), batch), out_specs=batch)
    expected = jax.jit(jax.grad(lambda x: each(x, ys).sum()))(X)
    with jax.set_mesh(mesh), jax.numpy_dtype_promotion("strict"):
        for function in (each, by_hand):
            found = jax.jit(jax.grad(lambda x, ys, f=function: f(x, ys).sum()))(X, sharded)
            np.testing.assert_allclose(found, expected, atol=1e-7 * np.abs(expected).max())


if __name__ == "__main__":
    jax.config.update("jax_num_cpu_devices", 2)
    jax.config.update("jax_enable_x64", True)
    for name in sys.argv[1:]:
        check_gradient() if name == "a gradient" else check(name)
