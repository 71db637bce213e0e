"""Find the names of the columns and the first row of data."""

import re
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from jaxsizer.files.tables._cells._kinds import VALUES, CellKind, kind_of
from jaxsizer.files.tables._layout._profile import Profile, is_spoiled_value, is_unit
from jaxsizer.files.tables._options import Options
from jaxsizer.files.tables._selection import folded
from jaxsizer.files.tables._table import Row, as_shown, left_out
from jaxsizer.files.tables._wording import option

_KEY = re.compile(
    r"(?i).*:|(data )?source|units?|title|notes?|author|frequency|quelle|einheit|stand"
    r"|(exported|created|generated|(last )?updated)\b.*"
)
_USUAL_NAME = re.compile(r"(?i)x|id|date|time|datetime|timestamp|year|yyyy|month|day|datum|jahr")
_YEAR = re.compile(r"(1[89]|20)\d\d")


class TableLayout(NamedTuple):
    names: list[str]  # one for each column, blank where there is none
    header: Row | None
    between: list[Row]  # the header and what stands between it and the data
    start: int  # the first line of data
    profile: Profile
    notes: list[str]
    above: list[Row]  # all that stands before the data
    heading: list[str] | None  # the header's cells, or without one, the last words above the data

    def is_header(self, row: Row) -> bool:
        return (
            self.heading is not None and self.heading[0] in row.cells and row.filled == self.heading
        )


def find_layout(rows: Sequence[Row], options: Options, delimiter: str | None) -> TableLayout:
    """Lay out a table from its first rows. The delimiter is a space for spaced text."""
    rows = [row for row in rows if any(row.cells)]
    if not rows:
        raise ValueError("it is empty")
    if all(row.comment for row in rows[1:]) and any(re.match(r"#\w", r.cells[0]) for r in rows[1:]):
        rows = [row._replace(comment=False) for row in rows]  # labels such as #12
    at = None
    if options.header:
        at = next((k for k, row in enumerate(rows) if row.line == options.header), None)
        if at is None:
            raise ValueError(f"{option('header', options.header)} names a line with nothing on it")
    below = 0 if at is None else at + 1
    profile = Profile(rows[below:], options.na)
    first = _first_fit(rows, below, profile)
    if options.header is None:
        at, first = _find_header(rows, first, profile, options, delimiter == " ")
        below = 0 if at is None else at + 1
    first = _first_data(rows, below, first, profile, at is not None)
    first += at is None and _is_range_of_years(rows[first : first + 2], profile)
    if first >= len(rows):
        raise ValueError("it has no rows of data")
    profile = Profile([row for row in rows[first:] if profile.holds_data(row)] or rows, options.na)

    notes = left_out(rows[: first if at is None else at], "text above the table")
    header = None if at is None else rows[at]
    if header is None:
        names = [""] * profile.width
        if options.header is None:
            notes.append(f"Found no column names, so line {rows[first].line} is read as data.")
    else:
        data = [row for row in rows[first:] if profile.fits(row)]
        names = _names(header, data, profile, delimiter, notes)
        if options.header is None and profile.tally(header)[0]:
            notes.append(f"Read line {header.line} as the column names, though it holds values.")
        notes += left_out(rows[below:first], "units or other text below the header")
    between = [] if at is None else rows[at:first]
    above = rows[:first]
    worded = (row for row in reversed(above) if re.search(r"[^\W\d_]", _text(row)))
    heading = None if (top := header or next(worded, None)) is None else top.filled
    return TableLayout(names, header, between, rows[first].line, profile, notes, above, heading)


def _is_range_of_years(rows: list[Row], profile: Profile) -> bool:
    """Tell a line such as "1950 2020" above a wider table that starts with that year."""
    if len(rows) < 2 or profile.width < 4 or len(years := rows[0].filled) != 2:
        return False
    return all(map(_YEAR.fullmatch, years)) and rows[1].cells[0] == years[0] <= years[1]


def _first_fit(rows: list[Row], start: int, profile: Profile) -> int:
    later = range(start, len(rows))
    if not profile.has_values:
        full = (k for k in later if len(rows[k].cells) == profile.width and not rows[k].comment)
        return next(full, len(rows))
    alone = min(profile.width, 2)  # a year on its own is a title
    fitting = (k for k in later if profile.fits(rows[k]) and len(rows[k].cells) >= alone)
    return next(fitting, next((k for k in later if profile.holds_data(rows[k])), len(rows)))


