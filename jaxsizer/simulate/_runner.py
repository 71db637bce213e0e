"""Run a trial many times, in batches, on every device."""

import math
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import chain, pairwise
from pathlib import Path
from typing import Any, Literal

import jax
import numpy as np

from jaxsizer.adapters._inputs._options import check_count, check_dtype, check_flag, check_positive
from jaxsizer.adapters._running._progress import progress_bar
from jaxsizer.kernels._internal import check_option
from jaxsizer.simulate._checkpoint import Checkpoint, Study
from jaxsizer.simulate._program import TracedTrial
from jaxsizer.simulate._sweep import Sweep
from jaxsizer.simulate._tally import Arrays, Moments, Stack

_LARGEST = 2**31  # of seeds and replications, which are 32-bit numbers inside JAX


def monte_carlo(
    trial: Callable[..., Any],
    replications: int,
    seed: int = 0,
    *,
    params: Mapping[str, Any] | None = None,
    reduce: Literal["mean"] | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    memory: float = 2.5e8,
    batch_size: int | None = None,
    devices: Sequence[Any] | None = None,
    dtype: Any = None,
    progress: bool = True,
) -> Any:
    """Run `trial(key)` for many keys, vmapped in batches that are sharded over the devices.

    Replication i gets `jax.random.fold_in(jax.random.key(seed), i)`, whatever the batches and the
    devices. After `jax.distributed.initialize`, call it in every process; each gets the result.
    The compiled program is kept, so the next call of the same trial starts at once.

    Args:
        trial: A JAX function from a key to an array or a pytree of arrays. Build it from
            `jaxsizer.simulate` and `jaxsizer.kernels`; the NumPy functions cannot be traced.
        replications: How many times to run it.
        seed: A whole number from 0.
        params: The values to sweep, by the names that `trial` takes after its key. They are traced,
            so one program serves them all, and every combination gets the same keys.
        reduce: None keeps every result. "mean" keeps running sums only, in constant memory.
        checkpoint: A file for the progress, from which a study that was stopped goes on. A
            finished study can be extended to more replications. Another study's file is refused.
        memory: The working memory for a batch, in bytes on each device. It sets the batch size,
            which is never less than one replication a device. On a CPU, a trial with long
            iterations takes one replication at a time, and one with a map 32, which is faster
            there.
        batch_size: The replications in a batch, over all devices, in place of `memory`.
        devices: By default, those of the mesh that `jax.set_mesh` has set, or else all.
        dtype: float64, the default, or float32. One key gives different numbers in each.
        progress: Show a bar once the study has run for a few seconds.

    Returns:
        The trial's pytree, with NumPy arrays that have an axis for each of the `params` and then
        one for the replications. With `reduce="mean"`, each leaf is an `Estimate` instead.

    Example:
        >>> import jax
        >>> import jaxsizer as js
        >>> js.monte_carlo(lambda key: jax.random.normal(key, (3,)), 1000).shape
        (1000, 3)
        >>> def above(key, shift):
        ...     return jax.random.normal(key) + shift > 0
        >>> js.monte_carlo(above, 1000, params={"shift": [-9, 9]}, reduce="mean").value.tolist()
        [0.0, 1.0]
    """
    if not callable(trial):
        raise ValueError(f"trial must be a function of a PRNG key; got {type(trial).__name__}")
    replications, seed = check_count("replications", replications), check_count("seed", seed, 0)
    if max(replications, seed) >= _LARGEST:
        raise ValueError(f"replications and seed must be below {_LARGEST:,}")
    check_option("reduce", reduce, (None, "mean"))
    memory, precision = check_positive("memory", memory), check_dtype(dtype)
    batch_size = None if batch_size is None else check_count("batch_size", batch_size)
    hidden = not check_flag("progress", progress) or jax.process_index() > 0
    mesh = jax.sharding.get_mesh()
    usual = jax.devices() if mesh.empty else list(mesh.devices.flat)
    chosen = usual if devices is None else devices
    if len(chosen) == 0:
        raise ValueError("devices must name at least one device, or be None for all of them")

    with jax.enable_x64(precision == np.float64), jax.set_mesh(None):
        sweep = Sweep.of(params, trial)
        traced = TracedTrial(trial, seed, sweep)
        shapes = [jax.ShapeDtypeStruct(sweep.shape + one.shape, one.dtype) for one in traced.shapes]
        tally = (Moments if reduce else Stack)(shapes, replications)

        def batches(stop: int, start: int = 0, description: str = "checking") -> Iterator[Arrays]:
            """Yield results with the axes replication, parameters, and then their own."""
            if start >= stop:
                return
            run, size = traced.batches(chosen, stop - start, batch_size, memory)
            firsts, count = range(start, stop, size), math.prod(sweep.shape)
            started = _one_ahead(run(first, point) for first in firsts for point in sweep.points())
            with progress_bar(description, stop * count, start * count, hidden) as bar:
                for first in firsts:
                    length = min(size, stop - first)
                    batch = [np.empty((length, *one.shape), one.dtype) for one in shapes]
                    for places in np.ndindex(sweep.shape):
                        for whole, leaf in zip(batch, next(started), strict=True):
                            whole[:, *places] = np.asarray(leaf)[:length]
                        bar.update(length)
                    yield batch

        file = None
        if checkpoint is not None:
            study = Study(seed=seed, dtype=precision.name, reduce=reduce)
            file = Checkpoint(Path(checkpoint), study, traced.fingerprint(), tally, replay=batches)
        for batch in batches(replications, tally.done, "replications"):
            tally.add(batch)
            if file is not None:
                file.write(now=tally.done == replications)
    leaves = tally.leaves()
    if reduce is None:
        leaves = [np.moveaxis(leaf, 0, len(sweep.shape)) for leaf in leaves]
    return jax.tree.unflatten(traced.structure, leaves)


def _one_ahead(started: Iterator[list[jax.Array]]) -> Iterator[list[jax.Array]]:
    """Start each batch before the last is read, so that the devices go on while the host counts."""
    for batch, _ in pairwise(chain(started, [[]])):
        yield batch
