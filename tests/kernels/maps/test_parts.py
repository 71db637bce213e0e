"""The target and the noise that the architecture page shows work as it says."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

import jax
import numpy as np

from jaxsizer import kernels as k
from jaxsizer.kernels._core._sample import Sample
from jaxsizer.kernels._internal import DIRECT, Clusters, Mean, Pixels, Quantiles
from jaxsizer.kernels._maps._analysis import analyse
from tests.tiers import slow


@slow
def test_a_new_target_and_a_new_noise_go_with_the_others(x64, rng):
    page = (Path(__file__).parents[3] / "docs" / "architecture.md").read_text("utf-8")
    parts = {
        "jax": jax,
        "dataclass": dataclass,
        "replace": replace,
        "Mean": Mean,
        "__name__": __name__,
    }
    for example in re.findall(r"```text\n(@jax.*?)```", page, re.DOTALL):
        exec(f"from __future__ import annotations\n{example}", parts)
    x, y, clusters = np.linspace(0, 1, 200), rng.normal(size=200), np.arange(200) % 40
    where = np.array([0.3, 0.6]), np.array([0.1, 0.3])
    rows = Sample(x, y, np.ones(200)), Pixels(*where, 1, DIRECT)

    found = jax.jit(analyse)(parts["Exceedance"](0.5), Clusters(clusters), *rows)
    expected = k.mean_field(x, 1.0 * (y > 0.5), *where, clusters=clusters, binned=False)
    np.testing.assert_allclose(found.statistic, expected.statistic, atol=1e-9)
    found = jax.jit(analyse)(Quantiles(0.4, curves=False), parts["DesignEffect"](4.0), *rows)
    expected = k.quantile_field(x, y, *where, 0.4, curves=False, binned=False)
    np.testing.assert_allclose(found.statistic, expected.statistic / 2, atol=1e-9)
