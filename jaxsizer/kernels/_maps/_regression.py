"""The public fields and maps of the mean, quantiles, differences and spreads.

Each names a target, and hands the rest of its arguments to the one analysis.
"""

from __future__ import annotations

from typing import Any

import jax.numpy as jnp
from jax.typing import ArrayLike

from jaxsizer.kernels._core._options import (
    COMPARED_ORDERS,
    DERIVATIVE_ORDERS,
    MapMethod,
    check_option,
    with_keywords_of,
)
from jaxsizer.kernels._core._public import public_kernel
from jaxsizer.kernels._core._sample import PRESORTED, as_sample, in_sample_order
from jaxsizer.kernels._curves._stretch import select_stretch
from jaxsizer.kernels._inference._colours import map_of
from jaxsizer.kernels._inference._field import Field
from jaxsizer.kernels._maps._analysis import regression_field
from jaxsizer.kernels._maps._targets._difference import Difference
from jaxsizer.kernels._maps._targets._mean import Mean
from jaxsizer.kernels._maps._targets._quantiles import Quantiles
from jaxsizer.kernels._maps._targets._spread import Spread
from jaxsizer.kernels._responses._observed import RESPONSE_KEYWORDS, read_response

_shares_keywords = with_keywords_of(
    (regression_field, read_response),
    (
        "weights",
        "noise",
        "clusters",
        "period",
        "covariates",
        *RESPONSE_KEYWORDS,
        "binned",
        "bins",
        "hints",
    ),
)
_FIXED = ("noise", "family", "excess", "derivative_order", "binned", "bins")


@public_kernel(static_argnames=("method", *_FIXED))
@_shares_keywords
def mean_field(
    x: ArrayLike,
    y: ArrayLike,
    grid: ArrayLike,
    bandwidths: ArrayLike,
    *,
    method: MapMethod = "calibrated",
    derivative_order: int = 1,
    **shared: Any,
) -> Field:
    """Estimate and test the slope or the curvature of the mean at every pixel.

    The estimate is a multiple of Σ uᵢyᵢ, with Σ uᵢ² = 1, and the statistic divides that by its
    standard deviation (Chaudhuri and Marron, 1999). Both have gradients in y and the bandwidths.

    Args:
        x, y, grid, bandwidths, weights, binned, bins, hints: As for `local_mean`.
        noise: None or "white" for independent rows, and "short-memory" for the estimate of
            `dependence_check`. Otherwise x is time, and the noise is fitted as one family of
            `NOISE_OPTIONS`, or with "auto" as their average.
        clusters: Shape (n,): whole numbers from 0. Rows of one cluster may depend on each other in
            any way.
        period, covariates: Lengths of seasons in the units of x, and a table of shape (n, C). Their
            effects are fitted and taken out, as by `fit_effects`.
        family: "poisson" if y holds counts, with any `exposure`, or "binomial" if it holds
            successes out of `trials`, by default one. The `fit` is then the rate or the proportion,
            and the `derivative` is that of its log or its logit. For `log=True`, pass log y.
        exposure, trials: A number or shape (n,). A row with none counts as missing.
        yerr, excess: Each y's standard error, and whether further scatter is fitted.
        censored: Shape (n,): true or 1 where y is a limit that the value lies below, and −1 where
            it lies above.
        method: How independent noise is estimated. "calibrated" takes the larger of two means of
            squared pseudo-residuals, and allows for its error by Student's t. "published" smooths
            the absolute differences of y (Park, Lee and Hannig, 2010, equation 6).
        derivative_order: 1 for the slope, 2 for the curvature.

    Example:
        >>> import jax.numpy as jnp
        >>> from jaxsizer import kernels
        >>> x = jnp.linspace(-1, 1, 100)
        >>> jnp.sign(kernels.mean_field(x, x**2, [-0.5, 0.5], [0.2]).statistic).tolist()
        [[-1.0, 1.0]]
        >>> kernels.mean_map(x, x**2, [-0.5, 0.5], [0.2]).state.tolist()
        [[-1, 1]]
    """
    check_option("method", method, MapMethod)
    check_option("derivative_order", derivative_order, DERIVATIVE_ORDERS)
    return regression_field(Mean(method), x, y, grid, bandwidths, derivative_order, **shared)


