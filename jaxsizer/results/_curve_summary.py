"""Curves in a few plain lines."""

from typing import TYPE_CHECKING

import numpy as np

from jaxsizer.results._clusters import cluster_remarks, independent_clusters
from jaxsizer.results._data import Panel
from jaxsizer.results._measurement import measurement_remarks
from jaxsizer.results._units import as_numbers, counted, is_timed, listed, write_length

if TYPE_CHECKING:
    from jaxsizer.results._curves import Curves


def summarise(result: "Curves", most_lines: int | None) -> str:
    data, panels = result.data, result.panels()
    settings = ", ".join(f"{name}={value!r}" for name, value in result.settings.items())
    head = f"Curves of {data.describe(result.n_used)}, by {result.method}({settings})"
    lines = [f"  {_line(result, panel)}" for panel in panels[:most_lines]]
    if len(lines) < len(panels):
        lines.append(f"  ... and {len(panels) - len(lines)} more; see .summary()")
    analysed = (panel for panel in panels if not data.why_skipped(panel))
    if failed := sum(np.count_nonzero(~result.converged[panel.at]) for panel in analysed):
        lines.append(f"  The fit did not converge at {counted(int(failed), 'location')}.")
    if result.stretch is not None:
        powers = np.unique(result.stretch[..., 2])
        like = listed(
            [f"its power {p:g}" if p else "its logarithm" for p in powers[powers < 1]], "or"
        )
        where = ", and a bandwidth is that at its median" * (result.bandwidth is not None)
        lines.append(
            f"  {data.x_label} is very uneven, so the fit is along a stretch like {like}{where}."
        )
    if result.n_clusters is not None:
        lines.append(
            f"  The band assumes {independent_clusters(result.n_clusters, result.n_used)}."
        )
        lines += [f"  {remark}" for remark in cluster_remarks(result.n_clusters, result.n_used)]
    lines += [f"  {remark}" for remark in measurement_remarks(data)]
    if text := "; ".join(data.notes):
        lines.append(f"  {text[0].upper()}{text[1:]}.")
    return "\n".join([head, *lines])


def band_name(result: "Curves") -> str:
    return f"{100 * (1 - (result.alpha or 0)):g}% {result.band} confidence band"


def _line(result: "Curves", panel: Panel) -> str:
    if cause := result.data.why_skipped(panel):
        return f"{panel.series}: not analysed, as {cause}"
    fit = result.fit[panel.at]
    fit = fit[~np.isnan(fit)]
    parts = [f"between {fit.min():.4g} and {fit.max():.4g}" if fit.size else "no fit"]
    for name in ("bandwidth", "width", "penalty"):
        if (values := getattr(result, name)) is None:
            continue
        value = np.asarray(values)[panel.at]
        in_points = name == "width" and not is_timed(value)
        parts.append(f"{name} {counted(value, 'point') if in_points else write_length(value)}")
        if result.selection is not None:
            tried = as_numbers(result.selection.candidates[panel.at])
            least = ", the least tried" if as_numbers(value) <= tried[0] < tried[-1] else ""
            parts[-1] += f" (by {result.selection.rule}{least})"
    if result.knots is not None and result.at_data:
        parts.append(counted(int(np.count_nonzero(result.knots[panel.at])), "knot"))
    if result.lower is not None and result.upper is not None and fit.size:
        margin = np.nanmedian(result.upper[panel.at] - result.lower[panel.at]) / 2
        parts.append(f"{band_name(result)}, typically ± {margin:.3g}")
    measure = "geometric mean" if result.data.scale and not result.data.counted else result.measure
    title = panel.title if panel.quantile is not None else panel.named(measure)
    return f"{title}: {'; '.join(parts)}"
