"""Arrays that a program has yet to give. Their shapes are known, so the next can be compiled."""

import functools
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import numpy as np


class Shape(NamedTuple):
    """Stands for an array among a call's arguments."""

    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    batched: bool = False  # the first axis is that of many series, which the kernel does not see


@dataclass(frozen=True, eq=False)
class Deferred:
    form: Shape
    get: Callable[[], Any]


def batch_of(*values: Any) -> Deferred:
    """Stack one array of each series. A kernel that is given the stack is vmapped over it."""
    stacked = np.stack(values)
    return Deferred(Shape(stacked.shape, stacked.dtype, batched=True), lambda: stacked)


def launch(tree: Any) -> Any:
    """Set the programs running that give these arrays, and return JAX's handles to them."""
    return jax.tree.map(lambda leaf: leaf.get() if isinstance(leaf, Deferred) else leaf, tree)


def fetch(tree: Any) -> Any:
    """Wait for the arrays, and return them in NumPy."""
    return jax.tree.map(np.asarray, launch(tree))


def together(*trees: Any) -> Any:
    """Return the same results, whose programs will run in a thread each once any is needed."""

    @functools.cache
    def run() -> list[Any]:
        with ThreadPoolExecutor(min(len(trees), count_cores()), "jaxsizer") as pool:
            return jax.tree.leaves(
                list(pool.map(lambda t: jax.block_until_ready(launch(t)), trees))
            )

    def later(place: int, leaf: Any) -> Any:
        return Deferred(leaf.form, lambda: run()[place]) if isinstance(leaf, Deferred) else leaf

    leaves, structure = jax.tree.flatten(trees)
    return jax.tree.unflatten(structure, [later(*entry) for entry in enumerate(leaves)])


def count_cores() -> int:
    """Return the cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
