"""SiZer maps of the mean and of quantiles, for dependent noise."""

from typing import Any

from jaxsizer.adapters._inputs._calls import groupable
from jaxsizer.adapters._inputs._options import check_quantiles
from jaxsizer.adapters._maps._analysis import analyse
from jaxsizer.adapters._maps._mean_and_quantiles import QuantileQuestion
from jaxsizer.adapters._maps._request import Question, Request
from jaxsizer.kernels._internal import (
    DERIVATIVE_ORDERS,
    Allocation,
    NoiseOption,
    Scope,
    SeriesMethod,
    check_option,
)
from jaxsizer.results import SizerMap


@groupable
def time_series_sizer(
    x: Any,
    y: Any = None,
    *,
    noise: NoiseOption = "auto",
    autocovariance: Any = None,
    quantiles: Any = None,
    derivative_order: int = 1,
    period: Any = None,
    covariates: Any = None,
    detrend: bool = False,
    data: Any = None,
    weights: Any = None,
    keep: Any = (),
    clusters: Any = None,
    bandwidths: Any = None,
    grid: Any = None,
    n_bandwidths: int = 21,
    n_grid: int = 401,
    alpha: float = 0.05,
    method: SeriesMethod = "calibrated",
    simultaneous: Scope | None = None,
    allocation: Allocation = "rows",
    binned: bool | None = None,
    dtype: Any = None,
) -> SizerMap:
    """Map where a series really rises or falls, allowing for dependent noise.

    The arguments not listed here are those of `sizer`.

    Args:
        x: The times, shape (n,). They may be uneven, have gaps, or repeat.
        noise: As for `sizer`, but "auto" by default. "white" gives the test of `sizer`, and is the
            only one that goes with `clusters`.
        autocovariance: The noise's known autocovariance by step, from lag 0, in the squared units
            of y. It is 0 past its end. It needs regular steps, of which some may be missing.
            See `arma_autocovariance` and `fgn_autocovariance`.
        quantiles: Levels to map, or None for the mean. With `autocovariance`, the noise is taken
            as normal, or a monotone function of normal noise with that correlation.
        derivative_order: 2 maps the curvature: where a trend speeds up or slows down.
        detrend: Remove a line too, and map what is left.
        method: "calibrated" fits the dependence and allows for that fit's uncertainty.
            "published" is the test of Park, Hannig and Kang (2009), with their ridge estimate.
            "original" has the older independent-blocks threshold, and needs `autocovariance`.
            Those two need regular steps, and remove one season's means beforehand.

    Returns:
        A `SizerMap`. Its `noise_model` says what was assumed, and `sensitivity()` gives the
        verdict under each family. Its `data` hold the series without what was taken out.

    Example:
        >>> import jaxsizer as js
        >>> result = js.time_series_sizer("year", "flow", data=js.datasets.nile())
        >>> [feature.kind for feature in result.features()]
        ['fall']
    """
    check_option("derivative_order", derivative_order, DERIVATIVE_ORDERS)
    check_option("detrend", detrend, (False, True))
    question = (
        Question() if quantiles is None else QuantileQuestion(quantiles=check_quantiles(quantiles))
    )
    return analyse(question, Request.of(locals(), time_series=True))
