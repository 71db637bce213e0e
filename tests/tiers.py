"""Which tests are quick. `docs/testing.md` says what belongs among them."""

import pytest

slow = pytest.mark.slow

# The quick tests' maps have these pixels, and 129 to 256 rows. Their curves have up to 128 rows.
SMALL = {"n_grid": 11, "n_bandwidths": 4}


def slow_except(cases, *quick):
    """Return the cases of a sweep, of which only these are among the quick tests."""
    assert all(one in cases for one in quick)
    return [
        pytest.param(*(one if isinstance(one, tuple) else [one]), marks=[slow] * (one not in quick))
        for one in cases
    ]


def slow_after_first(cases):
    return slow_except(cases, next(iter(cases)))
