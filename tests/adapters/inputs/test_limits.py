"""A job past a limit is refused before it takes memory."""

import tracemalloc

import numpy as np
import pytest

import jaxsizer as js
from jaxsizer.adapters import sizer  # noqa: F401  (so that its import is not counted)

Y = np.arange(1000.0) % 7
LEVELS = np.linspace(0.01, 0.99, 300_000)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: js.sizer(np.broadcast_to(1.0, 10**10)), "values in y .* bins of x"),
        (lambda: js.sizer(range(10**10)), "values in y"),
        (lambda: js.sizer(range(10**10), Y), "values in x"),
        (lambda: js.sizer(Y, n_grid=10**10), "locations"),
        (lambda: js.time_series_sizer(Y, n_bandwidths=10**10), "bandwidths"),
        (lambda: js.sizer(Y, n_grid=10**5, n_bandwidths=10**4), "pixels"),
        (lambda: js.quantile_sizer(Y, quantiles=LEVELS), "pixels .* levels"),
        (lambda: js.window_quantile(Y, quantiles=LEVELS), "fitted values .* at="),
        (lambda: js.trend_filter(Y, quantiles=LEVELS[::100]), "non_crossing=False"),
    ],
)
def test_refused_at_once(call, message):
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match=message):
            call()
        assert tracemalloc.get_traced_memory()[1] < 10**8
    finally:
        tracemalloc.stop()
