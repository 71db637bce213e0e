"""The groups behind a comparison map."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxsizer.results._data import Frozen, Panel
from jaxsizer.results._units import write_label


@dataclass(frozen=True, eq=False, kw_only=True)
class Comparison(Frozen):
    """What `compare_sizer` compared.

    Attributes:
        by: The name of the column of groups.
        labels: The groups. All but the reference are the map's series, in this order.
        codes: Each row's place in `labels`, or −1 if it has none.
        reference: The reference's place in `labels`, or None if each group met all the rest.
        curves: Each side's own smooth, with axes [series,] [quantile,] side, bandwidth, location.
            The reference's side comes first.
        axis: That of the series which counts the comparisons, if there are several.
    """

    by: str
    labels: tuple[Any, ...]
    codes: NDArray[np.intp]
    reference: int | None
    curves: NDArray[np.float64]
    axis: int = 0

    @property
    def several(self) -> bool:
        return len(self.labels) - (self.reference is not None) > 1

    def code_of(self, panel: Panel) -> int:
        """Return the place in `labels` of the group that a panel sets against its reference."""
        others = [code for code in range(len(self.labels)) if code != self.reference]
        return others[panel.at[self.axis] if self.several else 0]

    def sides(self, panel: Panel) -> tuple[str, str]:
        """Name a panel's reference and its group."""
        reference = "the rest" if self.reference is None else self._name(self.reference)
        return reference, self._name(self.code_of(panel))

    def series_of(self, panel: Panel) -> str | None:
        """Name the column of y that a panel compares, if there are several."""
        if panel.series is None or not self.several:
            return panel.series
        group = write_label(self.labels[self.code_of(panel)])
        return panel.series.removesuffix(f", {group}") if self.axis else None

    def _name(self, code: int) -> str:
        label = self.labels[code]
        return label if isinstance(label, str) else f"{self.by} = {write_label(label)}"
