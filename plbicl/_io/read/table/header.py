"""Finding where a table starts below its titles and comments, and whether it has a header."""

import re
from itertools import accumulate, takewhile

from plbicl._io.read.grid import CellGrid
from plbicl._io.read.log import ReadLog, counted, quoted
from plbicl._io.read.spellings import VALUES, Kind, is_value, mostly_text
from plbicl._io.read.table import ids
from plbicl._io.read.table.preview import Line, Preview


class HeaderFinder:
    """Classifies the top lines by comparison with the preview's lower half, taken to be data."""

    def __init__(self, preview: Preview, grid: CellGrid, log: ReadLog) -> None:
        self.preview, self.grid, self.log = preview, grid, log
        self.width = width = preview.width()
        self.even = even = [line for line in preview.plain if len(line.fields) == width]
        self.lower = lower = even[len(even) // 2 :]
        kinds = list(zip(*(line.kinds for line in lower), strict=True))
        self.used = [j for j in range(width) if any(line.fields[j].strip() for line in even)]
        self.numeric = [j for j in self.used if not mostly_text(kinds[j])]
        self._has_words = any(Kind.WORD in kinds[j] for j in self.numeric)
        self._rows_look_like_comments = all(line.is_comment for line in lower)

    def find(self, declared: bool | None, may_be_numbers: bool) -> tuple[Line, bool]:
        """The table's first line, and whether it is a header."""
        line = self._first_line(declared)
        is_header = self._is_header(line, may_be_numbers) if declared is None else declared
        self._skip_titles(line, is_header)
        return line, is_header

    def levels(self) -> tuple[Line, Line] | None:
        """The names from a header of several lines, as pandas writes it, and the line that ends it.

        That line holds only the name of the index. The first level must repeat, or have gaps.
        """
        top = [line for line in self.even[:5] if self.width > 2]
        ends = (k for k, x in enumerate(top) if k > 1 and x.filled == 1 and x.kinds[0] is Kind.TEXT)
        if not (k := next(ends, 0)) or ids.are_distinct(top[0].fields[1:]) or not top[0].fields[1]:
            return None
        levels = [_filled_rightwards(x.fields[1:]) for x in top[:k]]
        if not all(ids.is_counter(x) or not any(map(is_value, x)) for x in levels[1:]):
            return None
        joined = list(map("/".join, zip(*levels, strict=True)))
        names = levels[-1] if ids.are_distinct(levels[-1]) else joined
        return top[k - 1]._replace(fields=[top[k].fields[0], *names]), top[k]

    def is_short(self, line: Line) -> bool:
        """Whether the line has one field too few, not counting an empty one that ends all rows."""
        return len(line.fields) == self.width - 1 == self.used[-1]

    def _first_line(self, declared: bool | None) -> Line:
        lines = self.preview.lines
        above = list(takewhile(lambda line: not self._is_data(line), lines))
        full = [line for line in above if self._is_full(line) and not self._is_comment(line)]
        if not self.numeric:  # nothing sets a header apart
            return self._line_or_comment(
                next(filter(self._has_table_width, full), lines[0]), declared
            )
        headers = [line for line in full if self._may_be_header(line, declared)]
        if headers and declared is not False:
            # Of a line of groups and a line of names, the second has more to say.
            others = [line for line in headers[1:] if not line.count_of(self.numeric, Kind.NUMBER)]
            return max([headers[0], *others], key=self._rank_as_header)
        rows = [line for line in above if self._is_row(line, declared)] + lines[len(above) :]
        return self._line_or_comment(rows[0] if rows else lines[0], declared)

    def _rank_as_header(self, line: Line) -> tuple[bool, int, int]:
        return self._has_table_width(line), self._names_in(line), len({"", *line.fields[1:]})

    def _may_be_header(self, line: Line, declared: bool | None) -> bool:
        """Whether a line could be the header. If one is declared, a corner field suffices."""
        corner = line.fields[0].strip()
        is_declared = (
            bool(declared)
            and self._has_table_width(line)
            and (not corner or ids.is_id_word(corner))
        )
        return is_declared or bool(self._names_in(line)) or self._has_corner(line)

    def _line_or_comment(self, line: Line, declared: bool | None) -> Line:
        """The line, or the comment above it if that is a header in the style of QIIME or NumPy."""
        above = reversed(self.preview.lines[: self.preview.lines.index(line)])
        comments = list(takewhile(self._is_comment, above))
        if declared is False or not comments or self._has_corner(line):
            return line
        comment = next((x for x in comments if ids.is_id_word(x.fields[0])), comments[0])
        if comment.fields[0] in ("%", "!") and self.grid.separator in " \t":
            return line
        fields, kinds = comment.fields, comment.kinds
        if fields[0] == "#" and self.grid.separator == " ":
            fields, kinds = fields[1:], kinds[1:]
        else:
            fields = [fields[0].removeprefix("# "), *fields[1:]]
        comment = comment._replace(fields=fields, kinds=kinds)
        return comment if len(fields) == self.width > 1 and self._is_full(comment) else line

    def _is_comment(self, line: Line) -> bool:
        """Whether a line is a comment. Without a header, the first rows may be named % fat."""
        is_row = (
            re.match("!|%.", line.fields[0])
            and len(line.fields) == self.width
            and 0 not in self.numeric
            and line.count_of(self.numeric, *VALUES) == len(self.numeric) > 0
            and not self._names_in(self.even[0])
        )
        return line.is_comment and not (is_row or self._rows_look_like_comments)

    def _is_data(self, line: Line) -> bool:
        """Whether the line is mostly values, as a row of data or a numeric header is."""
        return (
            len(line.fields) == self.width
            and 2 * line.count_of(self.numeric, *VALUES) > len(self.numeric)
            and not (self._names_in(line) or self._has_corner(line) or self._is_comment(line))
        )

    def _is_row(self, line: Line, declared: bool | None) -> bool:
        """Whether a line with few values or none is a row, and not a title."""
        if self._is_comment(line) or not self._has_table_width(line):
            return False
        is_title = line.filled == 1 and Kind.TEXT in line.kinds
        return not is_title or (declared is False and self.used[0] not in self.numeric)

    def _is_full(self, line: Line) -> bool:
        corner = not line.fields[0].strip() or (self.is_short(line) and line.filled > 1)
        return 2 * (line.filled + corner) > len(self.used)

    def _has_table_width(self, line: Line) -> bool:
        extra = line.fields[self.width :]
        return len(line.fields) >= self.width - 1 and not "".join(extra).strip()

    def _names_in(self, line: Line) -> int:
        """Count the line's distinct texts in the numeric columns."""
        shift = self.is_short(line)
        places = [j - shift for j in self.numeric if 0 <= j - shift < len(line.fields)]
        is_text = not self._has_words and not line.count_of(self.numeric, Kind.NUMBER)
        kinds = (Kind.TEXT, Kind.WORD) if is_text else (Kind.TEXT,)  # as in x, y
        return len({line.fields[j] for j in places if line.kinds[j] in kinds})

    def _has_corner(self, line: Line) -> bool:
        """Whether the first field is a header's corner, which makes even numbers names."""
        first = self.used[0]
        if first >= len(line.fields) or not self._has_table_width(line) or not self._is_full(line):
            return False
        corner, names = line.fields[first].strip(), self._beside_corner(line)
        below = [row.fields[first] for row in self.even if row.number > line.number]
        if not ids.are_distinct(names) or not all(map(str.strip, names)):
            return False
        if corner:
            return ids.is_id_word(corner) and not any(map(ids.is_id_word, below[-3:]))
        return first not in self.numeric or (
            len(names) > 1 and all(ids.are_ids(x) or ids.are_levels(x) for x in (names, below))
        )

    def _beside_corner(self, line: Line) -> list[str]:
        return [line.fields[j] for j in self.numeric if self.used[0] < j < len(line.fields)]

    def _is_header(self, line: Line, may_be_numbers: bool) -> bool:
        if self._is_comment(line) or self._has_corner(line):
            return True
        if not self.numeric:
            guess = self._judge_text(line)
        elif self.is_short(line):
            guess = self._judge_short(line)
        elif names := self._names_in(line):
            # A first row may have a faulty cell.
            mostly = names >= line.count_of(self.numeric, *VALUES) or not line.fields[0].strip()
            guess = ids.Guess(names=True, sure=mostly or ids.is_id_word(line.fields[0]))
        else:
            guess = self._judge_numbers(line) if may_be_numbers else ids.DATA
        if not guess.sure:
            flag, last = self.log.flag, next(filter(str.strip, reversed(line.fields)))
            self.log.warn(
                f"{self.grid.place(line.number)} (..., {quoted(last)}) was taken for "
                f"{'column names' if guess.names else 'data'}; say {flag('header', True)} if it "
                f"holds names, or {flag('header', False)} if it holds data"
            )
        return guess.names

    def _judge_short(self, line: Line) -> ids.Guess:
        """Decide whether a short line is R's header or a first row that lacks a field."""
        if self._names_in(line) > 1 or not line.count_of(self.used, *VALUES, Kind.MISSING):
            return ids.NAMES
        if ids.are_ids(line.fields):
            return ids.Guess(names=True, sure=self.used[0] not in self.numeric)
        is_row = (line.kinds[0] is Kind.TEXT) == (self.used[0] not in self.numeric)
        return ids.DATA if is_row else ids.Guess(names=True, sure=False)

    def _judge_numbers(self, line: Line) -> ids.Guess:
        numeric = [j for j in self.numeric if j < len(line.fields)]
        fields, corner = [line.fields[j] for j in numeric], line.fields[self.used[0]]
        rows = [row for row in self.preview.plain if row.number > line.number]
        peers = [[row.fields[j] for j in numeric] for row in rows if len(row.fields) == self.width]
        if ids.are_years(fields) and not any(map(ids.are_years, peers)):
            return ids.NAMES
        guess = ids.judge(fields, peers, expected=len(self.numeric) < len(self.used))
        if self.used[0] not in self.numeric and (not corner.strip() or ids.is_id_word(corner)):
            return ids.Guess(names=True, sure=False)
        if not corner.strip() and all(row.fields[0].strip() for row in rows):
            is_full = line.filled == len(self.used) - 1  # a corner, or the one missing cell
            return ids.Guess(names=False, sure=not (is_full and ids.are_distinct(fields)))
        return guess

    def _judge_text(self, line: Line) -> ids.Guess:
        """Decide for a table of text. A line whose fields recur below it is no header."""
        rows = [row for row in self.preview.plain if row.number > line.number]
        pairs = (pair for row in rows for pair in zip(line.fields, row.fields, strict=False))
        if any(name == field != "" for name, field in pairs):
            return ids.DATA
        has_corner = not line.fields[0] or any(map(ids.is_id_word, line.fields))
        return ids.Guess(names=True, sure=has_corner or (self.width > 3 and len(rows) >= 20))

    def _skip_titles(self, first: Line, is_header: bool) -> None:
        above = [line for line in self.preview.lines if line.number < first.number]
        titles = [line for line in above if not line.is_comment]
        if titles and titles[-1].filled > 1 and not is_header:
            line, skip = titles[-1], self.log.flag("skip", titles[-1].number)
            raise self.log.refusal(
                f"{counted(len(line.fields), 'field')}, which make neither a header nor a row of "
                f"this table of {self.width}; correct it, or if it is a title, say {skip}",
                self.grid.place(line.number),
            )
        words = re.findall(r"[^\s,;|]+", " ".join(above[-1].fields)) if above else []
        if not is_header and len(words) >= self.width > 1 and all(map(is_value, words[1:])):
            self._warn_of_lost_row(above[-1], words)
        if above:
            text = next(filter(str.strip, above[0].fields))
            where = f"{counted(len(above), self.grid.unit)} at the top"
            self.log.note(f"passed over {where} ({quoted(text)}{', ...' * (len(above) > 1)})")

    def _warn_of_lost_row(self, line: Line, words: list[str]) -> None:
        if words[0] not in self.grid.comments and len(words) == self.width:
            self.log.warn(
                f"{self.grid.place(line.number)} ({quoted(' '.join(words))}) was passed over, but "
                "looks like data; write it as the other rows are written, or if it is not data, "
                f"say {self.log.flag('skip', line.number)}"
            )


def _filled_rightwards(fields: list[str]) -> list[str]:
    """Repeat each name over the gaps that merged cells leave."""
    return list(accumulate(fields, lambda left, own: own or left, initial=""))[1:]
