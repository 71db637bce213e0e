"""Trials of false alarms and power with independent noise, for the tests and the benchmarks."""

from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxsizer import kernels, simulate

Design = tuple[str, str, str]  # the kind of x, the noise and the spread

DEFAULT_SHAPE = (21, 401)
LEVELS = (0.1, 0.5, 0.9)
DISCRETE = ("poisson", "binary", "zero-inflated")
SPREADS = {
    "constant": simulate.sigma1,
    "sigma2": simulate.sigma2,
    "tenfold-smooth": lambda x: 10.0**x,
    "tenfold-step": lambda x: jnp.where(x < 0.5, 1.0, 10.0),
}
# The signal, its design, the level, and the rate aimed for.
SIGNALS = [
    ("0.2·m₂, mean map", {"mean": lambda x: 0.2 * simulate.m2(x)}, None, 85),
    ("0.3·m₂, median map", {"mean": lambda x: 0.3 * simulate.m2(x)}, 0.5, 95),
    ("σ₃ with no mean, level 0.9", {"mean": simulate.m1, "spread": simulate.sigma3}, 0.9, 75),
]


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
    hints = kernels.Hints(presorted=True, plain=plain)
    options = {"method": method, "bins": 128 if len(x) > 256 else None, "hints": hints}
    if levels is None:
        return has_colour(kernels.mean_map(x, y, *where, **options).state)
    levels = jnp.asarray(levels)
    return has_colour(kernels.quantile_map(x, y, *where, levels, curves=False, **options).state)


def draw(key: Array, n: int, design: Design) -> tuple[Array, Array, Array]:
    """Return x, y with a flat mean, and for each level a y whose quantile is flat."""
    x, noise, spread = design
    if noise in DISCRETE:
        data = simulate.discrete(key, n, kind=noise, x=x, quantiles=LEVELS)
    else:
        curves = {"mean": simulate.m1, "spread": SPREADS[spread]}
        data = simulate.location_scale(key, n, noise=noise, x=x, quantiles=LEVELS, **curves)
    return data.x, data.y, data.y - data.quantile_curves


def trendless_trial(
    n: int,
    designs: Sequence[Design],
    method: str = "calibrated",
    shape: tuple[int, int] = DEFAULT_SHAPE,
) -> Callable[[Array], Array]:
    """Return a trial whose flags have axes design, target. All designs share one compilation."""

    def flags(data: tuple[Array, Array, Array]) -> Array:
        x, y, by_level = data
        at_level = lambda pair: coloured(x, *pair, method, shape)  # noqa: E731
        levels = lax.map(at_level, (by_level, jnp.array(LEVELS)))
        return jnp.append(coloured(x, y, None, method, shape), levels)

    def trial(key: Array) -> Array:
        keys = jax.random.split(key, len(designs))
        drawn = [draw(key, n, design) for key, design in zip(keys, designs, strict=True)]
        return lax.map(flags, jax.tree.map(lambda *arrays: jnp.stack(arrays), *drawn))

    return trial


def power_trial(key: Array) -> Array:
    flags = []
    for own, (_, design, level, _) in zip(jax.random.split(key, 3), SIGNALS, strict=True):
        data = simulate.location_scale(own, 512, **design)
        flags.append(coloured(data.x, data.y, level, plain=True))
    return jnp.stack(flags)
