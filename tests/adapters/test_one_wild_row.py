"""One wild x, y or weight, added to clean data, changes no map's features and no curve's fit."""

import numpy as np
import pytest

import jaxsizer as js
from tests.adapters.curves.functions import FUNCTIONS
from tests.tiers import SMALL, slow, slow_except

pytestmark = pytest.mark.filterwarnings("ignore::jaxsizer.SuspectDataWarning")

# Each takes x from 0 to 1, unit noise, a change to make to y, and the options.
MAPS = {
    "mean": lambda x, e, spoil, **k: js.sizer(x, spoil(4 * np.sin(7 * x) + e), **k),
    "quantile": lambda x, e, spoil, **k: js.quantile_sizer(x, spoil(9 * x + e), quantiles=0.5, **k),
    "series": lambda x, e, spoil, **k: js.time_series_sizer(x, spoil(4 * np.sin(7 * x) + e), **k),
    "spread": lambda x, e, spoil, **k: js.spread_sizer(x, spoil(e * (0.1 + 3 * x.clip(0, 1))), **k),
    "comparison": lambda x, e, spoil, **k: js.compare_sizer(
        x, spoil(e + 3 * (group := np.arange(len(x)) % 2)), group, **k
    ),
    "density": lambda x, e, spoil, **k: js.density_sizer(spoil(e + 8 * (x > 0.5)), **k),
    "hazard": lambda x, e, spoil, **k: js.hazard_sizer(
        np.abs(spoil(np.cbrt(-np.log(x.clip(0.001, 0.999))))), np.ones(len(x)), **k
    ),
}
PARTS = ("x", "y", "weight")


def spoilt(rng, part, x):
    """Return x, a change to y and the weights, with one wild value in the last row."""
    wild = rng.choice([-1, 1]) * 10 ** rng.uniform(2, 9)
    last = np.arange(len(x)) == len(x) - 1
    return (
        np.where(last & (part == "x"), wild, x),
        lambda y: np.where(last & (part == "y"), wild, y),
        np.where(last, abs(wild), 1) if part == "weight" else None,
    )


@pytest.mark.parametrize("part", PARTS)
@pytest.mark.parametrize("name", slow_except(list(MAPS), "mean"))
def test_a_map_keeps_its_features(name, part):
    pixels = SMALL if name == "mean" else {}
    for seed in range(8):
        rng = np.random.default_rng(seed)
        x, noise = rng.random(250), rng.standard_normal(250)
        clean = MAPS[name](x, noise, lambda y: y, **pixels).features()
        x, spoil, weights = spoilt(rng, part, x)
        found = MAPS[name](x, noise, spoil, weights=weights, **pixels).features()
        assert clean
        assert [one.kind for one in found] == [one.kind for one in clean]
        for one, other in zip(found, clean, strict=True):
            assert one.start < other.end
            assert other.start < one.end


@slow
@pytest.mark.parametrize("part", PARTS)
@pytest.mark.parametrize("function", FUNCTIONS)
def test_a_curve_keeps_its_fit_and_its_band(function, part):
    ratios = []
    for seed in range(8):
        rng = np.random.default_rng(seed)
        x = rng.random(250)
        y = np.sin(7 * x) + 0.3 * rng.standard_normal(250)
        clean = function(x, y, band="pointwise", weights=np.arange(250) < 249)
        moved, spoil, weights = spoilt(rng, part, x)
        found = function(moved, spoil(y), weights=weights, band="pointwise")
        assert np.isfinite([found.fit, found.lower, found.upper]).all()
        away = np.arange(250) < 249
        if function is js.local_mean and part == "y":
            assert "from all its other values" in repr(found)
            assert found.bandwidth == pytest.approx(clean.bandwidth, rel=0.35)
            away = np.abs(x - x[-1]) > 8 * found.bandwidth
        ratios.append(
            [
                np.sqrt(np.mean((found.fit - clean.fit)[away] ** 2)) / 0.3,
                np.median((found.upper - found.lower)[away] / (clean.upper - clean.lower)[away]),
            ]
        )
    distance, width = np.max(ratios, axis=0)
    assert distance < 0.25  # of the noise, which is about the fits' own standard error
    assert width < 1.25
