"""What the time-series map is compared with: the released default, and a line's t test."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from scipy import stats

from benchmarks.release import check_out
from benchmarks.series_cells import SHAPE, Cell, kept
from tests.reference.sampled_series import PERIOD, Drawn

RELEASE = "8f316b4"
_SCRIPT = """
import sys, warnings; sys.path.insert(0, {folder!r}); warnings.simplefilter("ignore")
import numpy as np, jaxsizer as js
maps = js.time_series_sizer(np.load({path!r}), n_grid={columns}, quantiles={level}, period={period})
np.save({path!r}, (np.abs(maps.state) == 1).any(axis=(1, 2)))
"""


def released(cell: Cell, runs: int) -> np.ndarray | None:
    """Flag the release's coloured maps, or return None if it cannot make such a map."""
    layout = cell.layout
    if layout.uneven or layout.replicates or layout.covariate is not None:
        return None
    if cell.target not in ("mean", "levels"):
        return None

    def run() -> dict[str, np.ndarray]:
        table = np.full((runs, cell.n), np.nan)
        for row, series in zip(table, cell.series(runs), strict=True):
            row[series.times.astype(int)] = series.y
        with tempfile.TemporaryDirectory() as folder:
            check_out(RELEASE, folder)
            np.save(path := str(Path(folder, "y.npy")), table)
            level, period = 0.5 if cell.target == "levels" else None, layout.season * PERIOD or None
            code = _SCRIPT.format(
                folder=folder, path=path, columns=SHAPE[1], level=level, period=period
            )
            subprocess.run([sys.executable, "-P", "-c", code], check=True, capture_output=True)
            return {"coloured": np.load(path)}

    return kept((RELEASE, cell, runs), run)["coloured"]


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
