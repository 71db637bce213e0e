"""Read numbers as people write them, and tell what a column proves about its decimal mark."""

import re
from collections import Counter
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from jaxsizer.files.tables._cells._date_forms import month_number
from jaxsizer.files.tables._cells._shapes import LONGEST_VALUE, Integers, Reading, Shapes
from jaxsizer.files.tables._wording import listed
from jaxsizer.results._units import counted

# The decimal separator of Unicode. It is never a thousands separator, so it spells the numbers
# that a workbook holds as numbers, apart from those that someone typed as text.
SURE_POINT = "\u066b"

_CURRENCY = r"(?:[A-Z]{0,2}\$|[€£¥₹₩₽₺₪¢]|USD|EUR|GBP|CHF|JPY|CAD|AUD|CNY|INR|SEK|NOK|DKK|PLN)"
_NUMBER = re.compile(
    rf"""\ *+(?P<open>\()?(?P<sign>[-+])?\ *+(?P<before>{_CURRENCY})?\ *+
    (?P<inner>[-+(])?
    (?P<body>
        (?P<digits>0++(?:[.,'\ {SURE_POINT}]0++)*+\.?|[.,]0++)(?P<exponent>[eEdD][-+]?0++)?
        |(?i:inf(?:inity)?)
    )
    (?P<minus>-)?\ *+(?:(?P<after>{_CURRENCY})|(?P<percent>[%‰]))?(?P<close>\))?
    (?:\ *+(?P<flag>[*#†‡?!⁎]+|\([a-zA-Z*0]{{1,2}}\)|\[[a-zA-Z0]{{1,2}}\]|[pPrRE]|(?<=\ )(?:e|\#.*))
    |\ *+(?P<unit>(?:°|[^\W\d_])(?:[^\W\d_]|[/°·.]){{0,11}}))?""",
    re.VERBOSE,
)
_WITH_POINT = re.compile(r"(0*|0{1,3}((,000)+|('000)+|( 000)+)|00?(,00)+,000)(\.0*)?")
_SWAPPED = str.maketrans(".,", ",.")
_TO_PYTHON = {
    ".": str.maketrans(f"dD{SURE_POINT}", "ee.", ",' "),
    ",": str.maketrans(f"dD{SURE_POINT},", "ee..", ".' "),
}
_SIZES = {"k": 3, "K": 3, "M": 6, "B": 9, "bn": 9, "G": 9, "T": 12}  # powers of ten
_STATUS_LETTERS = re.compile(r" [bcdefprsu]{1,3}$")  # as statistical offices append them


class NumberForm(NamedTuple):
    """How the numbers of one shape are written."""

    span: tuple[int, int]
    marks: str  # the decimal marks under which the digits are a number
    separator: str  # the last point or comma among the digits, if that leaves a choice
    whole: bool  # if the separator is no decimal mark
    negative: str  # the sign that makes it so
    currency: str
    unit: str
    flag: str
    size: str = ""  # a suffix such as K, once the column has shown that it is no unit


@lru_cache(maxsize=4096)
def number_form(shape: str) -> NumberForm | None:
    shape = shape.rstrip()
    if len(shape) > LONGEST_VALUE or not (match := _NUMBER.fullmatch(shape)):
        return None
    part = match.groupdict("")
    signs = part["open"] + part["sign"] + part["inner"] + part["minus"]
    digits = part["digits"].removesuffix(".")
    if len(signs) > 1 or (signs == "(") != bool(part["close"]):
        return None
    is_month = part["unit"].istitle() and month_number(part["unit"])  # 19 Jan
    if part["unit"] and (is_month or part["minus"] or not digits):
        return None
    spelled = {".": digits, ",": digits.translate(_SWAPPED)}
    marks = "".join(
        mark
        for mark, text in spelled.items()
        if _WITH_POINT.fullmatch(text.replace(SURE_POINT, "."))
        and not (part["exponent"] and "," in text)
    )
    if not marks:
        return None
    return NumberForm(
        match.span("body"),
        marks,
        "".join(re.findall("[.,]", digits)[-1:]),
        bool(digits) and not (part["exponent"] or SURE_POINT in digits),
        "after" if part["minus"] else signs.strip("+"),
        part["before"] or part["after"],
        part["percent"] or part["unit"],
        part["flag"][:1] if part["flag"].startswith("# ") else part["flag"],
    )


