"""The functions still give the results that were saved."""

import pandas as pd
import pytest

from tests.examples import RECIPES, example
from tests.tiers import slow


@slow
@pytest.mark.parametrize("name", RECIPES)
def test_a_result_has_not_changed(name):
    """If it has changed on purpose, run `python -m tests.examples`, and tell the changelog."""
    made, saved = RECIPES[name](), example(name)
    assert made.summary() == saved.summary()
    pd.testing.assert_frame_equal(made.to_frame(), saved.to_frame(), rtol=1e-4, atol=1e-4)
