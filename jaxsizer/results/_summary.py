"""A map in a few plain lines."""

from typing import TYPE_CHECKING

import numpy as np

from jaxsizer.results._features import Feature
from jaxsizer.results._units import as_numbers, write_length, write_place

if TYPE_CHECKING:
    from jaxsizer.results._sizer_map import SizerMap

_STRETCHES = {"rise": "rises", "fall": "falls", "convex": "bends up", "concave": "bends down"}


def summarise(result: "SizerMap", most_lines: int | None) -> str:
    data = result.data
    subject = "the curvature of " if result.derivative_order == 2 else ""
    head = (
        f"SiZer map of {subject}{data.describe(result.n_used)}, {result.method}, "
        f"alpha {result.alpha:g} for each {result.simultaneous}"
    )
    extent = float(np.ptp(as_numbers(result.grid)))
    lines: list[str] = []
    for panel in result.panels():
        if most_lines is not None and len(lines) > most_lines:
            break
        sentences = [_sentence(feature, extent) for feature in result._features_of(panel)]
        if not sentences:
            nothing = "no bend" if result.derivative_order == 2 else "no rise or fall"
            untested = (result.state[panel.at] == 2).all()
            sentences = ["too little data to test" if untested else f"{nothing} stands out"]
        if result.noise_model is not None:
            sentences.append(f"noise: {np.asarray(result.noise_model)[panel.at]}")
        if len(sentences) == 1:
            lines.append(f"  {panel.title}: {sentences[0]}")
        else:
            lines += [f"  {panel.title}:", *(f"    {sentence}" for sentence in sentences)]
    if most_lines is not None and len(lines) > most_lines:
        lines = [*lines[:most_lines], "  ... and more; see .features() or .summary()"]
    if explained := np.count_nonzero(result.explained_by_dependence):
        which = f"{explained} of these maps" if np.ndim(result.noise_model) else "this map"
        lines += [
            f"  With independent noise {which} would have colour, but dependence can explain it.",
            "  If you know the noise, give it as autocovariance=.",
        ]
    if failed := np.count_nonzero(~result.converged):
        lines.append(f"  The fit did not converge at {failed} pixels.")
    return "\n".join([head, *lines])


def _sentence(feature: Feature, extent: float) -> str:
    start, end, location = (
        write_place(place, extent) for place in (feature.start, feature.end, feature.location)
    )
    low, high = write_length(feature.bandwidths[0]), write_length(feature.bandwidths[-1])
    scales = f"bandwidth {low}" if low == high else f"bandwidths {low} to {high}"
    if feature.kind in _STRETCHES:
        return f"{_STRETCHES[feature.kind]} between {start} and {end} ({scales})"
    return f"{feature.kind} near {location}, between {start} and {end} ({scales})"
