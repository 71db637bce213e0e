"""Independent data about a curve: the quantile SiZer paper's designs, and harder ones like them."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, Literal, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, random
from jax.core import Tracer
from jax.scipy.special import gammaincc, ndtri
from jax.typing import ArrayLike

from jaxsizer.adapters._inputs._options import check_count, check_positive, check_quantiles
from jaxsizer.kernels._internal import check_option, epsilon, loops, with_usual_promotion
from jaxsizer.simulate._curves import Curve, m2, sigma1

Noise = Literal["normal", "laplace", "t3", "exponential", "lognormal", "cauchy"]
Spacing = Literal["uniform", "even", "skewed", "tied"]
Counts = Literal["poisson", "binary", "zero-inflated"]

_TIED_VALUES = 25
_BISECTIONS = 60  # of a quantile, which takes the widest reach below float64's rounding


class Simulated(NamedTuple):
    """One simulated data set, and the truth behind it.

    Attributes:
        x, y: The data, shape (n,), with x ascending within [0, 1].
        mean: The true mean at x.
        quantile_curves: The true quantiles at x, shape ([Q,] n), or None if no level was asked for.
        baseline: For `peaks`, the mean without the peaks.
    """

    x: Array
    y: Array
    mean: Array
    quantile_curves: Array | None
    baseline: Array | None = None


def is_traced(*parameters: Any) -> bool:
    """Tell whether any value is unknown as yet, so that it cannot be checked."""
    return any(isinstance(leaf, Tracer) for leaf in jax.tree.leaves(parameters))


def positive(name: str, value: Any, or_zero: bool = False) -> Any:
    if is_traced(value):
        return value
    return check_positive(name, value.item() if isinstance(value, Array) else value, or_zero)


def true_quantiles(quantiles: Any, at_levels: Callable[[Array], Array]) -> Array | None:
    """Evaluate curves at levels that are given to `at_levels` with a last axis for x."""
    if quantiles is None:
        return None
    levels = quantiles if is_traced(quantiles) else check_quantiles(quantiles)
    return at_levels(jnp.asarray(levels, float)[..., None])


def invert(distribution: Callable[[Array], Array], levels: Array, reach: float) -> Array:
    """Return the least value within ±`reach` at which `distribution` attains each level."""

    def halve(i: Array, high: Array) -> Array:
        middle = high - reach * jnp.exp2(-i.astype(high.dtype))
        return jnp.where(distribution(middle) >= levels, middle, high)

    start = jnp.full_like(distribution(levels), reach)
    found: Array = loops.fori_loop(jnp.int32(0), jnp.int32(_BISECTIONS), halve, start)
    return found


def _t3_distribution(t: Array) -> Array:
    angle = jnp.arctan(t / math.sqrt(3))
    return 0.5 + (angle + jnp.sin(2 * angle) / 2) / math.pi


# Each noise's quantile function, moved to a mean of 0. Cauchy noise has a median of 0.
_NOISES: dict[str, Callable[[Array], Array]] = {
    "normal": ndtri,
    "laplace": lambda p: jnp.sign(0.5 - p) * jnp.log(2 * jnp.minimum(p, 1 - p)) / math.sqrt(2),
    "t3": lambda p: invert(_t3_distribution, p, 2.0**18),
    "exponential": lambda p: -jnp.log1p(-p) - 1,
    "lognormal": lambda p: jnp.exp(ndtri(p)) - math.exp(0.5),
    "cauchy": lambda p: jnp.tan(math.pi * (p - 0.5)),
}


def draw_noise(key: Array, noise: Noise, shape: tuple[int, ...]) -> Array:
    check_option("noise", noise, tuple(_NOISES))
    if noise == "t3":
        normals = random.normal(key, (4, *shape))
        return normals[0] / jnp.sqrt(jnp.mean(normals[1:] ** 2, axis=0))
    if noise == "normal":
        return random.normal(key, shape)
    return _NOISES[noise](random.uniform(key, shape, minval=epsilon(jnp.zeros(()))))


def noise_quantile(noise: Noise, level: ArrayLike) -> Array:
    return _NOISES[noise](jnp.asarray(level, float))


def draw_x(key: Array, x: Spacing | ArrayLike, n: int) -> Array:
    if not isinstance(x, str):
        return jnp.asarray(x, float)
    check_option("x", x, Spacing)
    if check_count("n", n, 2) and x == "even":
        return jnp.linspace(0, 1, n)
    # Sums of exponentials are the ordered uniform values, with no sort.
    sums = jnp.cumsum(random.exponential(key, (n + 1,)))
    if x == "skewed":
        ordered = -jnp.log(jnp.maximum(1 - sums[:-1] / sums[-1], 1e-7))
        return (ordered - ordered[0]) / (ordered[-1] - ordered[0])
    uniform = sums[:-1] / sums[-1]
    last = _TIED_VALUES - 1
    return (
        uniform if x == "uniform" else jnp.minimum(jnp.floor(_TIED_VALUES * uniform), last) / last
    )


@with_usual_promotion
def location_scale(
    key: Array,
    n: int = 512,
    *,
    mean: Curve = m2,
    spread: Curve = sigma1,
    noise: Noise = "normal",
    x: Spacing | ArrayLike = "uniform",
    quantiles: Any = None,
) -> Simulated:
    """Draw y = mean(x) + spread(x) × noise, as in section 4.1 of Park, Lee and Hannig (2010).

    Args:
        key: A JAX PRNG key.
        n: The number of points.
        mean, spread: Functions of x, such as `m1` or `m2`, and `sigma1` to `sigma3`.
        noise: "normal", "laplace" or "exponential", with variance 1, or the standard "t3",
            "lognormal" or "cauchy". Each is moved to a mean of 0; Cauchy noise has none, so there
            `mean` is the median.
        x: "uniform", "even", "skewed" (exponential), "tied" (25 values), or the values themselves,
            which then set n.
        quantiles: Levels whose true curves to return.

    Example:
        >>> import jax
        >>> from jaxsizer import simulate
        >>> data = simulate.location_scale(jax.random.key(0), 100, quantiles=[0.1, 0.9])
        >>> data.y.shape, data.quantile_curves.shape
        ((100,), (2, 100))
    """
    x_key, y_key = random.split(key)
    at = draw_x(x_key, x, n)
    centre, scale = (jnp.broadcast_to(curve(at), at.shape) for curve in (mean, spread))
    y = centre + scale * draw_noise(y_key, noise, at.shape)
    curves = true_quantiles(quantiles, lambda p: along(p, centre, scale, _NOISES[noise](p)))
    return Simulated(at, y, centre, curves)


def along(levels: Array, centre: Array, scale: ArrayLike, standard: Array) -> Array:
    """Return centre + scale × standard, with the axes of `levels` before that of x."""
    shape = (*levels.shape[:-1], len(centre))
    return jnp.broadcast_to(centre, shape) + jnp.broadcast_to(scale, shape) * standard


def laplace(
    key: Array, n: int = 512, *, spread: Curve = sigma1, quantiles: Any = None
) -> Simulated:
    """Draw y = m₂(x) + spread(x) × E, where E is Laplace with mean x, as in the paper's Figure 9.

    The paper gives no variance for E. Here it is 1. The arguments are those of `location_scale`.

    Example:
        >>> import jax
        >>> from jaxsizer import simulate
        >>> simulate.laplace(jax.random.key(0), spread=simulate.sigma3).y.shape
        (512,)
    """

    def mean(x: Array) -> Array:
        return jnp.asarray(m2(x) + spread(x) * x)

    return location_scale(key, n, mean=mean, spread=spread, noise="laplace", quantiles=quantiles)


@with_usual_promotion
def discrete(
    key: Array,
    n: int = 512,
    *,
    kind: Counts = "poisson",
    x: Spacing | ArrayLike = "uniform",
    quantiles: Any = None,
) -> Simulated:
    """Draw trendless y with many ties.

    `kind` is "poisson" (mean 2), "binary" (20% ones) or "zero-inflated" (70% zeros, the rest
    exponential). The other arguments are those of `location_scale`.

    Example:
        >>> import jax
        >>> from jaxsizer import simulate
        >>> float(simulate.discrete(jax.random.key(0), quantiles=0.9).quantile_curves[0])
        4.0
    """
    check_option("kind", kind, Counts)
    x_key, y_key = random.split(key)
    at = draw_x(x_key, x, n)

    def quantile(p: Array) -> Array:
        if kind == "poisson":
            below = gammaincc(jnp.arange(1.0, 26), 2.0)
            return jnp.searchsorted(below, p, method="compare_all").astype(at.dtype)
        if kind == "binary":
            return (p > 0.8).astype(at.dtype)
        return jnp.maximum(-jnp.log((1 - p) / 0.3), 0)

    mean = jnp.full_like(at, {"poisson": 2, "binary": 0.2, "zero-inflated": 0.3}[kind])
    curves = true_quantiles(quantiles, lambda p: along(p, 0 * at, 1, quantile(p)))
    return Simulated(at, quantile(random.uniform(y_key, at.shape)), mean, curves)
