"""A map in a few plain lines."""

from typing import TYPE_CHECKING, Any

import numpy as np

from jaxsizer.results._bulk import empty_length
from jaxsizer.results._clusters import cluster_remarks, independent_clusters
from jaxsizer.results._data import Panel
from jaxsizer.results._effects import effect_remarks
from jaxsizer.results._map_units import map_units
from jaxsizer.results._measurement import measurement_remarks
from jaxsizer.results._memory import memory_remarks
from jaxsizer.results._modes import Mode, find_modes, has_modes
from jaxsizer.results._noise import noise_remarks, noise_sentences
from jaxsizer.results._percent import in_percent
from jaxsizer.results._quotes import Quote, is_near, nearest_miss, read_panel, step_within
from jaxsizer.results._tables import LACKING
from jaxsizer.results._trend_at import trend_of
from jaxsizer.results._units import (
    as_numbers,
    counted,
    write_location,
    write_p,
)
from jaxsizer.results._wording import heading, title, wording

if TYPE_CHECKING:
    from jaxsizer.results._sizer_map import SizerMap

_ASSUMED = {"density": "independent draws", "hazard": "independent subjects and censoring"}


def summarise(result: "SizerMap", most_lines: int | None, per: Any = None) -> str:
    writer = _Writer(result, per)
    lines: list[str] = []
    for panel in result.panels():
        if most_lines is not None and len(lines) > most_lines:
            break
        sentences = writer.sentences(panel)
        if len(sentences) == 1:
            lines.append(f"  {title(result, panel)}: {sentences[0]}")
        else:
            lines += [f"  {title(result, panel)}:", *(f"    {sentence}" for sentence in sentences)]
    if most_lines is not None and len(lines) > most_lines:
        lines = [*lines[:most_lines], "  ... and more; see .summary() or .feature_table()"]
    return "\n".join([heading(result), *lines, *(f"  {remark}" for remark in _remarks(result))])


class _Writer:
    def __init__(self, result: "SizerMap", per: Any) -> None:
        self.result, self.units = result, map_units(result, per)
        self.rates = self.units.rates

    def sentences(self, panel: Panel) -> list[str]:
        result = self.result
        if cause := result.data.why_skipped(panel):
            return [f"not analysed, as {cause}"]
        modes = self._modes() if has_modes(result) and (result.state != 2).any() else []
        if modes and result.simultaneous == "modes":
            return modes
        quotes, sentences = read_panel(result, panel), []
        for before, quote in zip([None, *quotes], quotes, strict=False):
            if before is not None and before.feature.kind == quote.feature.kind:
                sentences += self._pause(panel, before, quote)
            sentences.append(self._stretch(panel, quote) if quote.sign else self._turn(quote))
        sentences = sentences or [self._blank(panel)]
        return modes + sentences + self._at_the_end(panel) + noise_sentences(result, panel)

    def _at_the_end(self, panel: Panel) -> list[str]:
        result = self.result
        if not result.time_series or np.isnan((found := trend_of(result, panel)).p_value):
            return []
        words, where = wording(result, panel), f"at its end, {self._place(found.column)}"
        p_value = write_p(found.p_value, result.alpha)
        if not found.sign:
            return [f"{where}, {words.nothing} stands out; {p_value} for that place alone"]
        rate = self.rates.write(found.sign, found.slope, found.lower, found.upper)
        width = self.units.width(result.bandwidths[found.row])
        text = f"{where}, {words.verbs[found.sign > 0]}{rate}; bandwidth {width}"
        return [f"{text}, {p_value} for that place alone"]

    def _place(self, column: int) -> str:
        return write_location(self.result.grid, column)

    def _modes(self) -> list[str]:
        result, modes = self.result, find_modes(self.result)

        def sentence(mode: Mode) -> str:
            width = self.units.width(result.bandwidths[mode.row])
            return (
                f"{'a mode' if mode.p_value <= result.alpha else 'a near miss: a mode'} near "
                f"{self._place(mode.location)}; bandwidth {width}, "
                f"{write_p(mode.p_value, result.alpha)}"
            )

        count = sum(mode.p_value <= result.alpha for mode in modes)
        total = f"{counted(count, 'mode') if count else 'no mode'} stand{'s' * (count < 2)} out"
        near = (mode for mode in modes if is_near(mode.p_value, result.alpha))
        return [total, *map(sentence, sorted(near, key=lambda mode: mode.p_value > result.alpha))]

    def _stretch(self, panel: Panel, quote: Quote) -> str:
        row, first, last = quote.shown
        where = f"from {self._place(first)} to {self._place(last)}"
        if self._place(first) == self._place(last):
            where = f"at {self._place(first)}"
        if quote.found.gap is not None:
            where = f"across {self._gap(quote.found.gap)}"
        text = f"{where}, {wording(self.result, panel).verbs[quote.sign > 0]}"
        if (step := step_within(self.result, panel, quote)) is None:
            text += self.rates.write(quote.sign, quote.slope, quote.lower, quote.upper)
        else:
            text += (
                f"{self.rates.size(quote.sign, *step[1:])}, as a step near {self._place(step[0])}"
            )
        return f"{text}; bandwidth {self.units.width(self.result.bandwidths[row])}{self._p(quote)}"

    def _turn(self, quote: Quote) -> str:
        found = quote.found
        start, end, location = map(self._place, (found.start, found.end, found.location))
        near = f" near {location}," if found.gap is None else ""
        text = f"{found.kind}{near} somewhere between {start} and {end}{self._p(quote)}"
        if (turn := quote.turn)[0] is None or turn[1] is None or found.gap is not None:
            return text
        own = " to ".join(dict.fromkeys(map(self._place, turn)))  # type: ignore[arg-type]
        width = self.units.width(self.result.bandwidths[quote.shown.row])
        return f"{text}; the smooth of bandwidth {width} has it at {own}"

    def _gap(self, ends: tuple[float, float]) -> str:
        distances = np.abs(as_numbers(self.result.grid)[:, None] - ends)
        start, end = (self._place(int(column)) for column in distances.argmin(axis=0))
        return f"the gap in the data between {start} and {end}"

    def _pause(self, panel: Panel, before: Quote, after: Quote) -> list[str]:
        """Say what lies between two stretches of one kind."""
        first, last = before.shown.last, after.shown.first
        between = self.result.state[panel.at][[before.shown.row, after.shown.row], first + 1 : last]
        if not between.size or self._spans_a_gap(panel, first, last):
            return []
        what = "too little data" if np.mean(between == 2) > 0.5 else "a pause"
        where = f"from {self._place(first)} to {self._place(last)}"
        noun = wording(self.result, panel).nouns[after.sign > 0].removeprefix("a ")
        if self.result.comparison is not None:
            what, noun = what.replace("a pause", "undecided"), "difference"
        return [f"{where}, {what}: no clear {noun}"]

    def _spans_a_gap(self, panel: Panel, first: int, last: int) -> bool:
        """Tell whether most of the way between two locations has no data."""
        start, end = as_numbers(self.result.grid)[[first, last]]
        x = as_numbers(self.result.data.x)[~np.isnan(panel.y)]
        return bool(empty_length(x, start, end) > (end - start) / 2)

    def _p(self, quote: Quote) -> str:
        return "" if np.isnan(quote.p_value) else f", {write_p(quote.p_value, self.result.alpha)}"

    def _blank(self, panel: Panel) -> str:
        result, words = self.result, wording(self.result, panel)
        if (result.state[panel.at] == 2).all():
            return "too little data to test"
        text = f"{words.nothing} stands out"
        if result.p_values is None:
            return text
        if (miss := nearest_miss(result, panel)) is None:
            return f"{text}; {write_p(float(np.nanmin(result.p_values[panel.at])), result.alpha)}"
        names, width = words.nouns, self.units.width(result.bandwidths[miss[0]])
        return (
            f"{text}; the nearest miss is {names[int(result.statistic[panel.at][miss] > 0)]} near "
            f"{self._place(miss[1])}; bandwidth {width}, "
            f"{write_p(result.p_values[panel.at][miss], result.alpha)}"
        )


