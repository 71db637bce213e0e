"""Warn when a map or a band for independent noise is asked of clearly dependent data."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxsizer import kernels
from jaxsizer.adapters._inputs._checked import Inputs
from jaxsizer.adapters._running._batches import Batch
from jaxsizer.adapters._running._runner import DOUBLE
from jaxsizer.adapters._running._series import Series
from jaxsizer.adapters._speedups._pieces import checked_places, places_read
from jaxsizer.kernels._internal import Places, check_places
from jaxsizer.results import DependenceWarning
from jaxsizer.results._warnings import warn

_RUNNER = DOUBLE.in_haste()


def check_dependence(inputs: Inputs, index: int, rows: NDArray[np.intp]) -> kernels.DependenceCheck:
    check: kernels.DependenceCheck = _RUNNER.call(check_places, _places(inputs, index, rows))
    return check


def start_checks(
    inputs: Inputs, batch: Batch, member: Callable[[int], NDArray[np.bool_] | None]
) -> list[Any]:
    """Start `check_dependence` on each series of a batch, or on both sides of each comparison."""

    def start(side: bool | None) -> Any:
        def places(index: int, series: Series) -> Places:
            rows, marks = series.rows, member(index)
            return _places(inputs, index, rows if marks is None else rows[marks[rows] == side])

        return _RUNNER.start(check_places, batch.each(places))

    return [start(side) for side in ([None] if member(0) is None else [True, False])]


def _places(inputs: Inputs, index: int, rows: NDArray[np.intp]) -> Places:
    """Return the user's own values, in which rounding can still be told from noise."""
    if not inputs.has_ties:
        rows = rows[places_read(len(rows))]
    return checked_places(inputs.x[rows], inputs.y[index][rows])


def clearest_of(checks: Sequence[kernels.DependenceCheck]) -> kernels.DependenceCheck | None:
    """Return the clearest of several checks of one map, with less margin for their number."""
    if not checks:
        return None
    best = checks[int(np.argmax(np.nan_to_num([one.margin for one in checks], nan=-np.inf)))]
    return replace(best, margin=best.margin - np.log(len(checks)))


def warn_if_dependent(
    inputs: Inputs,
    checks: Sequence[Any],
    *,
    band: bool = False,
) -> NDArray[np.bool_]:
    """Give one warning if any series is clearly dependent, and return which are.

    Among m series, the k clearest must each stand out among m / k, as in the rule of Benjamini and
    Hochberg (1995). So chance marks few, and where most are dependent, they are still found.
    """
    margins = np.nan_to_num([check.margin for check in checks], nan=-np.inf)
    ranked, count = np.sort(margins)[::-1], len(margins)
    passed = ranked[ranked > np.log(count / np.arange(1, count + 1))]
    dependent: NDArray[np.bool_] = margins >= passed.min(initial=np.inf)
    if dependent.any():
        where = f" of {dependent.sum()} of the {count} series" if inputs.data.series else ""
        clearest = checks[int(np.argmax(margins))]
        fault = "autocorrelated"
        cure = "pass noise='auto', as time_series_sizer does (--time-series)"
        subject, result, verb = "map", "its colours", "map"
        if band:
            subject, result, verb = "estimator", "its band", "fit"
            cure = "use window_quantile or trend_filter, or name any clusters="
        if clearest.shared_score > abs(clearest.score):
            fault, cure = "shared by the rows at each x", f"{verb} the mean at each x instead"
            cure += ", or give x as clusters= (--clusters)"
        warn(
            f"the noise{where} is clearly {fault}, and this {subject} assumes that it is not, so "
            f"{result} cannot be trusted; {cure}",
            DependenceWarning,
        )
    return dependent
