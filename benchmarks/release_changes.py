"""The results that differ from the first release's on purpose. Any other difference is a fault."""

from math import inf
from typing import NamedTuple


class Change(NamedTuple):
    reason: str
    calls: tuple[str, ...]  # of `release_cases.py`
    fields: tuple[str, ...]  # the last names in their paths
    most: float = inf  # of an array's largest value

    def allows(self, call: str, field: str, gap: float) -> bool:
        return call in self.calls and field.split(".")[-1] in self.fields and gap <= self.most


_VERDICT = ("state", "statistic", "standard_error", "threshold", "effective_size")
_NOISE = ("noise_model", "explained_by_dependence", "family", "coefficients", "components")
_SEARCH = ("best", "candidates", "criterion", "degrees_of_freedom")
_CHOSEN = ("bandwidth", "scale_bandwidth", "penalty")
_CURVE = ("fit", "derivative", "knots", "objective", "scale", "offsets")

CHANGES = (
    Change(
        "The noise is fitted by other models, which find more real trends.",
        (
            "time_series_sizer",
            "time_series_sizer, season",
            "time_series_sizer, long",
            "time_series_sizer, quantiles",
            "kernels.time_series_map",
            "kernels.prepared_time_series_map",
        ),
        (*_VERDICT, *_NOISE),
    ),
    Change(
        "A season is fitted beside a polynomial and any jumps, where the release had a line.",
        ("time_series_sizer, season",),
        ("y", "fit", "derivative"),
        most=0.01,
    ),
    Change(
        "An outlier or a burst widens its windows' standard errors under known noise too.",
        ("time_series_sizer, known",),
        ("standard_error", "statistic"),
        most=0.05,
    ),
    Change(
        "The searches for a smoothness have other candidates, and withstand spikes and far x.",
        (
            "local_mean",
            "local_quantile",
            "local_quantile, long",
            "trend_filter",
            "trend_filter, awkward",
            "quantile_spline",
            "location_scale_quantile",
            "kernels.select_bandwidth",
            "kernels.select_penalty",
            "kernels.select_spline_penalty",
            "kernels.location_scale_quantile",
        ),
        (*_SEARCH, *_CHOSEN, *_CURVE),
    ),
    Change(
        "A long curve is interpolated between other places, so that no line crosses a gap.",
        ("location_scale_quantile, long",),
        ("fit",),
        most=1e-4,
    ),
    Change(
        "A curve warns of locations beyond the data, and of a choice at the end of its range.",
        (
            "local_mean",
            "local_mean, thinned",
            "window_quantile, plug-in",
            "trend_filter, awkward",
            "quantile_spline, awkward",
            "location_scale_quantile",
        ),
        ("warnings",),
    ),
)
