"""The options of a window, and the rows that a moving window or a block holds."""

import math
from typing import NamedTuple, TypeVar

import jax.numpy as jnp
from jax import Array

from jaxsizer.kernels._core._arithmetic import epsilon
from jaxsizer.kernels._core._options import (
    Align,
    QuantileRule,
    Side,
    WindowKind,
    WindowShape,
    check_option,
)
from jaxsizer.kernels._core._order_statistics import Range
from jaxsizer.kernels._core._sample import Sample

Length = TypeVar("Length", float, Array)

_GAUSSIAN_REACH = 4.0  # standard deviations, beyond which lies 6e-5 of a Gaussian window's weight
# The bandwidth of the Nadaraya–Watson step, as a share of the width. The paper gives none. Two of
# them each way span half a window, which removes the steps and adds little bias.
SMOOTHING = 1 / 8


class WindowOptions(NamedTuple):
    """Checked options, with one name for each choice."""

    kind: WindowKind  # never "plug-in"
    gaussian: bool
    align: Align

    def spread(self, width: Length) -> Length:
        """Return the bandwidth whose weights lie as far off, in mean square, as a flat window's."""
        return width / math.sqrt(3 if self.align == "trailing" else 12)

    def length(self, width: Length) -> Length:
        """Return the length of x in which a moving window has weight."""
        sides = 1 if self.align == "trailing" else 2
        return _GAUSSIAN_REACH * self.spread(width) * sides if self.gaussian else width


def check_window(
    kind: WindowKind, kernel: WindowShape, align: Align, rule: QuantileRule
) -> WindowOptions:
    check_option("kind", kind, WindowKind)
    check_option("kernel", kernel, WindowShape)
    check_option("align", align, Align)
    check_option("quantile_rule", rule, QuantileRule)
    if kind == "plug-in":
        kind, kernel = "moving", "gaussian"
    if kind != "moving" and (align == "trailing" or kernel == "gaussian"):
        raise ValueError(f"trailing and Gaussian windows need kind='moving'; got kind={kind!r}")
    if rule == "linear" and (kernel == "gaussian" or kind == "linear"):
        raise ValueError("quantile_rule='linear' needs a uniform window and a constant in it")
    return WindowOptions(kind, kernel == "gaussian", align)


def moving_rows(sample: Sample, places: Array, length: Array, align: Align, closed: Side) -> Range:
    if align == "trailing":
        return _between(sample, sample.x, places - length, "right", places, "right")
    return _between(sample, sample.x, places - length / 2, closed, places + length / 2, closed)


def block_of(sample: Sample, origin: Array, width: Array, places: Array) -> Array:
    """Return the block of each place. Places beyond the data belong to the nearest block."""
    inside = jnp.clip(places, sample.x[0], sample.x[-1])
    return jnp.floor((inside - origin) / width * (1 + 4 * epsilon(width)))


def block_rows(sample: Sample, origin: Array, width: Array, numbers: Array) -> Range:
    """Return the rows of the blocks with these numbers."""
    own = block_of(sample, origin, width, sample.x)
    return _between(sample, own, numbers, "left", numbers, "right")


def _between(
    sample: Sample, keys: Array, low: Array, low_side: Side, high: Array, high_side: Side
) -> Range:
    """Search for the used rows whose ascending `keys` lie from `low` to `high`."""
    count = jnp.sum(sample.used, dtype=jnp.int32)
    return Range(
        first=jnp.minimum(jnp.searchsorted(keys, low, side=low_side), count),
        after=jnp.minimum(jnp.searchsorted(keys, high, side=high_side), count),
    )
