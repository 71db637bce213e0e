"""Lines for the terminal."""

import re
import sys

_CONTROLS = re.compile("[\0-\t\v-\x1f\x7f-\x9f]")


def plain(text: str) -> str:
    """Spell out control characters, so that a name in a file cannot steer the terminal."""
    return _CONTROLS.sub(lambda found: repr(found[0])[1:-1], text)


def say(message: str) -> None:
    print(f"jaxsizer: {plain(' '.join(message.splitlines()))}", file=sys.stderr)
