"""What `lint-imports` cannot see of the layout."""

import re
from pathlib import Path

ROOT = Path(__file__).parents[1]
SOURCES = {path: path.read_text("utf-8") for path in (ROOT / "jaxsizer").rglob("*.py")}


def test_only_the_runner_sets_the_precision_or_compiles_for_an_adapter():
    adapters = (path for path in SOURCES if ROOT / "jaxsizer" / "adapters" in path.parents)
    direct = re.compile(r"enable_x64|jax\.jit|jax\.numpy")
    assert {path.parent.name for path in adapters if direct.search(SOURCES[path])} == {"_running"}