class Numbers:
    """A column that may hold numbers.

    `proof` is the decimal mark that its own cells demand, if any. `doubt` is the first row that
    is one number with a decimal point and another with a decimal comma, if any. `has_bare` tells
    whether a cell has no separator at all, as 980 among 1,250 and 3,125.
    """

    def __init__(self, shapes: Shapes) -> None:
        self._shapes = shapes
        self._forms = {shape: form for shape in shapes.groups if (form := number_form(shape))}
        votes: Counter[str] = Counter()
        doubts, self.has_bare = [], False
        for shape, form in self._forms.items():
            rows, start = shapes.groups[shape], form.span[0]
            if len(form.marks) == 1:
                votes[form.marks] += len(rows)
            elif form.separator:
                # No number in thousands starts with a zero, as 0.125 does.
                votes[form.separator] += int((shapes.integers(rows, start, start + 1) == 0).sum())
                if form.separator == "," and form.currency in ("$", "£"):
                    votes["."] += len(rows)
                doubts.append(int(rows[0]))
            else:
                self.has_bare = True
        self.doubt = min(doubts, default=None)
        self.proof = votes.most_common(1)[0][0] if votes.total() else None

    def read(self, mark: str) -> Reading:
        shapes = self._shapes
        forms = {shape: form for shape, form in self._forms.items() if mark in form.marks}
        if self._has_sizes(forms):
            forms = {
                k: one._replace(unit="", size=one.unit, whole=False) for k, one in forms.items()
            }
        forms = self._agreeing(forms)
        values, bad = np.full(len(shapes.cells), np.nan), shapes.present.copy()
        whole = np.zeros(len(values), np.int64) if self._all_whole(forms, mark) else None
        for shape, form in forms.items():
            rows, sign = shapes.groups[shape], -1 if form.negative else 1
            table = _TO_PYTHON[mark if form.separator else "."]
            texts = "\0".join(shapes.texts(rows, *form.span)).translate(table).split("\0")
            texts = [f"{text}e{_SIZES[form.size]}" for text in texts] if form.size else texts
            values[rows], bad[rows] = sign * np.array(list(map(float, texts))), False
            if whole is not None and np.abs(values[rows]).max() < 2.0**63:
                whole[rows] = [sign * int(text.rstrip(".")) for text in texts]
            else:
                whole = None
        return Reading(values if whole is None else whole, bad, self._remarks(forms, mark))

    def _rows(self, shape: str) -> Integers:
        return self._shapes.groups[shape]

    def _has_sizes(self, forms: dict[str, NumberForm]) -> bool:
        """Tell 950.2K among 671.05M from a column in kelvin, or 512B from a count of billions."""
        units = {form.unit for form in forms.values()}
        if len(units) < 2 or not units <= {"", *_SIZES}:
            return False
        if any(re.search("0[eEdD]", shape) for shape, form in forms.items() if form.unit):
            return False
        billions = [form for form in forms.values() if form.unit == "B"]
        if billions and all(
            form.whole and not (form.separator or form.currency) for form in billions
        ):
            return False
        if len(units - {""}) > 1:
            return True
        # Beside one suffix, bare numbers run up to 999 and then start again at 1K.
        digits = {
            unit: {
                len(re.findall("0+", k)[0])
                for k, one in forms.items()
                if one.unit == unit and "0" in k
            }
            for unit in units
        }
        return (
            units <= {"", "k", "K"}
            and max(digits.pop(""), default=0) == 3
            and 1 in min(digits.values())
        )

    def _all_whole(self, forms: dict[str, NumberForm], mark: str) -> bool:
        complete = sum(len(self._rows(shape)) for shape in forms) == len(self._shapes.cells)
        return complete and all(form.whole and form.separator != mark for form in forms.values())

    def _agreeing(self, forms: dict[str, NumberForm]) -> dict[str, NumberForm]:
        """Keep the cells in the commonest unit and currency: 5 kg and 300 g are not alike."""
        units: Counter[str] = Counter()
        currencies: Counter[str] = Counter()
        for shape, form in forms.items():
            units[form.unit] += len(self._rows(shape))
            currencies[form.currency] += len(self._rows(shape)) if form.currency else 0
        unit = max(units, key=lambda key: (units[key], not key), default="")
        currency = max(currencies, key=currencies.__getitem__, default="")
        kept = {}
        for shape, form in forms.items():
            if not unit and form.unit and _STATUS_LETTERS.search(shape):
                form = form._replace(unit="", flag=form.unit)
            if form.unit == unit and form.currency in ("", currency):
                kept[shape] = form
            elif not re.search("[^0., ]", shape) and not self._has_digit_above_zero(shape):
                kept[shape] = form._replace(unit=unit)
        return kept

    def _has_digit_above_zero(self, shape: str) -> bool:
        return bool("".join(self._shapes.texts(self._rows(shape), 0, len(shape))).strip("0., "))

    def _remarks(self, forms: dict[str, NumberForm], mark: str) -> list[str]:
        remarks, kinds = [], forms.values()
        if mark == "," and any(form.separator == "," for form in kinds):
            remarks.append("read ',' as the decimal mark")
        other = mark.translate(_SWAPPED)
        if any(form.separator and f"{other}000" in shape for shape, form in forms.items()):
            remarks.append(f"read {other!r} as a thousands separator")
        if signs := sorted({sign for form in kinds for sign in (form.currency, form.unit) if sign}):
            remarks.append(f"dropped {listed(signs)} and kept the numbers as written")
        if sizes := sorted({form.size for form in kinds if form.size}, key=_SIZES.__getitem__):
            remarks.append("read " + ", ".join(f"{s!r} as {10 ** _SIZES[s]:,}" for s in sizes))
        if flags := sorted({form.flag for form in kinds if form.flag}):
            count = sum(len(self._rows(shape)) for shape, form in forms.items() if form.flag)
            names = listed(flag.replace("0", "n") for flag in flags)
            remarks.append(f"kept {counted(count, 'value')} flagged {names}")
        for sign, words in [("(", "in brackets"), ("after", "with a minus after them")]:
            if any(form.negative == sign for form in kinds):
                remarks.append(f"read numbers {words} as negative")
        return remarks