def _find_header(
    rows: list[Row], first: int, profile: Profile, options: Options, spaced: bool
) -> tuple[int | None, int]:
    """Return the places of the header, if there is one, and of the first row that fits."""
    if not profile.has_values:
        return (first if first < len(rows) else None), first + 1
    if (later := _header_below(rows, first, profile)) is not None:
        first = _first_fit(rows, later + 1, profile)
    wanted = {folded(part) for spec in options.columns or () for part in str(spec).split("+")}
    scores, gaps = {}, 0
    for k in range(first - 1, -1, -1):
        gaps += k + 1 < len(rows) and rows[k + 1].line > rows[k].line + 1
        if score := _header_score(rows[k], profile, spaced):
            asked = any(folded(cell) in wanted for cell in rows[k].filled if not cell.isdigit())
            # Of two rows alike, the later has the names, unless both look like units.
            later_wins = -1e-6 if _are_units(rows[k]) else 1e-6
            scores[k] = score * (1 + 0.5 * asked) * 0.8**gaps + later_wins * k
    best = max(scores, key=scores.__getitem__, default=None)
    above_units = [rows[first - 2]] if first > 1 and _are_units(rows[first - 1]) else []
    if above_units and _are_numbered_names([*above_units, *rows[first:]], profile):
        return first - 2, first
    weak = best is None or len(rows[best].filled) < len(rows[min(first, len(rows) - 1)].filled)
    if weak and _are_numbered_names(rows[first:], profile):
        return first, _first_fit(rows, first + 1, profile)
    if best is None:
        comments = [k for k in range(first) if rows[k].comment and re.search(r"\w", _text(rows[k]))]
        named = [k for k in comments[-2:] if _are_commented_names(rows[k], profile, spaced)]
        best = max(named, key=lambda k: (not _are_units(rows[k]), k), default=None)
    return best, first


def _text(row: Row) -> str:
    return "".join(row.cells)


def _header_below(rows: list[Row], first: int, profile: Profile) -> int | None:
    """Find a header under metadata that happens to look like data, such as "Latitude,51.7"."""
    above = rows[first - 1] if first else None
    headed = above is not None and _header_score(above, profile, False) >= max(profile.width - 1, 2)
    for k in range(first + 1, min(first + 40, len(rows) - 1)):
        row, earlier = rows[k], rows[first:k]
        matches, clashes = profile.tally(row)
        if matches or not clashes or row.comment or len(row.filled) < max(profile.width - 1, 2):
            continue
        if any(row.cells == other.cells for other in rows[:k]) or profile.holds_data(row):
            return None
        apart = row.line > rows[k - 1].line + 1
        narrow = all(len(other.filled) < len(row.filled) for other in earlier)
        if headed and not (apart and len(earlier) < 3):
            return None
        followed = any(profile.fits(other) for other in rows[k + 1 : k + 12])
        if followed and (apart or narrow or len(earlier) <= 3):
            return k
    return None


def _are_units(row: Row) -> bool:
    return 2 * sum(map(is_unit, row.filled)) > len(row.filled) - (not row.cells[0])


def _header_score(row: Row, profile: Profile, spaced: bool) -> float:
    """Count the distinct names in a row, less for what else it may be; zero if it is no header."""
    matches, clashes = profile.tally(row)
    if row.comment or not clashes or (matches and all(map(is_spoiled_value, clashes))):
        return 0
    if row.extent < min(profile.width, 2):
        return 0
    count = len(_header_cells(row, profile, spaced))
    if spaced and not profile.width - 1 <= count <= profile.width + (not row.cells[0]):
        return 0
    score = 0.8 * next(j for j, cell in enumerate(row.cells) if cell)  # keys often lack a name
    for cell in set(row.cells[: profile.width]) - {""}:
        score += 0.4 if kind_of(cell) in VALUES else 0.7 if is_spoiled_value(cell) else 1
    score += 0.1 * any(_USUAL_NAME.fullmatch(cell) for cell in row.cells)
    is_metadata = len(row.filled) <= 2 and _KEY.fullmatch(row.cells[0])
    if is_metadata or _are_units(row):
        score *= 0.5
    return 0.75 * score if row.extent > profile.width else score


