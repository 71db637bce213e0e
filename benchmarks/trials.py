"""What the studies share: a runner that can be stopped and resumed, and a map's verdict."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import jax.numpy as jnp
from jax import Array

import jaxsizer as js
from jaxsizer import kernels

CHECKPOINTS = Path(__file__).parent / "checkpoints"
DEFAULT_SHAPE = (21, 401)


def study(name: str, trial: Callable[[Array], Any], runs: int, seed: int = 0) -> Any:
    """Run a trial from its checkpoint. Delete `benchmarks/checkpoints/` to start afresh."""
    CHECKPOINTS.mkdir(exist_ok=True)
    print(f"{name}: {runs} runs", flush=True)
    return js.monte_carlo(trial, runs, seed, checkpoint=CHECKPOINTS / f"{name}.npz")


def pixels(first: Any, last: Any, shape: tuple[int, int]) -> tuple[Array, Array]:
    """Return the grid and the bandwidths of a default map, or of a coarser one."""
    return jnp.linspace(first, last, shape[1]), jnp.geomspace(0.005, 1, shape[0]) * (last - first)


def has_colour(state: Array) -> Array:
    return jnp.any(jnp.abs(state) == 1, axis=(-2, -1))


def coloured(
    x: Array,
    y: Array,
    levels: Sequence[float] | Array | None = None,
    method: str = "calibrated",
    shape: tuple[int, int] = DEFAULT_SHAPE,
    plain: bool = False,
) -> Array:
    """Return whether the map of the mean, or that of each level, has any colour. x ascends."""
    where = pixels(x[0], x[-1], shape)
    options = {"method": method, "bins": 128 if len(x) > 256 else None, "presorted": True}
    options["plain"] = plain
    if levels is None:
        return has_colour(kernels.mean_map(x, y, *where, **options).state)
    levels = jnp.asarray(levels)
    return has_colour(kernels.quantile_map(x, y, *where, levels, curves=False, **options).state)
