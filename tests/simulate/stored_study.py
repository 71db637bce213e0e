"""The trial whose checkpoints commit 8f316b4 wrote to `tests/stored/checkpoints/`."""

import jax.numpy as jnp

from jaxsizer import kernels, simulate


def trial(key, bandwidth=0.2, critical=2.0, binned=False):
    data = simulate.location_scale(key, 40, mean=simulate.m1)
    statistic = kernels.mean_map(
        data.x, data.y, jnp.array([0.3, 0.7]), bandwidth, binned=binned
    ).statistic[0]
    return {"statistic": statistic, "large": jnp.abs(statistic[0]) > critical}
