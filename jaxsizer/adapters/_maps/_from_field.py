"""Turn the field of a kernel, or of the user's own statistic, into a result."""

from dataclasses import replace
from typing import Any

import jax
import numpy as np

from jaxsizer import kernels
from jaxsizer.adapters._inputs._checked import Inputs, check_inputs
from jaxsizer.adapters._inputs._options import check_alpha, check_quantiles
from jaxsizer.adapters._running._runner import DOUBLE
from jaxsizer.kernels._internal import DERIVATIVE_ORDERS, TOO_LITTLE_DATA, check_option, infer
from jaxsizer.results import SizerMap

# The arrays that say nothing at a pixel with too little data.
_IF_TESTED = "standard_error", "degrees_of_freedom", "statistic", "p_values"


def map_of_field(
    field: Any,
    x: Any,
    y: Any,
    *,
    alpha: Any,
    calibration: Any,
    quantiles: Any,
    derivative_order: int,
    data: Any,
) -> SizerMap:
    if not isinstance(field, kernels.Field):
        raise ValueError(f"field must be a jaxsizer.kernels.Field; got {type(field).__name__}")
    if any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves((field, calibration))):
        raise ValueError(
            "from_field needs finished arrays; return the field from jit or vmap first"
        )
    check_option("derivative_order", derivative_order, DERIVATIVE_ORDERS)
    alpha, inputs = check_alpha(alpha), check_inputs(x, y, data, None, keep="all")
    levels = None if quantiles is None else check_quantiles(quantiles)
    names = kernels.Field.__dataclass_fields__
    own = kernels.Field(**{name: _in_double(getattr(field, name)) for name in names})
    _check(own, inputs, levels)
    found = DOUBLE.in_haste().call(infer, own, alpha, "calibrated", "map", "rows")._asdict()
    if calibration is not None:
        found |= _by_own_rule(own, calibration)
    untested = found["state"] == TOO_LITTLE_DATA
    for name in (name for name in _IF_TESTED if found[name] is not None):
        found[name] = np.where(untested, np.nan, found[name])
    if found["fit"] is None:
        found["fit"] = _smooth(own, inputs, levels)
    if found["derivative"] is None:
        found |= {"derivative": np.full(untested.shape, np.nan), "standard_error": None}
    if found["p_value"] is not None:
        found["p_value"] = inputs.per_series(
            [np.where(untested.all((-2, -1)), np.nan, found["p_value"])]
        )
    return SizerMap(
        target="mean" if levels is None else "quantile",
        data=inputs.recorded(),
        grid=np.asarray(own.grid),
        bandwidths=np.asarray(own.bandwidths),
        quantiles=levels if levels is None or levels.ndim else float(levels),
        n_used=inputs.n_used,
        alpha=alpha,
        method="custom",
        simultaneous="map",
        derivative_order=derivative_order,
        **found,
    )


def _in_double(part: Any) -> Any:
    """Return NumPy copies, of which the floats are float64."""

    def copied(values: Any) -> Any:
        array = np.array(values)
        return array.astype(np.float64) if array.dtype.kind == "f" else array

    return jax.tree.map(copied, part, is_leaf=lambda one: isinstance(one, list))


def _check(field: kernels.Field, inputs: Inputs, levels: Any) -> None:
    if inputs.data.series or inputs.axis.timed:
        raise ValueError("x and y must be the numbers of the one series that the field was made of")
    shape = (*np.shape(levels), *np.shape(field.bandwidths), *np.shape(field.grid))
    if np.shape(field.statistic) != shape or np.shape(field.tested) != shape:
        raise ValueError(
            f"statistic and tested must have shape {shape}, for the quantiles, bandwidths and "
            f"grid; got {np.shape(field.statistic)}. A first axis of levels needs quantiles="
        )
    if (np.diff(field.grid) <= 0).any():
        raise ValueError("the field's grid must be in ascending order, without repeats")
    if np.isnan(np.where(field.tested, field.statistic, 0)).any():
        raise ValueError("the field's statistic is NaN at a pixel that it calls tested")
    if field.grid[0] > np.nanmax(inputs.data.x) or field.grid[-1] < np.nanmin(inputs.data.x):
        raise ValueError("the field's grid lies outside x; give both in the same units")


def _by_own_rule(field: kernels.Field, calibration: Any) -> dict[str, Any]:
    """The rule is for the whole map, so it bounds a row's or a pixel's slopes too."""
    if not isinstance(calibration, kernels.Calibration):
        raise ValueError("calibration must come from calibrate, or be Calibration(threshold=...)")
    rule = kernels.Calibration(**{name: _in_double(one) for name, one in vars(calibration).items()})
    arrays = DOUBLE.call(
        kernels.colour, field, replace(rule, threshold=1.0 * np.asarray(rule.threshold))
    )
    return {
        "state": arrays.state,
        "threshold": arrays.threshold,
        "p_values": rule.p_values,
        "p_value": rule.p_value,
        "critical_values": np.stack([arrays.threshold.max(axis=-1)] * 3, axis=-2),
        "pixel_tails": None,
    }


def _smooth(field: kernels.Field, inputs: Inputs, levels: Any) -> Any:
    """Return the local lines that a figure draws, for a field that has no curves of its own."""
    series, axis = DOUBLE.series(inputs, 0), inputs.axis
    where = axis.scaled(np.asarray(field.grid)), np.asarray(field.bandwidths) / axis.extent
    if levels is None:
        found = DOUBLE.call_on(series, kernels.local_mean, *where)
    else:
        found = DOUBLE.call_on(series, kernels.local_quantile, *where, levels)
    return series.centre + series.scale * found.fit
