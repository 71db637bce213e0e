"""The result of a function that was given `by=`."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from jaxsizer.results import _tables, _xarray
from jaxsizer.results._changes import Changes
from jaxsizer.results._data import Result
from jaxsizer.results._sizer_map import SizerMap
from jaxsizer.results._units import write_label

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr
    from matplotlib.figure import Figure

_MOST_SHOWN = 4  # groups in the `repr`


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Groups(Result, Mapping[Any, Any]):
    """A mapping from each group's label to its own map or curves.

    Its tables are those of the groups, one after another, with the label in a column "group".

    Attributes:
        by: The names of the columns that make the groups.
        labels: In ascending order. With several columns, each is a tuple.
        results: In the same order.
        skipped: The labels of the groups that could not be analysed, each with the cause.

    Example:
        >>> import jaxsizer as js
        >>> maps = js.sizer("horsepower", "mpg", data=js.datasets.cars(), by="origin")
        >>> list(maps), maps.series_table().direction.tolist()
        ([1, 2, 3], ['fall', 'fall', 'fall'])
    """

    by: tuple[str, ...]
    labels: tuple[Any, ...]
    results: tuple[Any, ...]
    skipped: tuple[tuple[Any, str], ...] = ()

    __eq__, __hash__ = object.__eq__, object.__hash__  # as for every result, which holds arrays

    def __getitem__(self, label: Any) -> Any:
        if label in self.labels:
            return self.results[self.labels.index(label)]
        if cause := dict(self.skipped).get(label):
            raise KeyError(f"the group {label!r} was not analysed, as {cause}")
        raise KeyError(f"there is no group {label!r}; the first are {list(self.labels[:20])}")

    def __iter__(self) -> Iterator[Any]:
        return iter(self.labels)

    def __len__(self) -> int:
        return len(self.labels)

    def named(self) -> dict[str, Any]:
        """Return the results by names such as "origin = 1"."""
        pairs = zip(self.labels, self.results, strict=True)
        return {group_name(self.by, label): result for label, result in pairs}

    def summary(self, per: Any = None) -> str:
        """Describe every group in words. The `repr` is this, cut to a few groups."""
        texts = (one.summary() if per is None else one.summary(per) for one in self.results)
        parts = [f"{name}\n{text}" for name, text in zip(self.named(), texts, strict=True)]
        return "\n\n".join(parts + self._skipped())

    def __repr__(self) -> str:
        parts = [f"{name}\n{one!r}" for name, one in list(self.named().items())[:_MOST_SHOWN]]
        parts += self._skipped()[:_MOST_SHOWN]
        if rest := len(self) + len(self.skipped) - len(parts):
            parts.append(f"... and {rest} more; see .summary()")
        return "\n\n".join(parts)

    def to_frame(self, *, index: bool = False) -> "pd.DataFrame":
        """Return the groups' long tables as one. Curves can carry the caller's `index`."""
        if not index:
            return self._joined([result.to_frame() for result in self.results])
        if isinstance(self.results[0], SizerMap | Changes):
            raise ValueError("index=True is for curves; a map's rows are its pixels")
        return self._joined([result.to_frame(index=True) for result in self.results], index)

    def feature_table(self, per: Any = None) -> "pd.DataFrame":
        """Return the maps' `SizerMap.feature_table` as one."""
        return self._joined([result.feature_table(per) for result in self._maps()])

    def slopes(
        self, bandwidth: Any, per: Any = None, simultaneous: bool | str = False
    ) -> "pd.DataFrame":
        """Return the maps' `SizerMap.slopes` as one, each at its own nearest bandwidth."""
        return self._joined([one.slopes(bandwidth, per, simultaneous) for one in self._maps()])

    def trend_at(self, x: Any = None, per: Any = None) -> "pd.DataFrame":
        """Return the maps' `SizerMap.trend_at` as one."""
        return self._joined([result.trend_at(x, per) for result in self._maps()])

    def change_table(self, per: Any = None) -> "pd.DataFrame":
        """Return the groups' `Changes.change_table` as one."""
        return self._joined([result.change_table(per) for result in self._changes()])

    def segment_table(self, per: Any = None) -> "pd.DataFrame":
        """Return the groups' `Changes.segment_table` as one."""
        return self._joined([result.segment_table(per) for result in self._changes()])

    def modes(self) -> "pd.DataFrame":
        """Return the density maps' `SizerMap.modes` as one."""
        return self._joined([result.modes() for result in self._maps()])

    def sensitivity(self) -> "pd.DataFrame":
        """Return the maps' `SizerMap.sensitivity` as one."""
        return self._joined([result.sensitivity() for result in self._maps()])

    def effect_table(self) -> "pd.DataFrame":
        """Return the maps' `SizerMap.effect_table` as one."""
        return self._joined([result.effect_table() for result in self._maps()])

    def series_table(self, adjust: str | None = "fdr") -> "pd.DataFrame":
        """Return `SizerMap.series_table`, adjusted over all the groups together."""
        import pandas as pd

        table = _tables.series_table(dict(zip(self.labels, self._maps(), strict=True)), adjust)
        rows = table.to_dict("records") + [
            {"group": label, "direction": "none", "n_used": 0, "note": cause}
            for label, cause in self.skipped
        ]
        return pd.DataFrame(rows)

    def to_xarray(self, *, per: Any = None, adjust: str | None = "fdr") -> "xr.Dataset":
        """Return the groups' Datasets as one, with a dimension for each column of `by`.

        Where the groups' locations or bandwidths differ, that dimension counts them, and its
        coordinate depends on the group. The arguments are those of `SizerMap.to_xarray`.
        """
        if isinstance(self.results[0], Changes):
            raise ValueError("changes have no Dataset; use change_table or to_frame")
        if isinstance(self.results[0], SizerMap):
            table = _tables.series_table(dict(enumerate(self.results)), adjust)
            pairs = zip(self.results, table.groupby("group"), strict=True)
            parts = [_xarray.of_map(one, per, adjust, rows) for one, (_, rows) in pairs]
        else:
            parts = [one.to_xarray() for one in self.results]
        dataset: xr.Dataset = _xarray.of_groups(self.by, self.labels, parts)
        return dataset

    def plot(self, ax: Any = None, *, groups: Any = None, **options: Any) -> "Figure":
        """Draw the groups side by side, on axes that they share.

        Args:
            ax: Axes to draw on, as for one result, with the groups' panels in turn.
            groups: A list of the labels to draw, if not all.
            options: For maps, `palette`, `evidence`, `guides`, `legend` and `series`, and
                `view="smooth"` for the figure of `SizerMap.plot_smooth`. For curves, `series`,
                `legend`, and `view`: "curves", "baseline" or "selection".
        """
        from jaxsizer.plots._views import draw_groups

        chosen = self.labels if groups is None else groups
        named = {group_name(self.by, label): self[label] for label in chosen}
        return draw_groups(named, ax, **options)

    def _maps(self) -> tuple[SizerMap, ...]:
        if not isinstance(self.results[0], SizerMap):
            raise ValueError("this table is for maps, and these groups hold none; use to_frame")
        return self.results

    def _changes(self) -> tuple[Changes, ...]:
        if not isinstance(self.results[0], Changes):
            raise ValueError("this table is for the results of change_points")
        return self.results

    def _skipped(self) -> list[str]:
        return [
            f"{group_name(self.by, label)}: not analysed, as {why}" for label, why in self.skipped
        ]

    def _joined(self, tables: "list[pd.DataFrame]", index: bool = False) -> "pd.DataFrame":
        import pandas as pd

        for label, table in zip(self.labels, tables, strict=True):
            table.insert(0, "group", pd.Series([label] * len(table), table.index))
        filled = [table for table in tables if len(table)]
        return pd.concat(filled or tables[:1], ignore_index=not index)


def group_name(by: tuple[str, ...], label: Any) -> str:
    parts = zip(by, label if len(by) > 1 else [label], strict=True)
    return ", ".join(f"{name} = {write_label(one)}" for name, one in parts)
