"""What maps and bands say of their clusters."""

from typing import Any

import numpy as np

_SURE_CLUSTERS = 30  # from which `benchmarks.questions` holds the promise


def independent_clusters(n_clusters: Any, n_used: Any) -> str:
    counts = np.extract(np.asarray(n_used) > 0, n_clusters)
    span = " to ".join(f"{count:,}" for count in sorted({counts.min(), counts.max()}))
    return f"that the {span} clusters are independent of each other"


def cluster_remarks(n_clusters: Any, n_used: Any) -> list[str]:
    few = np.extract(np.asarray(n_used) > 0, n_clusters).min() < _SURE_CLUSTERS
    return [f"With fewer than {_SURE_CLUSTERS} clusters, the error rate is less sure."] * bool(few)
