"""Cut lines into cells, at a delimiter or at runs of spaces."""

import csv
import re
from bisect import bisect_right
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from jaxsizer.files.tables._cells._kinds import VALUES, CellKind, kind_of
from jaxsizer.files.tables._table import Row

Span = tuple[int, int]

_COMMENT = re.compile(r"\s*(#(?!N/A|NV\b|[A-Z/0]+[!?]|#*[,;\t]\s*[-\d])|%[ %]|//)")
_LONGEST_CELL = 200  # lines

_WORD = r'"(?:[^"]|"")*+"(?![^ \t])|[^ \t]+'
_MONTH = r"(?:Jan|Feb|Mar|Apr|May|Jun|Jul|Aug|Sep|Oct|Nov|Dec)[a-z]{0,6}"
_DATE = (
    rf"(?:\d{{1,4}}[-/.]\w{{1,3}}[-/.]\d{{1,4}}|(?:\d\d? )?{_MONTH} (?:\d\d?, )?\d{{4}})"
    r"(?: \d\d?:\d\d\S*(?: [AP]M| UTC| [-+]\d\d:\d\d)?)?(?![^ \t])"
)
WORDS = re.compile(_WORD)
WORDS_AND_DATES = re.compile(f"{_DATE}|{_WORD}")
PHRASES = re.compile(r"[^ \t]+(?: [^ \t]+)*")  # parted by two spaces or more


def is_comment(line: str) -> bool:
    return _COMMENT.match(line) is not None


@dataclass(frozen=True)
class Delimited:
    """Cells between delimiters; with no delimiter, one cell to a line."""

    delimiter: str | None

    def rows(self, lines: Sequence[str], first: int) -> Iterator[Row]:
        """Yield the rows of lines whose numbers start at `first`."""
        delimiter, index = self.delimiter or "\0", 0
        while index < len(lines):
            line, used = lines[index], 1
            comment = is_comment(line)
            if '"' in line:
                cells, used = self._quoted(lines, index, 1 if comment else _LONGEST_CELL)
            else:
                cells = line.split(delimiter)
            yield Row(first + index, [cell.strip() for cell in cells], comment)
            index += used

    def _quoted(self, lines: Sequence[str], index: int, most: int) -> tuple[list[str], int]:
        """Return a row's cells and its number of lines. A stray quote swallows nothing."""
        delimiter, line = self.delimiter or "\x1f", lines[index]
        following = (lines[k] + "\n" for k in range(index, min(index + most, len(lines))))
        skip = delimiter != " "
        reader = csv.reader(following, delimiter=delimiter, skipinitialspace=skip, strict=True)
        try:
            cells = next(reader)
            if reader.line_num == 1 or not self._alike(line, lines[index + 1]):
                return cells, reader.line_num
        except csv.Error:
            if line.count('"') % 2 == 0 and len(line) < csv.field_size_limit():
                return next(csv.reader([line], delimiter=delimiter, skipinitialspace=skip)), 1
        return line.split(delimiter), 1

    def _alike(self, *lines: str) -> bool:
        """Tell lines that are each a row of data, whatever their quotes say."""
        one, other = ([kind_of(cell) for cell in line.split(self.delimiter)] for line in lines)
        return one == other and any(kind in VALUES for kind in one)


