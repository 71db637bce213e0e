"""Count a density's modes by the valleys between them.

A valley is a fall and then a rise in one row, which is what a density map's `alpha` covers. Its
p-value is the least `alpha` at which it shows. Valleys of different rows count as different only
if their windows lie apart, since one valley drifts from row to row.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxsizer.results._features import REACH
from jaxsizer.results._quotes import plain
from jaxsizer.results._units import as_numbers

if TYPE_CHECKING:
    from jaxsizer.results._sizer_map import SizerMap

MODE_COLUMNS = ("kind", "location", "start", "end", "bandwidth", "density", "p_value")
_NEAR_MISS = 0.5  # the largest p-value that is listed; a weaker valley is likelier noise than not
_RANK = 1e4  # by which a significant valley outweighs a near miss, and that any p-value


class Mode(NamedTuple):
    """Positions in the grid and in the bandwidths. It lies between `start` and `end`."""

    row: int
    location: int
    start: int
    end: int
    p_value: float


class _Valley(NamedTuple):
    first: int  # the last falling pixel before it
    last: int  # the first rising one after it
    row: int
    p_value: float


@dataclass
class _Slope:
    """Pixels of one row that lean the same way, with any weaker ones between them."""

    sign: int
    pixels: NDArray[np.intp]
    p_value: float


def has_modes(result: "SizerMap") -> bool:
    return result.target == "density" and result.derivative_order == 1


def mode_records(result: "SizerMap") -> list[dict[str, Any]]:
    if not has_modes(result):
        raise ValueError("modes need a map of a density's slope, from density_sizer")
    records = []
    for mode in find_modes(result):
        row = (
            "mode" if mode.p_value <= result.alpha else "near miss",
            *(plain(result.grid[i]) for i in (mode.location, mode.start, mode.end)),
            plain(result.bandwidths[mode.row]),
            float(result.fit[mode.row, mode.location]),
            mode.p_value,
        )
        records.append(dict(zip(MODE_COLUMNS, row, strict=True)))
    return records


def find_modes(result: "SizerMap") -> list[Mode]:
    """List the modes and the near misses, from left to right.

    Each valley, from the weakest up, gives its p-value to the lower of the modes on its two sides.
    """
    p_values = np.nan_to_num(np.asarray(result.p_values), nan=1.0)
    signs, fit = np.sign(np.nan_to_num(result.statistic)), np.nan_to_num(result.fit, nan=-1.0)
    limit = max(_NEAR_MISS, result.alpha)
    found = [
        valley
        for row in range(len(signs))
        for valley in _valleys(row, signs[row], p_values[row], result.alpha)
        if valley.p_value <= limit
    ]
    valleys = _separate(found, result)
    floors = [v.first + int(np.argmin(fit[v.row, v.first : v.last + 1])) for v in valleys]
    basins = list(zip([0, *floors], [*floors, len(result.grid) - 1], strict=True))

    def top(basin: tuple[int, int], row: int, p_value: float) -> Mode:
        start, end = basin
        return Mode(row, start + int(np.argmax(fit[row, start : end + 1])), start, end, p_value)

    modes, row = [], None
    while valleys:
        i = max(range(len(valleys)), key=lambda i: valleys[i].p_value)
        _, _, row, p_value = valleys.pop(i)
        left, right = (top(basin, row, p_value) for basin in basins[i : i + 2])
        lower = int(fit[row, right.location] < fit[row, left.location])
        modes.append((left, right)[lower])
        del basins[i + lower]
    main = _main_p_values(result, signs, p_values)
    if row is None:
        shown = np.flatnonzero(main <= max(main.min(), result.alpha))
        shown = shown[np.argsort(result.bandwidths[shown])]
        row = int(shown[len(shown) // 3])  # the narrowest is noisy
    # Any other mode implies this one.
    p_value = min([float(main.min()), *(mode.p_value for mode in modes)])
    modes += [top(basins[0], row, p_value)] * (p_value <= limit)
    return sorted(modes, key=lambda mode: mode.location)


def _valleys(row: int, signs: NDArray[Any], p_values: NDArray[Any], alpha: float) -> list[_Valley]:
    """Remove a row's weakest slope, again and again. Each removal closes one valley."""
    leaning = np.flatnonzero((signs != 0) & (p_values < 1))
    parts = np.split(leaning, np.flatnonzero(np.diff(signs[leaning])) + 1)
    slopes = [_Slope(int(signs[p[0]]), p, float(p_values[p].min())) for p in parts if len(p)]
    valleys = []
    while len(slopes) > 1:
        i = max(range(len(slopes)), key=lambda i: slopes[i].p_value)
        weakest, fall = slopes[i], i if slopes[i].sign < 0 else i - 1
        if 0 <= fall < len(slopes) - 1:
            level = max(weakest.p_value, alpha)
            down, up = (s.pixels[p_values[s.pixels] <= level] for s in slopes[fall : fall + 2])
            valleys.append(_Valley(int(down[-1]), int(up[0]), row, weakest.p_value))
        if 0 < i < len(slopes) - 1:
            before, after = slopes[i - 1], slopes.pop(i + 1)
            before.pixels = np.concatenate([before.pixels, after.pixels])
            before.p_value = min(before.p_value, after.p_value)
        del slopes[i]
    return valleys


def _separate(valleys: list[_Valley], result: "SizerMap") -> list[_Valley]:
    """Return the chain of distinct valleys with the most significant ones, then near misses."""
    grid, widths = as_numbers(result.grid), as_numbers(result.bandwidths)

    def apart(left: _Valley, right: _Valley) -> bool:
        if left.row == right.row:
            return left.last <= right.first
        return bool(
            grid[right.first] - grid[left.last] > REACH * widths[[left.row, right.row]].sum()
        )

    def worth(valley: _Valley) -> float:
        # Among very small p-values, a narrower row places the modes better.
        evidence = (
            -np.log(max(valley.p_value, result.alpha / 50)) - widths[valley.row] / widths.max()
        )
        return float(_RANK**2 * (valley.p_value <= result.alpha) + _RANK + evidence)

    chains: list[tuple[float, list[_Valley]]] = [(0.0, [])]
    for valley in sorted(valleys):
        total, chain = max(one for one in chains if not one[1] or apart(one[1][-1], valley))
        chains.append((total + worth(valley), [*chain, valley]))
    return max(chains)[1]


def _main_p_values(result: "SizerMap", signs: NDArray[Any], p_values: NDArray[Any]) -> NDArray[Any]:
    """Return each row's p-value of a rise and then a fall. A known bound stands in for either."""
    rises, falls = (np.where(signs == sign, p_values, 1) for sign in (1, -1))
    lower, upper = (bound is not None for bound in result.bounds or (None, None))
    found = [np.maximum(np.minimum.accumulate(rises, axis=1), falls)] + [falls] * lower
    return np.asarray(np.min(found + [rises] * upper, axis=(0, 2)))
