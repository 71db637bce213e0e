"""Put a fitted noise into words that agree with the map's verdict."""

from typing import Any, NamedTuple

import jax
import numpy as np
from numpy.typing import NDArray

from jaxsizer import kernels
from jaxsizer.adapters._inputs._checked import Inputs
from jaxsizer.adapters._inputs._columns import Floats
from jaxsizer.adapters._maps._builder import MapBuilder, SeriesMap
from jaxsizer.adapters._maps._noises import InTime
from jaxsizer.adapters._maps._request import Question
from jaxsizer.adapters._running._runner import blank_like
from jaxsizer.adapters._running._series import Series
from jaxsizer.kernels._internal import OtherVerdicts
from jaxsizer.results import Sensitivity
from jaxsizer.results._noise import FAMILY_NAMES
from jaxsizer.results._quotes import describe_colours
from jaxsizer.results._units import as_numbers, counted, listed, write_length, write_place


class NoiseVerdicts(NamedTuple):
    """One series' share of a `Sensitivity`, and the name of its noise."""

    noise_model: NDArray[np.str_]
    probabilities: Floats
    p_values: Floats
    otherwise: NDArray[np.str_]
    wanders: NDArray[np.bool_]
    n_fitted: Floats
    jumps: Floats


def noise_fields(
    inputs: Inputs, noise: InTime, verdicts: list[Any], explained: Any
) -> dict[str, Any]:
    """Return what a `SizerMap` holds of its noise."""
    found = {"explained_by_dependence": explained}
    if not noise.fitted:
        name = "the ridge estimate" if noise.known is None else noise.source
        return found | {
            "noise_model": np.full(np.shape(explained), name) if np.ndim(explained) else name
        }
    # A series with short memory, among others that took the average, has no verdicts.
    lacking = blank_like(next((one for one in verdicts if one is not None), None))
    if lacking is None:
        return {}
    lacking = lacking._replace(noise_model=np.full(lacking.noise_model.shape, "short memory"))
    verdicts = [lacking if one is None else one for one in verdicts]
    columns = map(inputs.per_series, zip(*verdicts, strict=True))
    arrays = dict(zip(NoiseVerdicts._fields, columns, strict=True))
    found["noise_model"] = arrays.pop("noise_model")
    return found | {
        "noise_families": Sensitivity(noise=noise.family, families=kernels.NOISE_OPTIONS, **arrays)
    }


def noise_verdicts(
    builder: MapBuilder,
    question: Question,
    noise: InTime,
    series: Series,
    field: kernels.TimeSeriesField,
    found: SeriesMap,
    others: OtherVerdicts,
) -> NoiseVerdicts:
    """`found` is the map under `noise`."""
    findings: Any = field.findings
    p_values = np.asarray(others.p_values, np.float64)
    alpha, shape = builder.settings.alpha, np.shape(found.p_value)
    names, otherwise = np.empty(shape, object), np.full(shape, "", object)
    for at in np.ndindex(shape):
        level = jax.tree.map(lambda values, at=at: values[at], findings)
        coloured, colouring = found.p_value[at] <= alpha, p_values[at] <= alpha
        if noise.family == "auto":
            # Beside a free curve a walk fits any persistent noise, so it needs more to be named.
            named = (np.array(kernels.NOISE_OPTIONS) != "random-walk") | level.wanders
            family = int(np.argmax(named * level.probabilities + (colouring == coloured)))
        else:
            family = kernels.NOISE_OPTIONS.index(noise.family)
        names[at] = _family(builder, noise, level, family) + _set_aside(
            builder, series, noise, level
        )
        if level.surges:
            names[at] += "; the series surges, so the slowest models are left out"
        if colouring.any() and not (np.abs(found.state[at]) == 1).any():
            best = np.argmax(level.probabilities + colouring)
            other = field.under(kernels.NOISE_OPTIONS[best])
            rule = kernels.Calibration(threshold=np.asarray(others.thresholds)[best])
            arrays = builder.runner.call(kernels.colour, other, rule)
            otherwise[at] = _colours(builder, series, arrays, found, at, question.name or "")
    return NoiseVerdicts(
        noise_model=names.astype(str),
        probabilities=np.asarray(findings.probabilities, np.float64),
        p_values=p_values,
        otherwise=otherwise.astype(str),
        wanders=findings.wanders,
        n_fitted=np.asarray(findings.count, np.float64),
        jumps=np.interp(
            findings.jumps, noise.places(series), as_numbers(builder.inputs.data.x)[series.rows]
        ),
    )


def _family(builder: MapBuilder, noise: InTime, level: Any, family: int) -> str:
    option, (ar1, ar2, _) = kernels.NOISE_OPTIONS[family], level.coefficients[family]
    numbers = {
        "ar1": f", ar {ar1:.2f}",
        "arma": f", ar {ar1:.2f}",
        "ar2": f", ar {ar1:.2f} and {ar2:.2f}",
        "long-memory": f", Hurst exponent {level.hurst:.2f}",
    }.get(option, "")
    if numbers.startswith(", ar") and (noise.clock is None or level.lag != 1):
        numbers += f" at a lag of {_length(builder, noise, level.lag)}"
    return FAMILY_NAMES[option] + numbers


def _set_aside(builder: MapBuilder, series: Series, noise: InTime, level: Any) -> str:
    axis, x = builder.inputs.axis, builder.inputs.x[series.rows]
    periods, jumps = (np.sort(values[~np.isnan(values)]) for values in (level.periods, level.jumps))
    places = axis.shown(axis.unscaled(np.interp(jumps, noise.places(series), x)))
    parts = [f"a sinusoid of period {_length(builder, noise, period)}" for period in periods]
    parts += [f"a jump near {write_place(place, axis.extent)}" for place in places]
    parts += [counted(int(level.shapes), "strong shape")] * bool(level.shapes)
    return f", with {listed(parts)} set aside as signal" if parts else ""


def _length(builder: MapBuilder, noise: InTime, length: float) -> str:
    return write_length(builder.inputs.axis.lengths(np.asarray(length / noise.span, np.float64)))


def _colours(
    builder: MapBuilder,
    series: Series,
    found: Any,
    shown: SeriesMap,
    at: tuple[int, ...],
    target: str,
) -> str:
    """Describe the map of another family, whose smooths are those of the map that is `shown`."""
    arrays = (found.state, shown.derivative, found.statistic, found.threshold)
    return describe_colours(
        [values[at] for values in arrays],
        builder.pixels.shown_grid,
        builder.pixels.shown_bandwidths,
        as_numbers(builder.inputs.data.x)[series.rows],
        builder.settings.derivative_order,
        target,
    )