@dataclass(frozen=True)
class Spaced:
    """Cells between spaces. If they stand in `fields`, a line may leave some of them blank."""

    pattern: re.Pattern[str]
    fields: tuple[Span, ...] = ()
    texts: tuple[bool, ...] = ()  # which fields hold text

    def rows(self, lines: Sequence[str], first: int) -> Iterator[Row]:
        for number, line in enumerate(lines, first):
            cells, comment = self.pattern.findall(line), is_comment(line)
            if self.fields and cells and not comment:
                cells = self._in_order(cells) or self._by_place(line)
            if '"' in line:
                cells = [_unquoted(cell) for cell in cells]
            yield Row(number, cells, comment)

    def aligned(self, lines: Sequence[str]) -> "Spaced":
        """Return a splitter that knows the fields, if the lines of data stand in any."""
        found = []
        for line in lines:
            words = list(self.pattern.finditer(line.expandtabs()))
            kinds = [kind_of(word[0]) for word in words]
            if not is_comment(line) and any(kind in VALUES for kind in kinds):
                found.append((tuple(kind is CellKind.TEXT for kind in kinds), words))
        if not found:
            return self
        usual = Counter(texts for texts, _ in found).most_common(1)[0][0]
        wide = [entry for entry in found if sum(entry[0]) <= sum(usual)]
        for core in (wide, [entry for entry in found if entry[0] == usual]):
            if splitter := self._standing_in(core):
                return splitter
        return self

    def _standing_in(
        self, core: list[tuple[tuple[bool, ...], list[re.Match[str]]]]
    ) -> "Spaced | None":
        fields: list[Span] = []
        for start, end in sorted({word.span() for _, words in core for word in words}):
            if fields and start < fields[-1][1]:
                fields[-1] = (fields[-1][0], max(end, fields[-1][1]))
            else:
                fields.append((start, end))
        starts = [start for start, _ in fields]
        texts, uses = [False] * len(fields), Counter[int]()
        for is_text, words in core:
            places = [bisect_right(starts, word.start()) - 1 for word in words]
            shared = Counter(places)
            uses.update(shared.keys())
            for place, text in zip(places, is_text, strict=True):
                if shared[place] > 1 and not text:
                    return None
                texts[place] |= text
        for j in range(len(fields) - 1, 0, -1):  # New York and Los Angeles leave a false gap
            is_close = fields[j][0] <= fields[j - 1][1] + 1
            if is_close and texts[j] and texts[j - 1] and uses[j] < len(core):
                fields[j - 1 : j + 1] = [(fields[j - 1][0], fields[j][1])]
                del texts[j]
        # Lines with equally many words and one space between them only happen to line up.
        padded = any("  " in words[0].string for _, words in core)
        counts = {len(words) for _, words in core}
        if not padded or (len(counts) == 1 and len(fields) > max(counts)):
            return None
        return replace(self, fields=tuple(fields), texts=tuple(texts))

    def _in_order(self, words: list[str]) -> list[str] | None:
        """Return a word for each field and then any remark, if that is what the line holds."""
        width = len(self.fields)
        if len(words) < width:
            return None
        if len(words) == width and not any(self.texts) and kind_of(words[-1]) is not CellKind.TEXT:
            return words
        kinds = [kind_of(word) for word in words]
        if len(words) == width and not any(kind in VALUES for kind in kinds):
            return words
        if tuple(kind is CellKind.TEXT for kind in kinds[:width]) != self.texts:
            return None
        if len(words) == width:
            return words
        if kinds[width] is CellKind.TEXT and not any(self.texts):
            return [*words[:width], " ".join(words[width:])]
        return None

    def _by_place(self, line: str) -> list[str]:
        cells: list[list[str]] = [[] for _ in range(len(self.fields) + 1)]
        place, last, line = 0, -2, line.expandtabs()
        for word in self.pattern.finditer(line):
            start, end = word.span()
            near = bisect_right(self.fields, (start, end))
            overlaps = {
                j: min(end, self.fields[j][1]) - max(start, self.fields[j][0])
                for j in range(max(near - 1, 0), min(near + 2, len(self.fields)))
            }
            best = max(overlaps, key=overlaps.__getitem__)
            runs_on = start == last + 1 and kind_of(word[0]) is CellKind.TEXT
            if overlaps[best] > 0 or not runs_on:
                place = len(self.fields) if start > self.fields[-1][1] else best
            elif line[end + 1 : end + 2].strip() and not any(self.texts[place : place + 2]):
                place = min(place + 1, len(self.fields))  # names stand flush right over numbers
            cells[place].append(word[0])
            last = end
        return [" ".join(cell) for cell in (cells if cells[-1] else cells[:-1])]


Splitter = Delimited | Spaced


def _unquoted(cell: str) -> str:
    if len(cell) > 1 and cell[0] == cell[-1] == '"':
        return cell[1:-1].replace('""', '"').strip()
    return cell
