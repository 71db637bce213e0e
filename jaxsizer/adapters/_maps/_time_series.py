"""SiZer maps of the mean and of quantiles, for dependent noise."""

from dataclasses import replace
from typing import Any, Unpack

from jaxsizer.adapters._inputs._calls import groupable
from jaxsizer.adapters._inputs._options import check_quantiles
from jaxsizer.adapters._maps._analysis import analyse
from jaxsizer.adapters._maps._mean_and_quantiles import QuantileQuestion
from jaxsizer.adapters._maps._request import Question, Request, Shared, shares_keywords
from jaxsizer.kernels._internal import (
    Allocation,
    NoiseOption,
    SeriesMethod,
    check_option,
)
from jaxsizer.results import SizerMap


@groupable
@shares_keywords
def time_series_sizer(
    x: Any,
    y: Any = None,
    *,
    noise: NoiseOption = "auto",
    autocovariance: Any = None,
    quantiles: Any = None,
    derivative_order: int = 1,
    detrend: bool = False,
    method: SeriesMethod = "calibrated",
    allocation: Allocation = "rows",
    **shared: Unpack[Shared],
) -> SizerMap:
    """Map where a series really rises or falls, allowing for dependent noise.

    The arguments not listed here are those of `sizer`.

    Args:
        x: The times, shape (n,). They may be uneven, have gaps, or repeat.
        noise: As for `sizer`, but "auto" by default. Only "white" goes with `clusters`.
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
    check_option("detrend", detrend, (False, True))
    question = (
        Question() if quantiles is None else QuantileQuestion(quantiles=check_quantiles(quantiles))
    )
    request = Request(x, y, noise, derivative_order, method=method, allocation=allocation, **shared)
    return analyse(
        question, replace(request, autocovariance=autocovariance, detrend=detrend, time_series=True)
    )
