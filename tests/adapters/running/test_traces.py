"""A public function compiles a few programs once. New data and new numbers need no new trace."""

import numpy as np
import pytest

import jaxsizer as js
from jaxsizer.adapters._running import _programs
from tests.reference.mixed_calls import data
from tests.tiers import slow

pytestmark = slow

SMALL = {"n_grid": 5, "n_bandwidths": 2}
CHECK = 2  # programs for the memory of the noise: one sums the rows up, and one weighs the models

# The most programs for a first call, and the call, given data and a number that varies.
CALLS = {
    "sizer": (2 + CHECK, lambda x, y, v: js.sizer(x, y, alpha=v, **SMALL)),
    "quantile_sizer": (
        4 + CHECK,
        lambda x, y, v: js.quantile_sizer(x, y, quantiles=v, max_iterations=len(x), **SMALL),
    ),
    "time_series_sizer": (
        5,
        lambda x, y, v: js.time_series_sizer(x, y, alpha=v, period=round(20 * v), **SMALL),
    ),
    "compare_sizer": (
        2 + CHECK,
        lambda x, y, v: js.compare_sizer(x, y, np.arange(len(x)) % 2, alpha=v, **SMALL),
    ),
    "spread_sizer": (4, lambda x, y, v: js.spread_sizer(x, y, (v, 0.8), **SMALL)),
    "density_sizer": (2, lambda x, y, v: js.density_sizer(y, (-99 * v, None), alpha=v, **SMALL)),
    "hazard_sizer": (2, lambda x, y, v: js.hazard_sizer(y**2, y < 1, -v, alpha=v, **SMALL)),
    "change_points": (1, lambda x, y, v: js.change_points(x, y, alpha=v)),
    "pilot_sizer": (5, lambda x, y, v: js.pilot_sizer(x, y, alpha=v, **SMALL)),
    "autocovariance": (1, lambda x, y, v: js.autocovariance(y, penalty=v, max_iterations=len(x))),
    "arma_autocovariance": (1, lambda x, y, v: js.arma_autocovariance(v, y[:2], n_lags=len(x))),
    "fgn_autocovariance": (1, lambda x, y, v: js.fgn_autocovariance(v, n_lags=len(x))),
    "local_mean": (3 + CHECK, lambda x, y, v: js.local_mean(x, y, at=[v])),
    "local_quantile": (1, lambda x, y, v: js.local_quantile(x, y, [v, 0.9], v)),
    "window_quantile": (
        3,
        lambda x, y, v: js.window_quantile(x, y, v, gap=round(10 * v), band="pointwise", alpha=v),
    ),
    "trend_filter": (5, lambda x, y, v: js.trend_filter(x, y, v, at=[v], max_iterations=len(x))),
    "quantile_spline": (3 + CHECK, lambda x, y, v: js.quantile_spline(x, y, v, at=[v])),
    "location_scale_quantile": (
        1,
        lambda x, y, v: js.location_scale_quantile(x, y, v, v, scale_bandwidth=v),
    ),
    "functional_depth": (1, lambda x, y, v: js.functional_depth(y[:100].reshape(10, -1), share=v)),
}


@pytest.mark.parametrize("name", CALLS)
def test_a_second_call_traces_nothing(counts, name):
    most, call = CALLS[name]
    call(*data(110), 0.2)
    assert 1 <= counts["programs"] <= most
    assert counts["traces"] >= 1
    counts.clear()
    call(*data(123, seed=1), 0.3)
    assert counts == {}


def test_twenty_sizes_share_three_fields_one_colouring_and_one_check(counts, rng):
    for n in range(300, 601, 15):
        js.sizer(rng.random(n), rng.random(n), alpha=10 / n, **SMALL)
    assert counts["programs"] == 3 + 1 + CHECK


def test_a_time_series_of_a_new_length_compiles_only_the_stage_that_reads_its_rows(counts, rng):
    js.time_series_sizer(rng.normal(size=200), **SMALL)
    for x in (np.arange(300), np.arange(500), rng.random(200)):
        counts.clear()
        js.time_series_sizer(x, x + rng.normal(size=len(x)), **SMALL)
        assert counts["programs"] == 1
    kernels = [call.kernel.__name__ for call in _programs._kept]
    assert (kernels.count("summarise_rows"), kernels.count("fitted_field")) == (4, 1)


def test_many_series_and_levels_share_their_programs(counts):
    x, y = data(110)
    js.quantile_spline(x, np.stack([y, -y, y**2]), [0.2, 0.5, 0.8], 0.01)
    assert counts["programs"] == 1