@public_kernel(static_argnames=("method", "curves", *_FIXED))
@_shares_keywords
def quantile_field(
    x: ArrayLike,
    y: ArrayLike,
    grid: ArrayLike,
    bandwidths: ArrayLike,
    quantiles: ArrayLike,
    *,
    method: MapMethod = "calibrated",
    derivative_order: int = 1,
    curves: bool = True,
    max_iterations: ArrayLike = 200,
    **shared: Any,
) -> Field:
    """Estimate and test the slope or the curvature of each quantile at every pixel.

    A slope's statistic is the rank score Σ uᵢ(τ − [yᵢ < q]), where q is the local quantile and uᵢ
    are the weights of the mean's slope. A curvature is that of the mean of pseudo-values. Neither
    has a gradient in y. The arguments not listed here are those of `mean_field`.

    Args:
        quantiles, max_iterations: As for `local_quantile`.
        method: "published" divides the fitted slope by the mean's standard error times
            √(τ(1 − τ)) / φ(Φ⁻¹(τ)) (Park, Lee and Hannig, 2010, equation 6).
        curves: False leaves out a slope's fits, which the rank score does not need, and their
            standard errors. Those come from the density of the residuals (Powell, 1991).

    Example:
        >>> import jax.numpy as jnp
        >>> from jaxsizer import kernels
        >>> x = jnp.linspace(-1, 1, 200)
        >>> fan = (x + 1.1) * jnp.cos(jnp.arange(200) * 2.0)
        >>> kernels.quantile_map(x, fan, [0.0], [0.5], [0.2, 0.5, 0.8]).state.ravel().tolist()
        [-1, 0, 1]
    """
    check_option("method", method, MapMethod)
    check_option("derivative_order", derivative_order, DERIVATIVE_ORDERS)
    target = Quantiles(quantiles, max_iterations, method, curves)
    return regression_field(target, x, y, grid, bandwidths, derivative_order, **shared)


@public_kernel(static_argnames=("curves", *_FIXED))
@_shares_keywords
def compare_field(
    x: ArrayLike,
    y: ArrayLike,
    group: ArrayLike,
    grid: ArrayLike,
    bandwidths: ArrayLike,
    quantiles: ArrayLike | None = None,
    *,
    derivative_order: int = 0,
    comparisons: ArrayLike = 1,
    curves: bool = True,
    **shared: Any,
) -> Field:
    """Estimate and test one group's curve less another's, at every pixel.

    The difference is the local regression of ỹ on g̃ (Robinson, 1988), where g marks the group and
    the tilde takes out a parabola through each point's nearest neighbours. Only locations within
    the range of both groups are tested. For a quantile, pseudo-values take the place of y, and
    gradients are zero. The arguments not listed here are those of `mean_field`.

    Args:
        group: Shape (n,): true in the group, and false in its reference.
        quantiles: Levels, or None for the mean.
        derivative_order: 0 for the difference itself, 1 for its slope and 2 for its curvature.
        comparisons: How many such maps share one `alpha`.
        curves: False leaves out the groups' own smooths.

    Example:
        >>> import jax.numpy as jnp
        >>> from jaxsizer import kernels
        >>> x, group = jnp.linspace(-1, 1, 100), jnp.arange(100) % 2 == 0
        >>> kernels.compare_map(x, x * group, group, [-0.6, 0.6], [0.2]).state.tolist()
        [[-1, 1]]
    """
    check_option("derivative_order", derivative_order, COMPARED_ORDERS)
    member = in_sample_order("group", group, x, shared.get("weights"), shared.get("hints")) != 0
    target = Difference(member, quantiles, comparisons, curves)
    return regression_field(target, x, y, grid, bandwidths, derivative_order, **shared)


@public_kernel(static_argnames=_FIXED)
@_shares_keywords
def spread_field(
    x: ArrayLike,
    y: ArrayLike,
    grid: ArrayLike,
    bandwidths: ArrayLike,
    quantiles: ArrayLike | tuple[float, float] = (0.25, 0.75),
    *,
    derivative_order: int = 1,
    **shared: Any,
) -> Field:
    """Estimate and test the slope or the curvature of the upper quantile less the lower.

    Each point gets a pseudo-value for each level, in which a pilot's error drops out. The map is
    that of the mean of their difference. Gradients in x and y are zero. `quantiles` are the lower
    and the upper level, and the other arguments are those of `mean_field`.

    Example:
        >>> import jax.numpy as jnp
        >>> from jaxsizer import kernels
        >>> x = jnp.linspace(-1, 1, 200)
        >>> fan = 5 * x**2 + (x + 1.2) * jnp.cos(jnp.arange(200) * 2.0)
        >>> kernels.spread_map(x, fan, [0.0], [0.5]).state.tolist()
        [[1]]
    """
    check_option("derivative_order", derivative_order, DERIVATIVE_ORDERS)
    sample = as_sample(x, y, shared.get("weights"), shared.get("hints"))
    stretch = select_stretch(sample.x, sample.y, weights=sample.weights, hints=PRESORTED)
    target = Spread(jnp.asarray(quantiles), stretch.apply(sample.x))
    return regression_field(target, x, y, grid, bandwidths, derivative_order, **shared)


mean_map = map_of(mean_field, "mean_map")
quantile_map = map_of(quantile_field, "quantile_map")
compare_map = map_of(compare_field, "compare_map")
spread_map = map_of(spread_field, "spread_map")
