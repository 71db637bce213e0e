"""Every kernel runs on explicit axes, under `shard_map`'s checks, and with strict promotion."""

import os
import subprocess
import sys
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.sharding import PartitionSpec

from jaxsizer.kernels._core import _loops as loops
from tests.reference.kernel_calls import CALLS
from tests.tiers import slow


@slow
@pytest.mark.parametrize("name", [*CALLS, "a gradient"])
def test_two_devices_give_the_answer_of_one(name):
    done = subprocess.run(
        [sys.executable, "-m", "tests.kernels.on_a_mesh", name],
        cwd=Path(__file__).parents[2],
        env=os.environ | {"JAX_PLATFORMS": "cpu"},
        capture_output=True,
        text=True,
        check=False,
    )
    assert done.returncode == 0, done.stderr[-3000:]


def test_loops_and_branches_that_start_from_constants_pass_the_checks():
    def one(value):
        table = jnp.arange(3.0)
        total = loops.scan(lambda total, entry: (total + entry * value, None), 0.0, table)[0]
        total += loops.fori_loop(0, 2, lambda _, power: power * value, 1.0)
        total += loops.while_loop(lambda count: count < value, lambda count: count + 1, 0.0)
        return total + loops.cond(value > 2, lambda: jnp.sum(table * value), lambda: jnp.ones(()))

    mesh, batch = jax.make_mesh((1,), ("series",)), PartitionSpec("series")
    whole = jax.jit(jax.shard_map(jax.vmap(one), mesh=mesh, in_specs=batch, out_specs=batch))
    with jax.set_mesh(mesh):
        found = whole(jax.device_put(np.float32([1, 2.5]), batch))
    assert found.tolist() == [3 + 1 + 1 + 1, 7.5 + 6.25 + 3 + 7.5]
