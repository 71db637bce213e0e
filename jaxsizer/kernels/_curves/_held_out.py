"""A cross-validated loss that a gradient method can follow."""

from __future__ import annotations

import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from jaxsizer.kernels._core._arithmetic import check_loss
from jaxsizer.kernels._core._options import (
    DEGREES,
    TREND_ORDERS,
    HeldOutMethod,
    KernelShape,
    check_option,
)
from jaxsizer.kernels._core._public import public_kernel
from jaxsizer.kernels._core._sample import PRESORTED, Hints, as_sample
from jaxsizer.kernels._curves._bandwidth_choice import shrinkage
from jaxsizer.kernels._curves._local_validation import local_losses, without_spikes
from jaxsizer.kernels._curves._selection import FOLDS, TRAINED, assign_folds
from jaxsizer.kernels._curves._spline import quantile_spline
from jaxsizer.kernels._curves._trend_filter import trend_filter
from jaxsizer.kernels._smoothing._problem import LocalModel

# Between the rungs of the ladder, in log bandwidth. The spline then averages over about 30% each
# way, as `select_bandwidth` does, which irons out chance dips and hardly moves the minimum.
_RUNG = 0.5


@public_kernel(static_argnames=("method", "degree", "kernel", "difference_order"))
def held_out_loss(
    x: ArrayLike,
    y: ArrayLike,
    smoothness: ArrayLike,
    quantile: ArrayLike | None = 0.5,
    *,
    method: HeldOutMethod = "local",
    weights: ArrayLike | None = None,
    degree: int = 1,
    kernel: KernelShape = "gaussian",
    difference_order: int = 3,
    hints: Hints | None = None,
) -> Array:
    """Return the five-fold cross-validated check loss, made smooth in the bandwidth or penalty.

    The loss itself is jagged, and for a trend filter a staircase, so its own slope leads nowhere.
    This is a cubic B-spline through its values on a fixed ladder of logarithms. It has two
    continuous derivatives, and costs four cross-validations. Descend in the logarithm.

    Args:
        x, y, weights, hints: As for `local_mean`. Spikes in y count only as the side they are on.
        smoothness: One bandwidth or penalty, in the units of the method's kernel.
        quantile: One level in (0, 1). With "local", None gives the mean and the squared error.
        method: "local", "spline" or "trend".
        degree, kernel: Of a local fit.
        difference_order: Of a trend filter.

    Example:
        >>> import jax
        >>> import jax.numpy as jnp
        >>> from jaxsizer import kernels
        >>> x = jnp.linspace(-1, 1, 200)
        >>> y = jnp.sin(6 * x) + 0.3 * jax.random.normal(jax.random.key(0), (200,))
        >>> slope = jax.grad(lambda h: kernels.held_out_loss(x, y, h))
        >>> bool(slope(0.015) < 0 < slope(0.3))
        True
    """
    check_option("method", method, HeldOutMethod)
    check_option("degree", degree, DEGREES)
    check_option("kernel", kernel, KernelShape)
    check_option("difference_order", difference_order, TREND_ORDERS)
    if quantile is None and method != "local":
        raise ValueError(f"method={method!r} needs a quantile")
    sample = without_spikes(as_sample(x, y, weights, hints), mean=quantile is None)
    value = jnp.asarray(smoothness, sample.y.dtype)
    level = None if quantile is None else jnp.asarray(quantile, value.dtype)
    if value.ndim or (level is not None and level.ndim):
        raise ValueError("smoothness and quantile must be one number each; for more, use jax.vmap")

    # A penalty goes with this power of the bandwidth that smooths as much.
    rung = _RUNG * {"local": 1, "spline": 4, "trend": difference_order + 0.5}[method]
    place = jnp.log(value) / rung
    rungs = jnp.floor(place) + jnp.arange(-1, 3, dtype=value.dtype)
    ladder, distance = jnp.exp(rung * rungs), jnp.abs(place - rungs)
    shares = ((2 - distance) ** 3 - 4 * jnp.maximum(1 - distance, 0) ** 3) / 6
    if method == "local":
        widths = ladder / shrinkage(TRAINED, degree)
        return jnp.sum(shares * local_losses(sample, widths, level, LocalModel(degree, kernel)))

    folds = assign_folds(sample)
    # The sample's weights were divided by the largest, and a fold lacks some of them.
    ladder *= TRAINED / (1 if weights is None else jnp.max(jnp.asarray(weights, value.dtype)))

    def of_fold(penalty: Array, fold: Array) -> Array:
        rows, kept = (
            (sample.x, sample.y, penalty, level),
            jnp.where(folds == fold, 0, sample.weights),
        )
        if method == "spline":
            fit = quantile_spline(*rows, weights=kept, hints=PRESORTED).fit
        else:
            fit = trend_filter(
                *rows, weights=kept, difference_order=difference_order, hints=PRESORTED
            ).fit
        return jnp.sum((sample.weights - kept) * check_loss(sample.y - fit, jnp.asarray(level)))

    pairs = jnp.repeat(ladder, FOLDS), jnp.tile(jnp.arange(FOLDS, dtype=folds.dtype), len(ladder))
    losses = lax.map(lambda pair: of_fold(*pair), pairs)
    return jnp.sum(jnp.repeat(shares, FOLDS) * losses) / jnp.sum(sample.weights)
