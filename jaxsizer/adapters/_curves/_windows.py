"""Quantile curves from moving windows and from blocks."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from jaxsizer import kernels
from jaxsizer.adapters._curves._bands import BandKind, check_band
from jaxsizer.adapters._curves._builder import ChoiceRule, CurveBuilder
from jaxsizer.adapters._curves._local import POLYNOMIALS
from jaxsizer.adapters._curves._task import (
    AtLocations,
    ByLevel,
    CurveTask,
    Estimator,
    FitSeries,
    Fitted,
    Search,
)
from jaxsizer.adapters._curves._window_ruler import Ruler, calendar_width, lay_ruler
from jaxsizer.adapters._inputs._calls import groupable
from jaxsizer.adapters._inputs._checked import check_inputs
from jaxsizer.adapters._inputs._columns import Floats
from jaxsizer.adapters._inputs._options import check_count, check_flag, check_quantiles
from jaxsizer.adapters._running._padding import padded_size
from jaxsizer.adapters._running._runner import Runner, traced
from jaxsizer.adapters._running._series import Series
from jaxsizer.adapters._speedups._sorts import window_hints
from jaxsizer.adapters._speedups._window_sizes import window_sizes
from jaxsizer.kernels._internal import Align, QuantileRule, WindowKind, WindowShape, check_window
from jaxsizer.results import Curves

_RULES = {"cv": "cross-validation", "blocks": "the block rule"}


@groupable
def window_quantile(
    x: Any,
    y: Any = None,
    quantiles: Any = 0.5,
    width: Any = None,
    *,
    smooth: bool = False,
    align: Align = "center",
    kind: WindowKind = "moving",
    kernel: WindowShape = "rectangular",
    quantile_rule: QuantileRule = "inverse",
    gap: int | None = None,
    at: Any = None,
    band: BandKind | None = None,
    alpha: float = 0.05,
    clusters: Any = None,
    data: Any = None,
    weights: Any = None,
    keep: Any = (),
    dtype: Any = None,
) -> Curves:
    """Estimate quantiles of y by the sample quantiles of a moving window, or of blocks.

    These are the estimators of Draghicescu, Guillas and Wu (2009). A missing y keeps its place in
    a window and is skipped. At a given width, a trailing window never sees a later value.

    Args:
        x, y, at, band, alpha, clusters, data, by, weights, keep, dtype: As for `local_mean`.
        quantiles: Levels in [0, 1], a number or shape (Q,). They share one width, so never cross
            unless `kind` is "linear".
        width: A count of points, in which tied x count once, or a duration such as "30D". Whole
            months or years, as in "3M", follow the calendar. "cv", the default, is the count with
            the least left-out check loss, and "blocks" the count from the paper's rule.
        smooth: Add the Nadaraya–Watson step, with a bandwidth of an eighth of the width.
        align: "center" or "trailing".
        kind: "moving"; "constant" or "linear" in each of a row of blocks; or "plug-in", the
            inverse of a kernel estimate of the distribution, which is a moving Gaussian window.
        kernel: Of a moving window: "rectangular", or "gaussian", whose weights lie as far off in
            mean square.
        quantile_rule: "inverse" inverts the empirical distribution. "linear" interpolates between
            values, as NumPy and pandas do.
        gap: How many neighbours on each side "cv" leaves out with a point, for dependent noise.
            The band allows for them too. The default reads it from the variogram.

    Returns:
        `Curves` whose arrays have axes [series,] [quantile,] location.

    Example:
        >>> import jaxsizer as js
        >>> js.window_quantile([5, 1, 9, 3, 7, 100], width=3, align="trailing").fit.tolist()
        [5.0, 1.0, 5.0, 3.0, 7.0, 7.0]
    """
    options, smooth = check_window(kind, kernel, align, quantile_rule), check_flag("smooth", smooth)
    levels, runner = check_quantiles(quantiles, ends=True), Runner.of(dtype)
    rule = _rule_of(width)
    gap = None if gap is None else check_count("gap", gap, 0)
    if gap is not None and rule != "cv" and band is None:
        raise ValueError("gap is for a width chosen by cross-validation, or for a band")
    if quantile_rule == "linear" and weights is not None:
        raise ValueError("quantile_rule='linear' has no form for weights")
    request = check_band(band, alpha, clusters, data, gap=gap)
    inputs = check_inputs(x, y, data, weights, 2, keep=keep)
    builder = CurveBuilder(runner, inputs, at, levels, request, reads_dependence=True)
    if rule is not None:
        builder.prepare_to_choose("width")
        if np.isin(levels, (0, 1)).any():
            raise ValueError("quantiles of 0 and 1 need a given width")
    settings: dict[str, Any] = {
        "kind": options.kind,
        "kernel": "gaussian" if options.gaussian else kernel,
        "align": align,
        "smooth": smooth,
        "quantile_rule": quantile_rule,
    }
    smoothest = POLYNOMIALS[options.kind == "linear"] if rule == "cv" else None
    chosen = ChoiceRule("width", _RULES.get(rule or "", ""), smoothest)
    estimator = WindowEstimator(width=width, gap=gap, **settings)
    months = calendar_width(builder.inputs, None if rule else width)
    return builder.run(
        "window_quantile", settings, estimator, chosen, width=f"{months}M" if months else None
    )


def _rule_of(width: Any) -> str | None:
    return "cv" if width is None else width if isinstance(width, str) and width in _RULES else None


@dataclass(frozen=True, kw_only=True)
class WindowEstimator(Estimator):
    kind: WindowKind
    kernel: WindowShape
    align: Align
    smooth: bool
    quantile_rule: QuantileRule
    width: Any = None
    gap: int | None = None

    def prepared(self, task: CurveTask) -> FitSeries:
        ruler = lay_ruler(task, None if _rule_of(self.width) else self.width, self.align)
        return partial(self._fit_series, ruler)

    def _fit_series(self, ruler: Ruler, task: CurveTask, index: int) -> Fitted:
        runner, series = task.runner, _unscaled_series(task, ruler, index)
        options = check_window(self.kind, self.kernel, self.align, self.quantile_rule)
        steps, shown, search = ruler.width, ruler.shown_width, None
        rows, equal = (series.x, series.y), task.inputs.weights is None
        shared = {
            "weights": series.weights,
            "kind": self.kind,
            "align": self.align,
            "hints": window_hints(series),
        }
        if rule := _rule_of(self.width):
            choice = runner.call(
                kernels.select_width, *rows, task.levels, rule=rule, gap=traced(self.gap), **shared
            )
            steps = shown = int(choice.best)
            search = Search(choice.candidates.astype(np.int64), choice.criterion)

        def evaluate(locations: Floats) -> AtLocations:
            places, count = runner.padded(ruler.measure(locations)), len(locations)
            ends: dict[str, Any] = {
                "closed": ruler.closed,
                "smooth": self.smooth,
                "equal_weights": equal,
            }
            sizes = window_sizes(series, places, steps, options, **ends)._asdict()
            found = runner.call(
                kernels.window_quantile,
                *rows,
                places,
                float(steps),
                task.levels,
                kernel=self.kernel,
                quantile_rule=self.quantile_rule,
                origin=0.0,
                **shared | ends | sizes,
            )
            return AtLocations(found.fit[:, :count], found.converged[:, :count])

        return Fitted(series, evaluate, ByLevel(width=shown), search)


def _unscaled_series(task: CurveTask, ruler: Ruler, index: int) -> Series:
    """Leave y as it is, so that a quantile is exactly one of its values."""
    inputs = task.inputs
    rows = inputs.rows(index, settle_ties=True)
    x, y, weights = np.zeros((3, padded_size(len(rows))), task.runner.dtype)
    values = inputs.y[index, rows]
    if np.abs(values).max() > np.finfo(task.runner.dtype).max:
        raise ValueError("y is too large for float32; use float64")
    shares = 1 if inputs.weights is None else inputs.weights[index, rows] / inputs.weights.max()
    x[: len(rows)], y[: len(rows)], weights[: len(rows)] = ruler.steps[rows], values, shares
    return Series(x, y, weights, sorted_y=y[:0], rows=rows, centre=0.0, scale=1.0)
