"""Find where the rows of data end, and what the lines below them say."""

import re
from collections.abc import Sequence

from jaxsizer.files.tables._cells._kinds import CellKind, kind_of
from jaxsizer.files.tables._layout._profile import Profile
from jaxsizer.files.tables._table import Row, as_shown

_TOTAL = re.compile(
    r"(?i)((grand |sub)?totals?|totale|totaal|sum|summe|gesamt|insgesamt|mean|average|avg|median"
    r"|mittelwert|durchschnitt|overall)( ?[:(].*| (of |for )?(all|\d).*)?"
)
_CODE = re.compile(r"-9+([.,\u066b]9*0*)?|9{4,}([.,\u066b]9*0*)?")
_FOOTER_ROWS = 30  # in which a code for a missing value is looked for


def footer_start(rows: Sequence[Row], profile: Profile) -> int:
    """Return the place after the last row of data, among rows that are not blank."""
    end = len(rows)
    for at in range(end - 1, max(end - _FOOTER_ROWS, 0), -1):
        if missing_code_in([rows[at]], profile):
            end = at
        elif profile.fits(rows[at]) and len(rows[at].cells) >= profile.width:
            break
    while end > 1 and _is_footer(rows, end - 1, profile):
        end -= 1
    return end


def missing_code_in(footer: Sequence[Row], profile: Profile) -> str | None:
    """Return a number such as -99.99 that stands alone below a wider table."""
    alone = (row.filled[0] for row in footer if len(row.filled) == 1 and profile.width > 3)
    return next((as_shown(cell).replace(",", ".") for cell in alone if _CODE.fullmatch(cell)), None)


def _is_footer(rows: Sequence[Row], at: int, profile: Profile) -> bool:
    row = rows[at]
    if not profile.has_values:
        return row.comment or row.cells[0].startswith("```")
    if not profile.holds_data(row):
        return True
    label = row.filled[0]
    if _TOTAL.fullmatch(label):  # unless it is a group's name, which comes again
        return all(label not in other.cells for other in rows[max(at - 200, 0) : at])
    matches, clashes = profile.tally(row)
    if matches and not clashes:
        return False
    if len(row.filled) == 1 and profile.width > 1 and kind_of(label) is CellKind.TEXT:
        return profile.labels[label] == 0 and (" " in label or label.endswith(":"))
    if kind_of(label) is not CellKind.TEXT or (label not in clashes and matches):
        return False
    if label in clashes and row.extent > profile.width:  # "(c) 2021 The agency", cut at spaces
        return True
    # A remark with a number in it, such as "Rows,30", stands apart from the data.
    for k in range(at, max(at - 20, 0), -1):
        if rows[k].line > rows[k - 1].line + 1 or not profile.holds_data(rows[k - 1]):
            return bool(clashes)
        if profile.fits(rows[k - 1]):
            break
    return label.endswith(":")
