"""The one smooth that stands for a whole map."""

from typing import TYPE_CHECKING, Any

import numpy as np

from jaxsizer.results._data import Panel
from jaxsizer.results._quotes import read_panel
from jaxsizer.results._smooths import OF_Y, misfit_of, smooth_of
from jaxsizer.results._tables import nearest_row
from jaxsizer.results._units import as_numbers

if TYPE_CHECKING:
    import pandas as pd

    from jaxsizer.results._sizer_map import SizerMap

_CALM = 0.08  # of the range. Narrower smooths of a blank map show only wiggles that are not real.


def shown_row(result: "SizerMap", panel: Panel, bandwidth: Any = None) -> int:
    """Return the row that colours most of the quoted stretches, or a blank map's best fit."""
    if bandwidth is not None:
        return nearest_row(result, bandwidth)
    state, grid = result.state[panel.at], as_numbers(result.grid)
    widths, misfit = as_numbers(result.bandwidths), misfit_of(result, panel)
    if quotes := [one for one in read_panel(result, panel) if one.sign]:
        quoted = widths[[one.shown.row for one in quotes]]
        rows = np.flatnonzero((widths >= quoted.min()) & (widths <= quoted.max()))
        shares = np.array([(state[rows, q.shown.pixels[1]] == q.sign).mean(axis=1) for q in quotes])
        return int(rows[np.argmax(np.sum((shares > 0) + shares, axis=0))])
    tested = (state != 2).sum(axis=1)
    calm = widths >= min(_CALM * np.ptp(grid), widths.max())
    rows = np.flatnonzero(calm & (tested >= 0.9 * tested[calm].max()))
    losses = [misfit(row, grid[0], grid[-1]) if misfit else widths[row] for row in rows.tolist()]
    return int(rows[np.argmin(losses)])


def smooth_table(result: "SizerMap", bandwidth: Any) -> "pd.DataFrame":
    if result.target not in OF_Y:
        raise ValueError(f"smooths needs a map of a mean or a quantile; this is a {result.target}")
    panels = result.panels()
    rows = [shown_row(result, panel, bandwidth) for panel in panels]
    fit, lower, upper = np.stack(
        [smooth_of(result, panel, row) for panel, row in zip(panels, rows, strict=True)], axis=1
    )
    state = np.stack([result.state[one.at][row] for one, row in zip(panels, rows, strict=True)])
    widths = np.broadcast_to(result.bandwidths[rows, None], fit.shape)
    columns = {"fit": fit, "lower": lower, "upper": upper, "state": state, "bandwidth": widths}
    return result.data.long_table(result.quantiles, {"x": result.grid}, columns)
