"""The ways to write a date, as patterns over shapes."""

import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from jaxsizer.files.tables._cells._shapes import LONGEST_VALUE

# English, German, French, Spanish, Italian, Dutch and Portuguese, without accents.
_MONTHS = (
    "january januar janner janvier enero gennaio januari janeiro",
    "february februar fevrier febrero febbraio februari fevereiro",
    "march marz maerz mrz mars marzo maart mrt marco",
    "april avril abril aprile",
    "may mai mayo maggio mei maio",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
)

# Three months by their initials, as in DJF, in the order of the middle one.
_SEASONS = tuple("DJFMAMJJASONDJ"[k : k + 3] for k in range(12))

_NAME = r"(?P<name>[^\W\d_]{3,10})\.?"
_DAY = r"(?P<day>00?)(?:st|nd|rd|th|\.)?"
_YEAR = r"(?P<year>0000)"
_ANY_YEAR = r"'?(?P<year>0000|00)"
_WEEKDAY = r"(?:(?i:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*|mo|di|mi|do|fr|sa|so)\.?,? )?"
_CLOCK = (
    r"(?P<hour>00?)(?::(?P<minute>00)(?::(?P<second>00)(?:[.,](?P<fraction>0+))?)?"
    r"|(?= ?(?i:[ap]\.?m))|(?<=T00))(?: ?(?P<half>(?i:[ap]))\.?(?i:m)\.?| Uhr)?"
)
_PACKED_CLOCK = r"T(?P<hour>00)(?P<minute>00)(?:(?P<second>00)(?:[.,](?P<fraction>0+))?)?"
_ZONE = (
    r"(?: ?(?P<zone>Z|[A-Z]{3,4}))?"
    r"(?: ?(?P<ahead>[-+])(?P<zone_hour>00?)(?::?(?P<zone_minute>00))?)?"
)
_DAYS = (
    rf"{_YEAR}(?P<joint>[-/.]|\. )(?P<month>00?)(?P=joint)(?P<day>00?)\.?",
    r"(?P<first>00?)(?P<joint>[-/.]) ?(?P<middle>00?)(?P=joint) ?(?P<year>0000|00)",
    rf"{_DAY}(?:[-/ ]| de | of )?{_NAME}(?:[-/ ]|, | de )?{_ANY_YEAR}",
    rf"{_NAME}[-/ ]{_DAY}(?:[-/ ]|, ?){_ANY_YEAR}",
    rf"{_YEAR}[-/ ]{_NAME}[-/ ]{_DAY}",
    rf"{_YEAR}[年년] ?(?P<month>00?)[月월] ?(?P<day>00?)[日일]",
)
_PERIODS = (
    rf"{_YEAR}(?:[-/]|[- ]?M)(?P<month>00?)",
    rf"(?P<month>00?)[-/]{_YEAR}",
    rf"{_NAME}(?:[-/ ]|, )?{_YEAR}",
    rf"{_NAME}(?:-| ?')(?P<year>00)",
    rf"{_YEAR}[-/ ]?{_NAME}",
    rf"{_YEAR}[-/ ]?[Qq](?P<quarter>0)",
    rf"[Qq](?P<quarter>0)[-/ ]?{_YEAR}",
    rf"{_YEAR}-?W(?P<week>00)",
    rf"{_YEAR}[年년] ?(?P<month>00?)[月월]",
)
_PATTERNS = [
    re.compile(rf"\s*{pattern}\s*")
    for pattern in (
        *(rf"{_WEEKDAY}{day}(?:(?:[T_:]|,? +| at ){_CLOCK}{_ZONE})?" for day in _DAYS),
        *_PERIODS,
        rf"{_YEAR}(?P<month>00)(?P<day>00)(?:{_PACKED_CLOCK}{_ZONE})",
        rf"{_YEAR}(?P<month>00)(?P<day>00) {_CLOCK}{_ZONE}",
        rf"{_WEEKDAY}{_NAME} +{_DAY} {_CLOCK}{_ZONE} {_YEAR}",
    )
]
_TIME = re.compile(rf"\s*{_CLOCK}{_ZONE}\s*")
_DURATION = re.compile(r"\s*-?0+ days?,? \+?00?:00:00(\.0+)?\s*")  # as pandas writes one
_DOTTED_MONTH = re.compile(r"\s*(0[1-9]|1[0-2])\.(1[89]|20)\d\d\s*")


class DateForm(NamedTuple):
    """How the dates of one shape are written."""

    spans: dict[str, tuple[int, int]]  # of the parts that are digits
    words: dict[str, str]  # the other parts
    month: int | None  # if it is named


@lru_cache(maxsize=4096)
def date_form(shape: str) -> DateForm | None:
    if len(shape.strip()) > LONGEST_VALUE or "00" not in shape:
        return None
    for pattern in _PATTERNS:
        if not (match := pattern.fullmatch(shape)):
            continue
        parts = {key: text for key, text in match.groupdict().items() if text}
        month = month_number(parts["name"]) if "name" in parts else None
        if month or "name" not in parts:
            spans = {key: match.span(key) for key, text in parts.items() if text[0] == "0"}
            return DateForm(spans, {key: parts[key] for key in parts.keys() - spans.keys()}, month)
    return None


def is_dotted_month(cell: str) -> bool:
    return _DOTTED_MONTH.fullmatch(cell) is not None


def are_dotted_months(cells: Sequence[str]) -> bool:
    """Tell 09.2020, 10.2020, ..., which only the leading zero shows to be no numbers."""
    return all(map(is_dotted_month, cells)) and any(cell.strip()[0] == "0" for cell in cells)


def is_time(shape: str) -> bool:
    return len(shape) <= LONGEST_VALUE and _TIME.fullmatch(shape) is not None


def is_duration(shape: str) -> bool:
    return _DURATION.fullmatch(shape) is not None


def season_month(name: str) -> int | None:
    """Return the middle month of a season such as DJF."""
    return _SEASONS.index(code) + 1 if (code := name.strip().upper()) in _SEASONS else None


@lru_cache(maxsize=1024)
def month_number(name: str) -> int | None:
    """Return the month that a name, or its first three letters or more, stands for."""
    letters = unicodedata.normalize("NFD", name.strip().removesuffix(".").lower())
    start = "".join(letter for letter in letters if not unicodedata.combining(letter))
    found = [
        number
        for number, names in enumerate(_MONTHS, 1)
        if any(full.startswith(start) for full in names.split())
    ]
    return found[0] if len(found) == 1 and len(start) >= 3 else None
