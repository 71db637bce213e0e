"""Quantile curves from moving windows and from blocks."""

from typing import Any

import jax
import numpy as np

from jaxsizer import kernels
from jaxsizer.adapters._curves._builder import CurveBuilder, Fitted, padded_places
from jaxsizer.adapters._curves._window_ruler import Ruler, lay_ruler, window_sizes
from jaxsizer.adapters._inputs._checked import Series, check_inputs, padded_size
from jaxsizer.adapters._inputs._options import check_count, check_dtype, check_flag, check_quantiles
from jaxsizer.kernels._core._xla import check_option
from jaxsizer.kernels._curves._window_quantiles import KINDS, check_window
from jaxsizer.results import Curves

_RULES = {"cv": "cross-validation", "blocks": "the block rule"}


def window_quantile(
    x: Any,
    y: Any = None,
    quantiles: Any = 0.5,
    width: Any = None,
    *,
    smooth: bool = False,
    align: str = "center",
    kind: str = "moving",
    kernel: str = "rectangular",
    quantile_rule: str = "inverse",
    gap: int | None = None,
    at: Any = None,
    data: Any = None,
    weights: Any = None,
    dtype: Any = None,
) -> Curves:
    """Estimate quantiles of y by the sample quantiles of a moving window, or of blocks.

    These are the estimators of Draghicescu, Guillas and Wu (2009). A missing y keeps its place in
    a window and is skipped. At a given width, a trailing window never sees a later value.

    Args:
        x, y, at, data, weights, dtype: As for `local_mean`.
        quantiles: Levels in [0, 1], a number or shape (Q,). They share one width, so never cross
            unless `kind` is "linear".
        width: A count of points, in which tied x count once, or a duration such as "30D". "cv",
            the default, is the count with the least left-out check loss, and "blocks" the count
            from the paper's rule.
        smooth: Add the Nadaraya–Watson step, with a bandwidth of an eighth of the width.
        align: "center" or "trailing".
        kind: "moving"; "constant" or "linear" in each of a row of blocks; or "plug-in", the
            inverse of a kernel estimate of the distribution, which is a moving Gaussian window.
        kernel: Of a moving window: "rectangular", or "gaussian", whose weights lie as far off in
            mean square.
        quantile_rule: "inverse" inverts the empirical distribution. "linear" interpolates between
            values, as NumPy and pandas do.
        gap: How many neighbours on each side "cv" leaves out with a point, for dependent noise.
            The default reads it from the variogram.

    Returns:
        `Curves` whose arrays have axes [series,] [quantile,] location.

    Example:
        >>> import jaxsizer as js
        >>> js.window_quantile([5, 1, 9, 3, 7, 100], width=3, align="trailing").fit.tolist()
        [5.0, 1.0, 5.0, 3.0, 7.0, 7.0]
    """
    check_option("kind", kind, (*KINDS, "plug-in"))
    check_option("kernel", kernel, ("rectangular", "uniform", "gaussian"))
    if kind == "plug-in":
        kind, kernel = "moving", "gaussian"
    shape = "uniform" if kernel == "rectangular" else kernel
    check_window(kind, shape, align, quantile_rule)
    options: dict[str, Any] = {"kind": kind, "kernel": shape, "align": align}
    options.update(smooth=check_flag("smooth", smooth), quantile_rule=quantile_rule)
    levels, precision = check_quantiles(quantiles, ends=True), check_dtype(dtype)
    rule = "cv" if width is None else width if isinstance(width, str) and width in _RULES else None
    gap = None if gap is None else check_count("gap", gap, 0)
    if gap is not None and rule != "cv":
        raise ValueError("gap is for a width chosen by cross-validation")
    if quantile_rule == "linear" and weights is not None:
        raise ValueError("quantile_rule='linear' has no form for weights")
    builder = CurveBuilder(check_inputs(x, y, data, weights, 2), at, levels, precision)
    if rule is not None:
        builder.check_choosable(10, "width")
        if np.isin(levels, (0, 1)).any():
            raise ValueError("quantiles of 0 and 1 need a given width")
    ruler = lay_ruler(builder, None if rule else width, align)

    def estimator(index: int) -> tuple[Series, Fitted]:
        series = _unscaled_series(builder, ruler, index)
        arguments = {"weights": series.weights, "presorted": True, "y_order": series.y_order(False)}
        steps, shown, choice = ruler.width, ruler.shown_width, None
        if rule is not None:
            choice = jax.device_get(
                kernels.select_width(
                    series.x,
                    series.y,
                    builder.levels,
                    rule=rule,
                    kind=kind,
                    align=align,
                    gap=gap,
                    **arguments,
                )
            )
            steps = shown = int(choice.best)
            choice = choice._replace(candidates=choice.candidates.astype(np.int64))
        places = padded_places(ruler.places, precision)
        fit = kernels.window_quantile(
            series.x,
            series.y,
            places,
            float(steps),
            builder.levels,
            closed=ruler.closed,
            origin=0.0,
            equal_weights=weights is None,
            **window_sizes(ruler, series, places, steps, weights is None, options),
            **arguments,
            **options,
        )
        fields = {k: np.asarray(v)[:, : len(ruler.places)] for k, v in fit._asdict().items()}
        return series, Fitted(fields, {"width": shown}, choice)

    chosen = "width", _RULES.get(rule or "", "")
    return builder.run("window_quantile", options | {"kernel": kernel}, estimator, chosen)


def _unscaled_series(builder: CurveBuilder, ruler: Ruler, index: int) -> Series:
    """Leave y as it is, so that a quantile is exactly one of its values."""
    inputs = builder.inputs
    rows = inputs.rows(index, settle_ties=True)
    x, y, weights = np.zeros((3, padded_size(len(rows))), builder.dtype)
    values = inputs.y[index, rows]
    if np.abs(values).max() > np.finfo(builder.dtype).max:
        raise ValueError("y is too large for float32; use float64")
    shares = 1 if inputs.weights is None else inputs.weights[index, rows] / inputs.weights.max()
    x[: len(rows)], y[: len(rows)], weights[: len(rows)] = ruler.steps[rows], values, shares
    return Series(x, y, weights, y[:0], rows, 0.0, 1.0)
