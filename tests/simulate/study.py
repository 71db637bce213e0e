"""A small study that the tests run in processes of their own."""

import sys

import jax
import jax.numpy as jnp
import numpy as np

import jaxsizer as js

HOLED = np.array([np.nan, 1.0])  # a constant that never equals another host's copy


def trial(key):
    y = jax.random.normal(key, (50,))
    return {"slope": y[-2:] - y[:2] + jnp.nansum(y[:2] * HOLED), "first": y[0] > 0}


def main(role, output, *arguments):
    if role == "devices":
        jax.config.update("jax_num_cpu_devices", 4)
    elif role == "process":
        join_on_loopback(*map(int, arguments))
    if role == "endless":
        js.monte_carlo(trial, 10**6, checkpoint=output, batch_size=2)
    else:
        results = js.monte_carlo(trial, 37, batch_size=8, checkpoint=f"{output}.checkpoint")
        np.savez(f"{output}{jax.process_index()}.npz", devices=jax.device_count(), **results)


def join_on_loopback(port, index):
    from jax._src.lib import _jax

    # The collectives would otherwise listen at the address of the machine's name.
    make = _jax.make_gloo_tcp_collectives
    _jax.make_gloo_tcp_collectives = lambda **options: make(**options, hostname="127.0.0.1")
    address = f"127.0.0.1:{port}"
    jax.distributed.initialize(address, 2, index, coordinator_bind_address=address)


if __name__ == "__main__":
    main(*sys.argv[1:])
