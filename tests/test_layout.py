"""What `lint-imports` cannot see of the layout."""

import re
from collections import Counter
from pathlib import Path

ROOT = Path(__file__).parents[1]
SOURCES = {path: path.read_text("utf-8") for path in (ROOT / "jaxsizer").rglob("*.py")}


def test_no_two_classes_share_a_name():
    names = Counter(n for text in SOURCES.values() for n in re.findall(r"^class (\w+)", text, re.M))
    assert len(names) > 100
    assert [name for name, count in names.items() if count > 1] == []


def test_only_the_runner_sets_the_precision_or_compiles_for_an_adapter():
    adapters = (path for path in SOURCES if ROOT / "jaxsizer" / "adapters" in path.parents)
    direct = re.compile(r"enable_x64|jax\.jit|jax\.numpy")
    assert {path.parent.name for path in adapters if direct.search(SOURCES[path])} == {"_running"}
