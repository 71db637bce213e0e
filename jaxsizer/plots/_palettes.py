"""The colours of a map's four states, and their names."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.colors import is_color_like, to_rgb
from matplotlib.patches import Patch

# Falling, undecided, rising, too little data. The four differ in lightness too, so that a print in
# grey tells them apart. The greys of the last palette are in the papers' order.
_PALETTES = {
    "classic": ("#e04432", "#c1a7d4", "#173f9b", "#ececec"),
    "colorblind": ("#e66100", "#f7f3e8", "#004c9c", "#bcbcbc"),
    "greyscale": ("#fafafa", "#bdbdbd", "#111111", "#6b6b6b"),
}
_SPELLINGS = {"colourblind": "colorblind", "grayscale": "greyscale"}
# Steps of evidence: the p-value's bound as a part of alpha, and how much of the colour it gets.
EVIDENCE = ((1, 0.4), (1 / 5, 0.7), (1 / 50, 1))


def palette_colours(palette: Any) -> tuple[Any, ...]:
    if isinstance(palette, str):
        colours = _PALETTES.get(_SPELLINGS.get(palette, palette), ())
    else:
        colours = tuple(palette) if hasattr(palette, "__iter__") else ()
    if len(colours) != 4 or not all(is_color_like(colour) for colour in colours):
        names = ", ".join(map(repr, _PALETTES))
        raise ValueError(f"palette must be one of {names}, or four colours; got {palette!r}")
    return colours


def is_grey(colours: Sequence[Any]) -> bool:
    return all(len(set(to_rgb(colour))) == 1 for colour in colours)


def side_colours(colours: Sequence[Any]) -> tuple[Any, Any]:
    """Return the reference's and the group's colours: those of the pixels where each is above."""
    return ("0.6", "0.05") if is_grey(colours) else (colours[0], colours[2])


def state_patches(colours: tuple[Any, ...], legend: tuple[str, str]) -> list[Patch]:
    down, up = legend
    names = {2: up, 0: down, 1: "not significant", 3: "too little data"}
    return [
        Patch(facecolor=colours[i], edgecolor="0.3", linewidth=0.5, label=name)
        for i, name in names.items()
    ]


def evidence_colours(colours: tuple[Any, ...]) -> list[Any]:
    """Return colours from the surest fall, by way of undecided, to the surest rise, then grey."""
    falling, undecided, rising = (np.array(to_rgb(colour)) for colour in colours[:3])
    down, up = (
        [tuple(undecided + strength * (full - undecided)) for _, strength in EVIDENCE]
        for full in (falling, rising)
    )
    return [*down[::-1], colours[1], *up, colours[3]]


def evidence_patches(
    colours: tuple[Any, ...], legend: tuple[str, str], alpha: float
) -> list[Patch]:
    up, down, *rest = state_patches(colours, legend)
    shades, middle = evidence_colours(colours), len(EVIDENCE)
    return [
        Patch(
            facecolor=shades[middle + sign * step],
            edgecolor="0.3",
            linewidth=0.5,
            label=f"{patch.get_label()}, p ≤ {part * alpha:.2g}",
        )
        for step, (part, _) in reversed(list(enumerate(EVIDENCE, 1)))
        for sign, patch in ((1, up), (-1, down))
    ] + rest
