"""What the time-series map is compared with: a line's t test."""

import numpy as np
from scipy import stats

from benchmarks.series_cells import Cell
from tests.reference.sampled_series import PERIOD, Drawn


def line_test(cell: Cell, runs: int) -> np.ndarray:
    """Flag the series in which a line is significant at 5%."""
    return np.array([_line_p_value(one, cell.layout.season) <= 0.05 for one in cell.series(runs)])


def _line_p_value(series: Drawn, season: bool) -> float:
    """Fit a line with AR(1) errors by restricted likelihood, as `nlme::gls` does with `corCAR1`."""
    t, columns = series.times, [] if series.covariate is None else [series.covariate]
    angles = [2 * np.pi * k * t / PERIOD for k in range(1, 6 * season)]
    waves = [wave(angle) for angle in angles for wave in (np.cos, np.sin)]
    table = np.column_stack([np.ones_like(t), *columns, *waves, t, series.y])
    freedom, fits = len(t) - table.shape[1] + 1, []
    for ar in np.linspace(0.001, 0.99, 50):
        carried = np.append(0, ar ** np.maximum(np.diff(t), 1e-6))[:, None]
        spread = np.sqrt(1 - carried**2)
        upper = np.linalg.qr((table - carried * np.roll(table, 1, axis=0)) / spread, "r")
        logs = np.log(np.abs(np.diag(upper)))
        cost = np.log(spread).sum() + logs[:-1].sum() + freedom * logs[-1]
        fits.append((cost, abs(upper[-2, -1] / upper[-1, -1]) * freedom**0.5))
    return float(2 * stats.t.sf(min(fits)[1], freedom))
