"""What a map found of its fitted noise, as a table and in words."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from jaxsizer.results._data import Frozen, Panel
from jaxsizer.results._units import listed, write_p

if TYPE_CHECKING:
    import pandas as pd

    from jaxsizer.results._sizer_map import SizerMap

FAMILY_NAMES = {
    "white": "white noise",
    "ar1": "AR(1)",
    "arma": "AR(1) plus white noise",
    "ar2": "AR(2)",
    "long-memory": "long memory",
    "random-walk": "a random walk",
}
# `benchmarks.time_series` holds the promise from 100 values. Of so many at random times, about a
# tenth share a cell of time with another.
_SHORT = 85
_PLAUSIBLE = 0.05  # the probability below which a family is not worth the reader's time


@dataclass(frozen=True, eq=False, kw_only=True)
class Sensitivity(Frozen):
    """The arrays behind `SizerMap.sensitivity`, which start with the axes [series,] [quantile].

    Attributes:
        noise: The family that the map assumes, or "auto".
        families: The names along the last axis of the next two.
        probabilities, p_values: As in the table.
        otherwise: If the map is blank, what the likeliest family that colours it would show.
        wanders: Whether the series looks like a random walk.
        n_fitted: The values that the noise was fitted to. Those at one time count once.
        jumps: The x of those that were set aside as signal, with dates as days since 1970. The last
            axis is filled with NaN.
    """

    noise: str
    families: tuple[str, ...]
    probabilities: NDArray[np.float64]
    p_values: NDArray[np.float64]
    otherwise: Any
    wanders: Any
    n_fitted: Any
    jumps: NDArray[np.float64] | None = None


def sensitivity_table(result: "SizerMap") -> "pd.DataFrame":
    if (found := result.noise_families) is None:
        raise ValueError(
            "sensitivity needs a map whose noise was fitted, as by noise='auto'; this one assumed "
            "its noise or a short memory, or was saved before maps had a sensitivity"
        )
    columns = {"probability": found.probabilities, "p_value": found.p_values}
    families = np.array(found.families, object)
    return result.data.long_table(result.quantiles, {"noise": families}, columns)


def noise_line(model: str, family: str | None) -> str:
    """Name the noise. Unless it was known or white, no one model gave the p-values."""
    if family in (None, "white"):
        return f"noise: {model}"
    among = "many models" if family == "auto" else "the models of one family"
    return f"noise: the p-values are averages over {among}; a likely one is {model}"


def noise_sentences(result: "SizerMap", panel: Panel) -> list[str]:
    """Name one map's noise, and say how far its verdict depends on that."""
    if result.noise_model is None:
        return []
    found = result.noise_families
    sentences = [
        noise_line(np.asarray(result.noise_model)[panel.at], found.noise if found else None)
    ]
    if found is None:
        return sentences
    if np.isnan(np.asarray(result.p_value)[panel.at] + np.asarray(found.n_fitted)[panel.at]):
        return []  # there were too few times to fit any noise, or its memory was short
    chances, p_values = found.probabilities[panel.at], found.p_values[panel.at]

    def families(chosen: NDArray[np.bool_]) -> list[str]:
        return [
            f"{FAMILY_NAMES[found.families[i]]} ({write_p(p_values[i], result.alpha)})"
            for i in np.argsort(-chances, kind="stable")
            if chosen[i]
        ]

    if shown := np.asarray(found.otherwise)[panel.at]:
        first, *others = families(p_values <= result.alpha)
        sentences.append(f"under {first} it would show {shown}")
        if others:
            sentences.append(f"it would have colour under {listed(others, 'or')} too")
    doubts = families((p_values > result.alpha) & (chances >= _PLAUSIBLE))
    if doubts and np.asarray(result.p_value)[panel.at] <= result.alpha:
        sentences.append(f"it would be blank under {listed(doubts, 'or')}")
    if np.asarray(found.wanders)[panel.at] and found.noise != "random-walk":
        sentences.append(
            "the series looks like a random walk, which rises and falls with no trend; "
            "noise='random-walk' assumes one"
        )
    return sentences


def noise_remarks(result: "SizerMap") -> list[str]:
    """Say what holds for all of a result's maps."""
    remarks, found = [], result.noise_families
    if found is not None and found.noise != "auto":
        remarks.append(f"The family of the noise was given, as noise={found.noise!r}.")
    if found is not None and (short := np.asarray(found.n_fitted) < _SHORT).any():
        remarks.append(
            f"With only {np.asarray(found.n_fitted)[short].min():.0f} separate times to fit the "
            "noise to, persistent noise gets colour more often than alpha; about 100 are needed."
        )
    return remarks