def _are_numbered_names(rows: list[Row], profile: Profile) -> bool:
    """Tell names that are years, as in "country,2019,2020", or that count from zero."""
    places = [j for j, kind in enumerate(profile.kinds) if kind is CellKind.NUMBER]
    table = [[row.cells[j] for j in places] for row in rows if len(row.cells) >= profile.width]
    if len(table) < 2 or len(rows[0].cells) < profile.width:
        return False
    corner = not rows[0].cells[0] and all(row.cells[0] for row in rows[1:])
    if corner and places[:1] == [0]:
        table = [cells[1:] for cells in table]
    names, others = table[0], table[1:]
    if names and names == [str(j) for j in range(len(names))]:
        return corner or (len(names) > 1 and not any(c.isdigit() for r in others for c in r))

    def are_years(cells: list[str]) -> bool:
        if not cells or not all(_YEAR.fullmatch(cell) for cell in cells):
            return False
        return len({int(b) - int(a) for a, b in pairwise(cells)}) <= 1

    if len(names) == 1:
        return are_years(names) and not any(re.fullmatch(r"\d{3,5}", row[0]) for row in others)
    labelled = corner or profile.kinds[0] is CellKind.TEXT
    labelled |= len(names) > 2 and profile.kinds[-1] is CellKind.TEXT  # two may be years by chance
    return labelled and are_years(names) and not any(map(are_years, others))


def _uncommented(row: Row, spaced: bool) -> list[str]:
    first = row.cells[0]
    if not row.comment or (not spaced and re.fullmatch(r"#|# of .*|%.*", first)):
        return row.cells
    first = first.lstrip("#%/ ").strip('"')
    return row.cells[1:] if spaced and not first else [first, *row.cells[1:]]


def _header_cells(row: Row, profile: Profile, spaced: bool) -> list[str]:
    """Over columns that spaces part, commas may part the names."""
    cells = _uncommented(row, spaced)
    by_commas = [name.strip() for name in " ".join(cells).split(",")]
    parted = len(cells) != profile.width or all(cell.endswith(",") for cell in cells[:-1])
    return by_commas if spaced and parted and len(by_commas) == profile.width > 1 else cells


def _are_commented_names(row: Row, profile: Profile, spaced: bool) -> bool:
    cells = _header_cells(row, profile, spaced)
    if len(cells) != profile.width or cells[0].endswith(":"):
        return False
    if profile.width == 1 and " " in cells[0]:
        return False
    return not any(kind_of(cell) in VALUES for cell in cells)


def _first_data(rows: list[Row], top: int, first: int, profile: Profile, named: bool) -> int:
    """Take in the rows just above the first that fits, if they are data with gaps or faults."""
    if not profile.has_values:
        return max(first, top)
    start = first
    for k in range(first - 1, top - 1, -1):
        if rows[k].comment:
            continue
        if named and k == top and profile.width > 1 and set(rows[k].filled) == {"-"}:
            break  # the units of columns that have none
        if not profile.holds_data(rows[k]):
            # Below other metadata, a word and a number is metadata too: "Decimals;4".
            while start < first and named and _is_keyed_by_word(rows[start], profile):
                start += 1
            break
        if not named and len(rows[k].filled) < min(profile.width, 2):
            break
        start = k
    return start


def _is_keyed_by_word(row: Row, profile: Profile) -> bool:
    key = row.cells[0]
    is_word = profile.kinds_of(row)[0] is CellKind.TEXT and not re.search(r"\d", key)
    return profile.kinds[0] in VALUES and is_word and len(row.filled) <= 2


def _names(
    header: Row, data: list[Row], profile: Profile, delimiter: str | None, notes: list[str]
) -> list[str]:
    cells = _header_cells(header, profile, delimiter == " ")
    names = [" ".join(as_shown(cell).lstrip("\ufeff").split()) for cell in cells]
    usual = [row for row in data if len(row.cells) == profile.width]
    unnamed = max((row.extent for row in usual), default=0) - len(names)
    is_remark = profile.kinds[len(names) :] == [CellKind.TEXT] and delimiter != ","
    if unnamed == 1 and not is_remark and _are_row_labels([r.cells[0] for r in usual], delimiter):
        notes.append("Read the first column as row labels, since the header is one name short.")
        return ["", *names]
    if unnamed > 0 and not is_remark:
        row = next(row for row in usual if row.extent > len(names))
        raise ValueError(
            f"line {row.line} has {row.extent} cells but the header, line {header.line}, has "
            f"{len(names)}; name every column, quote the cells that hold the delimiter, or pass "
            f"{option('header', 0)} to go without names"
        )
    return names + [""] * (profile.width - len(names))


def _are_row_labels(cells: list[str], delimiter: str | None) -> bool:
    """Tell the row names that R and pandas write without a name above them."""
    if len(set(cells)) < len(cells):
        return False
    if delimiter == ",":  # 1,2,5 under x,y may as well hold a decimal comma
        return False
    counts = cells[0] in ("0", "1") and all(cell.isdigit() for cell in cells)
    return counts or all(kind_of(cell) in (CellKind.TEXT, CellKind.DATE) for cell in cells)
