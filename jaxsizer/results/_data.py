"""The data behind a result, and what all results share."""

import os
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, fields
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    import pandas as pd

    from jaxsizer.results._coordinates import Coordinates
    from jaxsizer.results._measurement import Measurement


@dataclass(frozen=True, eq=False, repr=False)
class Frozen:
    """A result whose arrays cannot be written to."""

    def __post_init__(self) -> None:
        for one in fields(self):
            if isinstance(value := getattr(self, one.name), np.ndarray):
                value.flags.writeable = False


@dataclass(frozen=True, eq=False, repr=False)
class Result(Frozen):
    """What a public function returns."""

    def save(self, path: "str | os.PathLike[str]") -> None:
        """Write an `.npz` file, whole or not at all, that `jaxsizer.load` opens."""
        from jaxsizer.files._stored import save

        save(self, path)


class Panel(NamedTuple):
    """One series at one level."""

    at: tuple[int, ...]  # into the result's leading axes
    y: NDArray[np.float64]
    series: str | None
    quantile: float | None

    @property
    def title(self) -> str:
        return self.named("mean" if self.quantile is None else f"quantile {self.quantile:g}")

    def named(self, target: str) -> str:
        return target if self.series is None else f"{self.series}, {target}"


@dataclass(frozen=True, eq=False)
class Data(Frozen):
    """The input, in the caller's order.

    Attributes:
        x: Shape (n,). Dates with a time zone are a pandas index.
        y: Axes [series,] row, with NaN in the rows that were missing, copied or coded.
        x_label, y_label: The columns' names, or "x" and "y".
        series: The names of the series in flat order, or None if y had one axis.
        notes: What was left out of y or removed from it, in words.
        removed: The seasons, covariates and line that were taken out of y, by name.
        skipped: The series that could not be analysed, by flat position, each with the cause.
        coordinates: The labels of xarray input.
        measurement: The family, logs, error bars or limits of y, if it has any.
    """

    x: Any
    y: NDArray[np.float64]
    x_label: str
    y_label: str
    series: tuple[str, ...] | None
    _: KW_ONLY
    notes: tuple[str, ...] = ()
    skipped: tuple[tuple[int, str], ...] = ()
    removed: tuple[str, ...] = ()
    coordinates: "Coordinates | None" = None
    measurement: "Measurement | None" = None

    @property
    def scale(self) -> str | None:
        """That of the analysis: "log", "logit", or None for y's own."""
        return None if self.measurement is None else self.measurement.scale

    @property
    def counted(self) -> bool:
        return self.measurement is not None and self.measurement.family is not None

    @cached_property
    def values(self) -> NDArray[np.float64]:
        """y in the units of its curves: over its exposure or its trials, if it has any."""
        sizes = None if self.measurement is None else self.measurement.sizes
        return self.y if sizes is None else self.y / np.where(np.isnan(self.y), 1, sizes)

    @property
    def value_label(self) -> str:
        found = self.measurement
        if found is None or found.sizes is None:
            return self.y_label
        if found.trials is not None:
            return f"proportion of {self.y_label}"
        return f"{self.y_label} per unit of {found.size_label or 'exposure'}"

    def caption(self, panel: Panel) -> str:
        """Name a curve for a figure, as in "Median of flow"."""
        name = panel.series or self.value_label
        if panel.quantile is not None:
            return (
                f"{'Median' if panel.quantile == 0.5 else f'{panel.quantile:g} quantile'} of {name}"
            )
        if self.scale == "logit":
            return f"Proportion of {panel.series or self.y_label}"
        return f"{'Geometric mean' if self.scale and not self.counted else 'Mean'} of {name}"

    def pick(self, series: Any) -> list[int]:
        """Return the flat positions of the series given by name or position; None gives all."""
        names = self.series or (self.y_label,)
        if series is None:
            return list(range(len(names)))
        positions = []
        for key in [series] if np.ndim(series) == 0 else series:
            if isinstance(key, str) and key in names:
                positions.append(names.index(key))
            elif isinstance(key, int | np.integer) and -len(names) <= key < len(names):
                positions.append(int(key) % len(names))
            else:
                choices = ", ".join(map(repr, names[:20]))
                raise ValueError(f"series must be a position or one of {choices}; got {key!r}")
        return positions

    def panels(self, quantiles: Any, series: Any = None) -> list[Panel]:
        panels = []
        for position in self.pick(series):
            index = tuple(int(i) for i in np.unravel_index(position, self.y.shape[:-1]))
            name = self.series[position] if self.series else None
            for at, level in np.ndenumerate(quantiles):
                quantile = None if level is None else float(level)
                panels.append(Panel(index + at, self.values[index], name, quantile))
        return panels

    def measurement_of(self, panel: Panel) -> "Measurement | None":
        series = panel.at[: self.y.ndim - 1]
        return self.measurement and self.measurement.by_row(lambda values: values[series])

    def why_skipped(self, panel: Panel) -> str | None:
        axes = self.y.shape[:-1]
        position = np.ravel_multi_index(panel.at[: len(axes)], axes) if axes else 0
        return dict(self.skipped).get(int(position))

    def describe(self, n_used: Any) -> str:
        n_used = np.extract(np.asarray(n_used) > 0, n_used)
        subject = f"{len(self.series)} series" if self.series else self.value_label
        counts = " to ".join(f"{n:,}" for n in sorted({np.min(n_used), np.max(n_used)}))
        return f"{subject} against {self.x_label}: {counts} points"

    def long_table(
        self, quantiles: Any, axes: dict[str, Any], arrays: Mapping[str, NDArray[Any] | None]
    ) -> "pd.DataFrame":
        """Return one row for each entry of `arrays`, with axes [series,] [quantile,] `axes`."""
        import pandas as pd

        if quantiles is not None:
            axes = {"quantile": np.atleast_1d(quantiles)} | axes
        if self.series is not None:
            axes = {"series": np.array(self.series, object)} | axes
        positions = np.indices([len(values) for values in axes.values()]).reshape(len(axes), -1)
        columns = {name: axes[name][at] for name, at in zip(axes, positions, strict=True)}
        return pd.DataFrame(columns | {k: v.ravel() for k, v in arrays.items() if v is not None})


def own_units(data: Data, linear: NDArray[np.float64]) -> NDArray[np.float64]:
    with np.errstate(over="ignore"):
        if data.scale == "logit":
            return np.asarray(1 / (1 + np.exp(-linear)))
        return np.exp(linear) if data.scale else linear