def _remarks(result: "SizerMap") -> list[str]:
    """Say what the numbers mean, what was assumed and removed, and what went wrong."""
    remarks, custom = [], result.method == "custom"
    if result.p_values is None and not custom:
        remarks.append(f"{LACKING.capitalize()}.")
    elif (
        (np.abs(result.state) == 1).any()
        and result.simultaneous != "modes"
        and not (custom and result.standard_error is None)
    ):
        remarks.append(
            f"A {'rate' if result.derivative_order else 'difference'} is the smooth's mean over "
            f"its stretch, with a {100 * (1 - result.alpha):g}% interval that holds for the whole "
            "map."
        )
        if result.comparison is not None and result.derivative_order == 1:
            remarks.append("To rise faster is also to fall more slowly.")
        if result.data.scale and not in_percent(result):
            remarks.append(f"The bends are those of the {result.data.scale} of the curve.")
    remarks += measurement_remarks(result.data)
    if (
        result.data.measurement
        and result.data.measurement.censored is not None
        and (result.quantiles is not None or result.target == "spread")
    ):
        remarks.append("A quantile is tested only where it lies clear of the limits.")
    independent = result.noise_model is None and result.memory is None and not custom
    assumed = [_ASSUMED.get(result.target, "independent noise")] * independent
    if result.n_clusters is not None:
        assumed = [independent_clusters(result.n_clusters, result.n_used)]
        remarks += cluster_remarks(result.n_clusters, result.n_used)
    assumed += ["normal noise"] * (result.method in ("published", "original"))
    if notes := [f"assumes {' and '.join(assumed)}"] * bool(assumed) + list(result.data.notes):
        text = "; ".join(notes)
        remarks.append(f"{text[0].upper()}{text[1:]}.")
    remarks += effect_remarks(result) + (memory_remarks(result.memory) if result.memory else [])
    remarks += noise_remarks(result)
    if dependent := np.count_nonzero(result.looks_dependent):
        which = f" of {dependent} series" if result.data.series else ""
        remarks.append(f"The noise{which} is clearly dependent, so the colours cannot be trusted.")
    if explained := np.count_nonzero(result.explained_by_dependence):
        which = f"{explained} of these maps" if np.size(result.noise_model) > 1 else "this map"
        plain = result.target in ("mean", "quantile") and result.data.measurement is None
        known = ", or give it to time_series_sizer as autocovariance=" * plain
        remarks += [
            f"With independent noise {which} would have colour, but dependence can explain it.",
            f"If you know the noise, name its family as noise={known}.",
        ]
    if failed := np.count_nonzero(~result.converged):
        remarks.append(f"The fit did not converge at {counted(int(failed), 'pixel')}.")
    return remarks
