"""Change points in a few plain lines."""

from typing import TYPE_CHECKING, Any

import numpy as np

from jaxsizer.results._data import Panel
from jaxsizer.results._measurement import measurement_remarks
from jaxsizer.results._noise import noise_line
from jaxsizer.results._percent import Rates
from jaxsizer.results._pieces import Change, Pieces, rates_of
from jaxsizer.results._units import (
    as_numbers,
    counted,
    is_timed,
    listed,
    write_length,
    write_p,
    write_place,
)

if TYPE_CHECKING:
    from jaxsizer.results._changes import Changes

_MONTHLY = 27  # days between values, from which the day of the month says nothing


def summarise(result: "Changes", most_lines: int | None, per: Any) -> str:
    data, lines, rates = result.data, list[str](), rates_of(result, per)
    for panel in result.panels():
        if most_lines is not None and len(lines) > most_lines:
            break
        cause = data.why_skipped(panel)
        first, *rest = (
            [f"not analysed, as {cause}"] if cause else _Writer(result, panel, rates).lines()
        )
        lines += [f"  {panel.title}: {first}", *(f"    {line}" for line in rest)]
    if most_lines is not None and len(lines) > most_lines:
        lines = [*lines[:most_lines], "  ... and more; see .summary() or .change_table()"]
    remarks, level = measurement_remarks(data), f"{100 * (1 - result.alpha):g}%"
    if (result.kinds != "").any():
        remarks.insert(
            0, f"The {level} intervals for the places hold together; the others each alone."
        )
    if np.any(result.degree == 1):
        remarks.append("A faint step may pass for a slope; trend=False rules out a common slope.")
    if np.any(result.full):
        remarks.append("There may be more changes than max_changes; raise it.")
    if text := "; ".join(data.notes):
        remarks.append(f"{text[0].upper()}{text[1:]}.")
    head = f"Change points of {data.describe(result.n_used)}, alpha {result.alpha:g}"
    return "\n".join([head, *lines, *(f"  {remark}" for remark in remarks)])


class _Writer:
    def __init__(self, result: "Changes", panel: Panel, rates: Rates) -> None:
        self.result, self.at, self.pieces = result, panel.at, Pieces(result, panel)
        data, self.extent = result.data, 2 * self.pieces.half
        self.rates = rates
        self.gap = float(np.diff(np.unique(as_numbers(data.x)[~np.isnan(panel.y)])).min())

    def lines(self) -> list[str]:
        result, changes = self.result, self.pieces.changes()
        curved = np.asarray(result.degree)[self.at] > 1
        kinds = [one.kind for one in changes]
        head = listed(
            [counted(kinds.count(k), k) for k in ("step", "kink") if k in kinds] or ["no change"]
        )
        if curved:
            head += (
                ", beside a smooth curve"
                if changes
                else "; a smooth curve fits better than straight pieces"
            )
        elif not changes:
            head += f"; {write_p(float(np.asarray(result.p_value)[self.at]), result.alpha)}"
        lines = [head]
        for first, last, rate in self.pieces.segments():
            where = f"from {self._place(first)} to {self._place(last)}"
            lines.append(f"{where}, {'on average, ' * bool(curved)}{self._rate(*rate)}")
            lines += [self._change(one) for one in changes if one.rows[0] == last]
        return [*lines, noise_line(np.asarray(result.noise_model)[self.at], result.noise)]

    def _place(self, row: int) -> str:
        """Write as many digits as tell one x from the next."""
        value = self.result.data.x[row]
        if is_timed(self.result.data.x) and self.gap > _MONTHLY:
            return write_place(value, np.inf)
        return write_place(
            value, min(self.extent, 99 * self.gap) if self.gap < 1 else min(self.extent, 999)
        )

    def _rate(self, slope: float, lower: float, upper: float) -> str:
        sign = (lower > 0) - (upper < 0)
        if not sign:
            return f"no clear slope ({self.rates.between(lower, upper)})"
        return f"{'rises' if sign > 0 else 'falls'}{self.rates.write(sign, slope, lower, upper)}"

    def _change(self, change: Change) -> str:
        place, earliest, latest = map(self._place, change.rows)
        where = f"at {place}" + f" ({earliest} to {latest})" * (earliest != latest)
        sign = 1 if change.size[0] > 0 else -1
        way = "up" if sign > 0 else "down"
        size = f"a step {way}{self.rates.size(sign, *change.size)}"
        if change.kind == "kink":
            size = f"a kink: the slope turns {way}{self.rates.write(sign, *change.size)}"
        ramp = (
            np.timedelta64(round(change.ramp * 86400), "s")
            if is_timed(self.result.data.x)
            else change.ramp
        )
        names = {"bend": "a smooth bend", "ramp": f"a ramp of length up to {write_length(ramp)}"}
        others = [names.get(one, f"a {one}") for one in change.could_be]
        doubt = f"; it may be {listed(others, 'or')}" if others else ""
        return f"{where}, {size}, {write_p(change.p_value, self.result.alpha)}{doubt}"
