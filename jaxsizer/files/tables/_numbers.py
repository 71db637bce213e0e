"""Read numbers as people write them, and tell what a column proves about its decimal mark."""

import re
from typing import Any

import numpy as np
import pandas as pd

from jaxsizer.files.tables._patterns import DIGITS, QUANTITY, SURE_POINT, matching
from jaxsizer.files.tables._plain import Reading
from jaxsizer.files.tables._wording import listed
from jaxsizer.results._units import counted

_SIZES = {"": 0, "k": 3, "K": 3, "M": 6, "B": 9, "bn": 9, "G": 9, "T": 12}  # powers of ten
_CODE = r"-?99+(\.9+)?|-9\.9+|-7777|-8888|-999\.25|-?3276[78]|65535"


class Numbers:
    """A tidied column that may hold numbers.

    `proof` is the decimal mark that its own cells demand, if any. `doubtful` marks the cells that
    are one number with a decimal point and another with a decimal comma.
    """

    def __init__(self, cells: "pd.Series[str]") -> None:
        self.parts = parts = cells.str.extract(QUANTITY).fillna("")
        self.under = {mark: matching(parts["digits"], one) for mark, one in DIGITS.items()}
        self.doubtful = self.under["."] & self.under[","] & matching(parts["digits"], r".*[.,]\d+")
        # No number in thousands starts with a zero, as 0.125 does, and dollars have a point.
        votes = {
            mark: (own & ~self.under[other] | matching(parts["digits"], rf"0[{mark}]\d+")).sum()
            for (mark, own), other in zip(self.under.items(), ",.", strict=True)
        }
        votes["."] += (self.doubtful & parts["currency"].isin(["$", "£"])).sum()
        self.proof = max(votes, key=votes.__getitem__) if any(votes.values()) else None

    def read(self, mark: str) -> Reading:
        parts, other = self.parts, "," if mark == "." else "."
        signs = parts["sign"] + parts["inner"] + parts["minus"] + parts["close"]
        good = self.under[mark] & signs.isin(["", "+", "-", "()"])
        currency = parts["currency"] + parts["after"].str.strip("%‰")
        unit = parts["unit"] + parts["after"].where(parts["after"].isin(["%", "‰"]), "")
        # 5 kg and 300 g are not alike, but zero needs no unit.
        if not (sized := _are_sizes(unit[good], parts["digits"][good])):
            good &= (unit == _commonest(unit[good])) | matching(parts["digits"] + unit, "[0.,]+")
        good &= currency.isin(["", _commonest(currency[currency != ""])])
        digits = parts["digits"].str.rstrip(".").str.replace(f"[{other}' ]", "", regex=True)
        texts = digits.str.replace(f"[,{SURE_POINT}]", ".", regex=True)
        texts += parts["exponent"].str.replace("[dD]", "e", regex=True)
        if sized:
            texts += ("e" + unit.map(lambda size: str(_SIZES.get(size)))).astype(texts.dtype)
        if good.all() and matching(texts, r"\d{1,18}").all():
            values: Any = texts.astype("int64[pyarrow]").to_numpy(np.int64)
        else:
            floats = texts.where(good).astype("double[pyarrow]")
            values = floats.to_numpy(np.float64, na_value=np.nan)

        dropped = sorted({*currency[good], *unit[good & (not sized)]} - {""})
        sizes = sorted({*unit[good & sized]} - {""}, key=_SIZES.__getitem__)
        flags = parts["flag"][good].str.strip().loc[lambda own: own != ""]
        written = " ".join(parts["digits"][good].str.replace(r"\d+", "0", regex=True).unique())
        remarks = {
            "read ',' as the decimal mark": mark == "," and "," in written,
            f"read {other!r} as a thousands separator": f"{other}0" in written,
            f"dropped {listed(dropped)} and kept the numbers as written": dropped,
            "read " + ", ".join(f"{size!r} as {10 ** _SIZES[size]:,}" for size in sizes): sizes,
            f"kept {counted(len(flags), 'value')} flagged {listed(sorted({*flags}))}": len(flags),
            "read numbers in brackets as negative": (signs[good] == "()").any(),
        }
        values = np.where(signs.isin(["-", "()"]), -values, values)
        said = [text for text, applies in remarks.items() if applies]
        return Reading(values, said, parts["limit"].where(good, ""))


def _commonest(texts: "pd.Series[str]") -> Any:
    return next(iter(texts.mode()), "")


def _are_sizes(units: "pd.Series[str]", digits: "pd.Series[str]") -> bool:
    """Tell 950.2K among 671.05M from a column in kelvin, or 512B from a count of billions."""
    if len(found := {*units.unique()}) < 2 or not found <= {*_SIZES}:
        return False
    if "B" in found and matching(digits[units == "B"], r"\d+").all():
        return False
    # Beside one suffix, bare numbers run up to 999 and then start again at 1K.
    low, high = (matching(digits + units, one) for one in (r"\d([.,]\d+)?[kK]", r"\d{3}([.,]\d+)?"))
    return len(found - {""}) > 1 or bool(low.any() and high.any())


def missing_code(values: Any) -> float | None:
    """Return a value such as -999 that lies at an end of the column, apart from the others."""
    for end in (np.fmin.reduce(values), np.fmax.reduce(values)):
        if 1e20 <= abs(end) < np.inf or re.fullmatch(_CODE, f"{end:.12g}"):
            others = values[np.isfinite(values) & (values != end)]
            gap = np.abs(others - float(end)).min(initial=np.inf)
            if len(others) > 1 and (
                end < 0 <= others.min() or gap > np.ptp(others) / (4 if end < -900 else 1)
            ):
                return float(end)
    return None
