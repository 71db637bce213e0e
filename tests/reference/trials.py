"""Trials of false alarms and power with independent noise, for the tests and the benchmarks."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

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
ALLOCATIONS = ("rows", "uniform")


class Signal(NamedTuple):
    """A faint signal in 512 points of unit normal noise, and the rates aimed for, by n."""

    name: str
    mean: Callable[[Any], Any]
    targets: dict[int, int]
    level: float | None = None
    spread: Callable[[Any], Any] = simulate.sigma1

    def curve(self, x: Any) -> Any:
        """Return the mean, which grows in a smaller sample so as to stay as hard to see."""
        return (512 / len(x)) ** 0.5 * self.mean(x)


SIGNALS = [
    Signal("line 0.5x", lambda x: 0.5 * x, {512: 67, 100: 65}),
    Signal("arch 0.6·sin(πx)", lambda x: simulate.sine(x, 0.6, 1), {512: 75}),
    Signal("0.15·m₂", lambda x: 0.15 * simulate.m2(x), {512: 75, 100: 72}),
    Signal("step of 0.35 at 0.6", lambda x: 0.35 * (x > 0.6), {512: 77}),
    Signal("0.3·sin(6πx)", lambda x: simulate.sine(x, 0.3, 6), {512: 58}),
    Signal("bump of 1.2, sd 0.02", lambda x: 1.2 * math.e ** (-1250 * (x - 0.4) ** 2), {512: 68}),
    Signal("line 0.6x, median", lambda x: 0.6 * x, {512: 72}, 0.5),
    Signal("spread from 1 to 1.7, level 0.9", simulate.m1, {512: 45}, 0.9, lambda x: 1 + 0.7 * x),
]
# Curves that never fall, steep enough that every map shows them.
RISING = {
    "step of 5": lambda x: 5.0 * (x > 0.5),
    "three steps of 2": lambda x: 2 * jnp.floor(3.7 * x),
    "flat, a ramp, flat": lambda x: jnp.clip(30 * (x - 0.4), 0, 3),
    "flat, then a late climb": lambda x: 40 * jnp.maximum(x - 0.9, 0),
}


def pixels(first: Any, last: Any, shape: tuple[int, int]) -> tuple[Array, Array]:
    """Return the grid and the bandwidths of a default map, or of a coarser one."""
    return jnp.linspace(first, last, shape[1]), jnp.geomspace(0.005, 1, shape[0]) * (last - first)


def has_colour(state: Array) -> Array:
    return jnp.any(jnp.abs(state) == 1, axis=(-2, -1))


def field_of(
    x: Array,
    y: Array,
    levels: Sequence[float] | Array | float | None = None,
    method: str = "calibrated",
    shape: tuple[int, int] = DEFAULT_SHAPE,
    plain: bool = False,
) -> kernels.Field:
    """Return the field of the mean, or that of the levels. x ascends."""
    where = pixels(x[0], x[-1], shape)
    hints = kernels.Hints(presorted=True, plain=plain)
    options = {"method": method, "binned": True, "hints": hints}
    if levels is None:
        return kernels.mean_field(x, y, *where, **options)
    return kernels.quantile_field(x, y, *where, jnp.asarray(levels), curves=False, **options)


def p_values(field: kernels.Field, method: str = "calibrated") -> Array:
    """Return the least `alpha` that colours a map, with a last axis for the allocation."""
    rule = "scale-space" if method == "calibrated" else "hannig-marron"
    found = [kernels.calibrate(field, rule=rule, allocation=one).p_values for one in ALLOCATIONS]
    return jnp.stack([jnp.min(one, axis=(-2, -1)) for one in found], axis=-1)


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
    """Return a trial whose p-values have axes design, target, allocation.

    The designs share one compilation. If no spread changes, the levels share one map too.
    """
    constant = all(spread == "constant" for *_, spread in designs)

    def of_design(data: tuple[Array, Array, Array]) -> Array:
        x, y, by_level = data

        def at(y: Array, levels: Any) -> Array:
            return p_values(field_of(x, y, levels, method, shape), method)

        if constant:
            levels = at(y, LEVELS)
        else:
            levels = lax.map(lambda pair: at(*pair), (by_level, jnp.array(LEVELS)))
        return jnp.concatenate([at(y, None)[None], levels])

    def trial(key: Array) -> Array:
        keys = jax.random.split(key, len(designs))
        drawn = [draw(key, n, design) for key, design in zip(keys, designs, strict=True)]
        return lax.map(of_design, jax.tree.map(lambda *arrays: jnp.stack(arrays), *drawn))

    return trial


def cell_trial(
    n: int, design: Design, level: float | None, shape: tuple[int, int] = DEFAULT_SHAPE
) -> Callable[[Array], Array]:
    """Return a trial of one design and target, with a p-value for each allocation."""

    def trial(key: Array) -> Array:
        x, y, by_level = draw(key, n, design)
        y = y if level is None else by_level[LEVELS.index(level)]
        return p_values(field_of(x, y, level, shape=shape, plain=design[0] == "even"))

    return trial


def signal_data(key: Array, n: int, signal: Signal) -> simulate.Simulated:
    curves = {"mean": signal.curve, "spread": signal.spread}
    return simulate.location_scale(key, n, x="even", quantiles=signal.level, **curves)


def power_trial(
    n: int, signals: Sequence[Signal], shape: tuple[int, int] = DEFAULT_SHAPE
) -> Callable[[Array], dict[str, Array]]:
    """Return a trial of signals at one level. It gives each one's p-values, and its y."""
    (level,) = {signal.level for signal in signals}

    def trial(key: Array) -> dict[str, Array]:
        pairs = zip(jax.random.split(key, len(signals)), signals, strict=True)
        x, ys = jnp.linspace(0, 1, n), jnp.stack([signal_data(k, n, s).y for k, s in pairs])
        found = lax.map(lambda y: p_values(field_of(x, y, level, shape=shape, plain=True)), ys)
        return {"p_values": found, "y": ys}

    return trial


def wrong_sign_trial(
    n: int, level: float | None, shape: tuple[int, int] = DEFAULT_SHAPE
) -> Callable[[Array], Array]:
    """Return a trial that flags a fall and a rise in the map of each of `RISING`."""
    x = jnp.linspace(0, 1, n)

    def flags(y: Array) -> Array:
        field = field_of(x, y, level, shape=shape, plain=True)
        state = kernels.colour(field, kernels.calibrate(field)).state
        return jnp.stack([jnp.any(state == -1), jnp.any(state == 1)])

    def trial(key: Array) -> Array:
        curves = jnp.stack([curve(x) for curve in RISING.values()])
        return lax.map(flags, curves + jax.random.normal(key, curves.shape))

    return trial
