"""Tell the pages of one table from a second table under the same header."""

from jaxsizer.files.tables._cells._kinds import CellKind
from jaxsizer.files.tables._layout._header import TableLayout
from jaxsizer.files.tables._layout._profile import Profile
from jaxsizer.files.tables._table import Row

_MEASURED = CellKind.NUMBER, CellKind.QUANTITY, CellKind.MISSING
_MOST_BELOW = 30  # rows between a header and its data


def page_titles(rows: list[Row], layout: TableLayout) -> list[range]:
    """Return the places of the text above each repeat of the header, which is at their `stop`."""
    pages = []
    for at in (at for at, row in enumerate(rows) if layout.is_header(row)):
        data = (k for k in range(at - 1, -1, -1) if layout.profile.holds_data(rows[k]))
        if (last := next(data, None)) is not None:
            pages.append(range(last + 1, at))
    return pages


def second_table(
    rows: list[Row], pages: list[range], layout: TableLayout
) -> tuple[int, int] | None:
    """Return the place at which another table's title starts, and the line of its header."""
    profile, known = layout.profile, [row.filled for row in layout.above]
    for page in pages:
        titled = any(rows[k].filled not in known and not rows[k].is_ruler for k in page)
        later = next(filter(profile.fits, rows[page.stop : page.stop + _MOST_BELOW]), None)
        if titled and later and _starts_again(later, rows[: page.start], profile):
            return page.start, rows[page.stop].line
    return None


def _starts_again(row: Row, earlier: list[Row], profile: Profile) -> bool:
    """Tell if an earlier row has this one's key: its time, its labels, and any constant number."""
    table = [one.cells for one in earlier if len(one.cells) >= profile.width and profile.fits(one)]
    if not table or len(row.cells) < profile.width:
        return False
    key = [j for j, kind in enumerate(profile.kinds) if kind not in _MEASURED]
    key += [j for j in range(profile.width) if len({cells[j] for cells in table}) == 1 < len(table)]
    # Leading numbers join the key until it tells the rows apart, as a year and a month do.
    for j in range(profile.width - 1):
        if len({tuple(cells[k] for k in key) for cells in table}) == len(table) and key:
            break
        key.append(j)
    return any(all(cells[j] == row.cells[j] for j in key) for cells in table)
