"""What each kind of map calls itself and its two colours."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from jaxsizer.results._data import Panel
from jaxsizer.results._units import counted

if TYPE_CHECKING:
    from jaxsizer.results._sizer_map import SizerMap


class Wording(NamedTuple):
    """Each pair is for the state −1, then for 1. It may name the {reference} and the {group}."""

    verbs: tuple[str, str]
    nouns: tuple[str, str]
    legend: tuple[str, str]
    nothing: str


SLOPE = Wording(
    verbs=("falls", "rises"),
    nouns=("a fall", "a rise"),
    legend=("significant decrease", "significant increase"),
    nothing="no rise or fall",
)
_CURVATURE = Wording(
    verbs=("bends down", "bends up"),
    nouns=("a bend down", "a bend up"),
    legend=("significantly concave", "significantly convex"),
    nothing="no bend",
)
_SPREAD = Wording(
    verbs=("narrows", "widens"),
    nouns=("a narrowing", "a widening"),
    legend=("significant narrowing", "significant widening"),
    nothing="no widening or narrowing",
)
_LEVELS = Wording(
    verbs=("{group} lies below {reference}", "{group} lies above {reference}"),
    nouns=("{group} below", "{group} above"),
    legend=("below the reference", "above the reference"),
    nothing="no difference",
)
_SLOPES = Wording(
    verbs=("{group} rises more slowly than {reference}", "{group} rises faster than {reference}"),
    nouns=("{group} rising more slowly", "{group} rising faster"),
    legend=("rising more slowly", "rising faster"),
    nothing="no difference in slope",
)
_CURVATURES = Wording(
    verbs=("{group} bends down more than {reference}", "{group} bends up more than {reference}"),
    nouns=("{group} bending down more", "{group} bending up more"),
    legend=("bending down more", "bending up more"),
    nothing="no difference in curvature",
)


def curve_wording(target: str, derivative_order: int) -> Wording:
    if target == "comparison":
        return (_LEVELS, _SLOPES, _CURVATURES)[derivative_order]
    return _CURVATURE if derivative_order == 2 else _SPREAD if target == "spread" else SLOPE


def wording(result: "SizerMap", panel: Panel) -> Wording:
    words = curve_wording(result.target, result.derivative_order)
    if result.comparison is None:
        return words
    reference, group = result.comparison.sides(panel)

    def named(pair: tuple[str, str]) -> tuple[str, str]:
        down, up = (text.format(reference=reference, group=group) for text in pair)
        return down, up

    return words._replace(verbs=named(words.verbs), nouns=named(words.nouns))


def title(result: "SizerMap", panel: Panel) -> str:
    if result.comparison is not None:
        reference, group = result.comparison.sides(panel)
        names = result.comparison.series_of(panel), f"{group} against {reference}"
        return panel._replace(series=", ".join(filter(None, names))).title
    if result.spread_levels is not None:
        return panel.named("quantile {1:g} less {0:g}".format(*result.spread_levels))
    return result.target if result.target in ("density", "hazard") else panel.title


def caption(result: "SizerMap", panel: Panel) -> str:
    """Return a figure's title, as a journal would have it."""
    data = result.data
    if result.comparison is not None:
        reference, group = result.comparison.sides(panel)
        panel = panel._replace(series=result.comparison.series_of(panel) or None)
        return f"{data.caption(panel)}: {group} against {reference}"
    if result.spread_levels is not None:
        levels = "quantiles {:g} to {:g}".format(*result.spread_levels)
        return f"Spread of {panel.series or data.value_label} ({levels})"
    if result.target in ("density", "hazard"):
        return f"Density of {data.x_label}" if result.target == "density" else "Hazard rate"
    return data.caption(panel)


def heading(result: "SizerMap") -> str:
    """Say what is mapped, of how much data, and what `alpha` covers."""
    data, covered = result.data, f"each {result.simultaneous}"
    subject = data.describe(result.n_used)
    if result.target == "density":
        subject = f"the density of {data.x_label}: {counted(result.n_used, 'point')}"
    elif result.target == "hazard":
        subject = (
            f"the hazard against {data.x_label}: {counted(result.n_used, 'subject')}, "
            f"{counted(int(np.nansum(data.y)), 'event')}"
        )
    elif result.target == "spread":
        subject = f"the spread of {'the log of ' * bool(data.scale)}{subject}"
    elif result.comparison is not None:
        count_of_y = len(data.series or [0]) // (
            data.y.shape[-2] if result.comparison.several else 1
        )
        name = f"{count_of_y} series" if count_of_y > 1 else data.value_label
        count = np.count_nonzero(~np.isnan(data.y.reshape(-1, len(data.x))).all(axis=0))
        subject = (
            f"the difference by {result.comparison.by} in "
            f"{'the slope of ' * (result.derivative_order == 1)}{name} against {data.x_label}: "
            f"{counted(int(count), 'point')}"
        )
        if result.comparison.several and result.simultaneous == "map":
            covered = "all the comparisons together" + " in each series" * (count_of_y > 1)
    if result.simultaneous == "modes":
        covered = "a false extra mode"
    return (
        f"SiZer map of {'the curvature of ' * (result.derivative_order == 2)}{subject}, "
        f"{result.method}, alpha {result.alpha:g} for {covered}"
    )
