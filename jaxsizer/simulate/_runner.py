"""Run a trial many times, in batches, on every device."""

import os
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, Literal

import jax
import numpy as np

from jaxsizer.adapters._inputs._options import check_count, check_dtype, check_flag, check_positive
from jaxsizer.adapters._running._progress import progress_bar
from jaxsizer.kernels._internal import check_option
from jaxsizer.simulate._checkpoint import Checkpoint, Study
from jaxsizer.simulate._program import TracedTrial
from jaxsizer.simulate._tally import Arrays, Moments, Stack

_LARGEST = 2**31  # of seeds and replications, which are 32-bit numbers inside JAX


def monte_carlo(
    trial: Callable[[jax.Array], Any],
    replications: int,
    seed: int = 0,
    *,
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

    Args:
        trial: A JAX function from a key to an array or a pytree of arrays. Build it from
            `jaxsizer.simulate` and `jaxsizer.kernels`; the NumPy functions cannot be traced.
        replications: How many times to run it.
        seed: A whole number from 0.
        reduce: None keeps every result. "mean" keeps running sums only, in constant memory.
        checkpoint: A file for the progress, from which a study that was stopped goes on. A
            finished study can be extended to more replications. Another study's file is refused.
        memory: The working memory for a batch, in bytes on each device. It sets the batch size,
            which is never less than one replication a device. On a CPU, a trial with long
            iterations takes one replication at a time, and one with a map 32, which is faster
            there.
        batch_size: The replications in a batch, over all devices, in place of `memory`.
        devices: By default, all of `jax.devices()`.
        dtype: float64, the default, or float32. One key gives different numbers in each.
        progress: Show a bar once the study has run for a few seconds.

    Returns:
        The trial's pytree, with NumPy arrays whose first axis is the replication. With
        `reduce="mean"`, each leaf is an `Estimate` instead.

    Example:
        >>> import jax
        >>> import jaxsizer as js
        >>> js.monte_carlo(lambda key: jax.random.normal(key, (3,)), 1000).shape
        (1000, 3)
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
    chosen = jax.devices() if devices is None else devices
    if len(chosen) == 0:
        raise ValueError("devices must name at least one device, or be None for all of them")

    with jax.enable_x64(precision == np.float64):
        traced = TracedTrial(trial, seed)
        tally = (Moments if reduce else Stack)(traced.shapes, replications)

        def batches(stop: int, start: int = 0, description: str = "checking") -> Iterator[Arrays]:
            if start >= stop:
                return
            run, size = traced.batches(chosen, stop - start, batch_size, memory)
            upcoming = run(start)
            with progress_bar(description, stop, start, hidden) as bar:
                for first in range(start, stop, size):
                    batch = [np.asarray(leaf)[: stop - first] for leaf in upcoming]
                    if first + size < stop:  # the devices go on while the host counts
                        upcoming = run(first + size)
                    yield batch
                    bar.update(len(batch[0]))

        file = None
        if checkpoint is not None:
            study = Study(seed=seed, dtype=precision.name, reduce=reduce)
            file = Checkpoint(Path(checkpoint), study, traced.fingerprint(), tally, replay=batches)
        for batch in batches(replications, tally.done, "replications"):
            tally.add(batch)
            if file is not None:
                file.write(now=tally.done == replications)
    return jax.tree.unflatten(traced.structure, tally.leaves())
