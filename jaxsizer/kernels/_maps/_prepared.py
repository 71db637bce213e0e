"""A fixed design: all that a map needs of x, worked out once as matrices."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from jaxsizer.kernels._core._xla import (
    Sample,
    as_sample,
    check_option,
    divide,
    dot,
    epsilon,
    lagged_products,
    once,
    root,
)
from jaxsizer.kernels._inference._slope_tests import (
    SlopeTest,
    contrast,
    design_columns,
    reliability,
    studentised,
)
from jaxsizer.kernels._inference._thresholds import classify, t_to_normal
from jaxsizer.kernels._maps._mean import MapArrays, coloured_test, row_thresholds
from jaxsizer.kernels._noise._resolution import step_of
from jaxsizer.kernels._smoothing._pseudo_residuals import find_ties, squared_residuals
from jaxsizer.kernels._smoothing._windows import Window, over_windows

_MOST_ENTRIES = 2**28  # in one matrix


class Pixels(NamedTuple):
    """What each pixel takes from the design. The first four have axes row, pixel."""

    fit: Array
    score: Array
    own_noise: Array
    pooled_noise: Array
    defined: Array
    gain: Array
    size: Array
    fourth: Array
    tested: Array
    freedom: Array


class Design(NamedTuple):
    """The result of `prepare_design` or `prepare_series`: a pytree whose fields are private."""

    x: Array
    weights: Array
    order: Array  # of the caller's rows
    grid: Array
    bandwidths: Array
    pixels: Pixels
    threshold: Array
    critical: Array  # the threshold on each pixel's own scale of t
    lags: Array | None = None  # of a series: axes lag, pixel

    def checked(self, y: ArrayLike) -> Array:
        y = jnp.asarray(y, self.x.dtype)
        if y.shape != self.x.shape:
            raise ValueError(
                f"y must have the design's shape, {self.x.shape}; got {y.shape}. "
                "For many series, use jax.vmap."
            )
        return y

    def sample(self, y: ArrayLike) -> Sample:
        ordered = self.checked(y)[self.order]
        return Sample(self.x, jnp.where(self.weights > 0, ordered, 0), self.weights)

    def per_pixel(self, values: Array, matrix: Array) -> Array:
        # Under vmap this keeps the batch as rows, which a CPU multiplies twice as fast as columns.
        values = once(values.reshape(1, -1))
        return dot(values, matrix).reshape(self.pixels.gain.shape)

    def test(self, sample: Sample) -> SlopeTest:
        """Do what `calibrated_test` does, by three products and a fourth if the fit is read."""
        fixed, squares = self.pixels, squared_residuals(sample, find_ties(sample))
        own, pooled = (self.per_pixel(squares, m) for m in (fixed.own_noise, fixed.pooled_noise))
        variance = jnp.maximum(own, pooled) + step_of(sample, None) ** 2 * fixed.fourth
        # Rounding in a large mean must not leak into the slope.
        centre = jnp.sum(sample.y) / jnp.sum(sample.used)
        score, eps = self.per_pixel(sample.y - centre, fixed.score), epsilon(variance)
        rounding = 64 * eps * jnp.max(jnp.abs(sample.y)) * root(fixed.size) + eps**2
        noise, statistic = studentised(score, variance, rounding, fixed.tested, fixed.freedom)
        blank = jnp.where(fixed.defined, 0, jnp.nan)
        fit = blank + centre + self.per_pixel(sample.y - centre, fixed.fit)
        derivative = blank + fixed.gain * score
        limits = fixed.size, fixed.tested, fixed.gain, rounding, fixed.freedom
        return SlopeTest(fit, derivative, fixed.gain * noise, statistic, *limits)


@jax.jit(static_argnames=("simultaneous", "derivative_order"))
def prepare_design(
    x: ArrayLike,
    grid: ArrayLike,
    bandwidths: ArrayLike,
    *,
    weights: ArrayLike | None = None,
    alpha: ArrayLike = 0.05,
    simultaneous: str | None = None,
    derivative_order: int = 1,
) -> Design:
    """Work out the default mean map's weights and thresholds for one x, to use on many y.

    The arguments are those of `mean_map`. The design holds 4·n·H·G numbers in the precision of x,
    so it suits n up to a few thousand. See `prepared_mean_map` for an example.
    """
    check_option("derivative_order", derivative_order, (1, 2))
    x = jnp.asarray(x)
    sample = as_sample(x, jnp.zeros_like(x), weights, presorted=False)
    order = jnp.argsort(x if weights is None else jnp.where(jnp.asarray(weights) > 0, x, jnp.inf))
    grid, bandwidths = sample.vector("grid", grid), sample.vector("bandwidths", bandwidths)
    if (entries := len(x) * len(grid) * len(bandwidths)) > _MOST_ENTRIES:
        raise ValueError(
            f"points × pixels is {entries:,}, and a prepared design holds {_MOST_ENTRIES:,}; "
            "use fewer pixels, or the map's own kernel with bins"
        )

    orders = 0, derivative_order

    def pixel(window: Window) -> Pixels:
        line = contrast(window, derivative_order, binned=False)
        basis, kernel = line.basis, window.kernel * sample.weights
        parts = zip(basis.values, basis.norms, strict=True)
        shares = [divide(kernel * values, norm, basis.defined) for values, norm in parts]
        fit, top = (jnp.nan_to_num(basis.derivative(window, shares, k)) for k in orders)
        length = root(jnp.sum(top**2))
        unit, pooled = divide(top, length), divide(kernel, basis.norms[0])
        fixed = basis.defined, length, line.size, *reliability(window, line)
        return Pixels(fit, unit, unit**2, pooled, *fixed)

    columns = design_columns(sample, find_ties(sample))
    pixels = over_windows(pixel, sample, columns, grid, bandwidths, None)
    pixels = Pixels(*(field.reshape(-1, len(x)).T if field.ndim > 2 else field for field in pixels))
    settings = alpha, "calibrated", simultaneous, derivative_order
    threshold = row_thresholds(pixels.tested, grid, bandwidths, *settings)
    critical = _on_t_scale(threshold[:, None], pixels.freedom)
    return Design(sample.x, sample.weights, order, grid, bandwidths, pixels, threshold, critical)


def _on_t_scale(threshold: Array, freedom: Array) -> Array:
    def halve(i: Array, low: Array) -> Array:
        middle = low + 8 * jnp.exp2(-i.astype(low.dtype))
        return jnp.where(t_to_normal(jnp.sinh(middle), freedom) < threshold, middle, low)

    return jnp.sinh(lax.fori_loop(jnp.int32(0), jnp.int32(50), halve, jnp.zeros_like(freedom)))


@jax.jit
def prepared_mean_map(design: Design, y: ArrayLike) -> MapArrays:
    """Return the `mean_map` of y, shape (n,), on a prepared design. Vmap it over y.

    Example:
        >>> import jax
        >>> import jax.numpy as jnp
        >>> from jaxsizer import kernels
        >>> x = jnp.linspace(-1, 1, 100)
        >>> design = kernels.prepare_design(x, [-0.5, 0.5], [0.2])
        >>> maps = jax.vmap(kernels.prepared_mean_map, (None, 0))(design, jnp.stack([x, x**2]))
        >>> maps.state.tolist()
        [[[1, 1]], [[-1, 1]]]
    """
    test = design.test(design.sample(y))
    # Colours compare t itself, so the compiler can drop the statistic if nothing reads it.
    t = divide(jnp.where(test.tested, test.derivative, 0), test.standard_error, test.tested)
    state = classify(t, design.critical, test.tested)
    return coloured_test(test, design.threshold)._replace(state=state)


@jax.jit(static_argnames=("n",))
def prepare_series(
    n: int, grid: ArrayLike, bandwidths: ArrayLike, *, weights: ArrayLike | None = None
) -> Design:
    """Prepare the mean maps of series of n steps, in the precision of `grid`.

    The arguments are those of `time_series_map`. See `prepared_time_series_map` for an example.
    """
    steps = jnp.arange(n, dtype=jnp.result_type(jnp.asarray(grid), float))
    design: Design = prepare_design(steps, grid, bandwidths, weights=weights)
    in_time = design.pixels.score[jnp.argsort(design.order)]
    products = jax.vmap(lagged_products, 1, 1)(in_time)
    return design._replace(lags=products.at[1:].multiply(2))
