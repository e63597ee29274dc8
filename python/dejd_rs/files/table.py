"""Finding the table among titles, notes and other tables."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from .._lib import Grid
from .._text import quote
from .._types import Integers
from ..errors import DataError
from .cell_types import Type, type_of, type_of_shape
from .delimiters import split
from .header import Header, read_header
from .shapes import Cells
from .vocabulary import is_date_name, says_summary

_HEAD_ROWS = 300
_SAMPLE_CELLS = 40_000


@dataclass(frozen=True)
class Table:
    grid: Grid
    header: Header
    #: What most cells of each column hold.
    types: list[Type]
    #: The grid's rows that hold data, and their lines in the file.
    rows: Integers
    lines: Integers
    #: The line at which another table starts, which is not read.
    next_table: int | None

    def texts(self, column: int, limit: int | None = None) -> list[str]:
        rows = self.rows[:limit]
        texts = self.grid.column(column, int(rows[0]), int(rows[-1]) + 1)
        return (
            texts if len(texts) == len(rows) else [texts[row] for row in (rows - rows[0]).tolist()]
        )

    def cells(self, column: int, limit: int | None = None) -> Cells:
        return Cells.of(self.header.label(column), self.texts(column, limit), self.lines[:limit])


def find_table(text: str) -> Table:
    grid, by_blanks = split(text)
    layout = _Layout(grid)
    first = layout.first_data_row()
    heading = layout.heading_rows(first)
    start = heading[-1] + 1 if heading else layout.walk_back(first)
    rows, next_table = layout.body(start, [grid.row(row) for row in heading])
    lengths = grid.lengths()
    header = read_header([grid.row(row) for row in heading], layout.types, by_blanks)
    table = Table(grid, header, layout.types, rows, layout.lines[rows], next_table)
    _check_widths(
        table,
        lengths[rows].astype(np.int64),
        int(lengths[heading].max(initial=0)),
        by_blanks,
        text.endswith("\n"),
    )
    return table


class _Layout:
    """Tells rows of data from the rest, by the types of the table's columns."""

    def __init__(self, grid: Grid) -> None:
        self.grid, self.widths, self.lines = grid, grid.widths(), grid.lines().astype(np.int64)
        self.filled = np.flatnonzero(self.widths)
        if not self.filled.size:
            raise DataError("the file is empty")
        if (width := int(self.widths.max())) > 100_000:
            raise DataError(
                f"line {self.lines[self.widths.argmax()]} has {width:,} cells; the limit is 100,000"
            )
        self.head = [
            int(row) for row in self.filled[: min(_HEAD_ROWS, max(40, _SAMPLE_CELLS // width))]
        ]
        spread = self.filled[:: max(1, 2 * len(self.filled) // len(self.head))].tolist()
        sample = [self.row_types(row) for row in sorted({*self.head, *spread})]
        sample = [types for types in sample if any(kind.is_value for kind in types)]
        if not sample:
            raise DataError(
                f"no numbers or dates were found; line {self.lines[self.filled[0]]} is {self.show(self.filled[0])}"
            )
        self.types = [_commonest(sample, column) for column in range(max(map(len, sample)))]
        self.typed = [column for column, kind in enumerate(self.types) if kind.is_value]
        if not self.typed:
            raise DataError(
                f"no column holds mainly numbers; line {self.lines[self.filled[-1]]} is {self.show(self.filled[-1])}"
            )
        # The column that every row of data fills: the dates, if any.
        self.key = next((c for c in self.typed if self.types[c] == Type.DATE), self.typed[0])

    def show(self, row: int) -> str:
        return quote(" ".join(self.grid.row(row)))

    def row_types(self, row: int) -> list[Type]:
        return [type_of(cell) for cell in self.grid.row(row)]

    def typed_cells(self, row: int) -> dict[int, Type]:
        types = self.row_types(row)
        return {
            column: types[column] if column < len(types) else Type.MISSING for column in self.typed
        }

    def is_data(self, row: int) -> bool:
        cells = self.typed_cells(row)
        if self.types[self.key] == Type.DATE:
            return cells[self.key] == Type.DATE
        return cells[self.key] != Type.TEXT and any(kind.is_value for kind in cells.values())

    def is_heading(self, row: int) -> bool:
        cells, texts = self.typed_cells(row), self.grid.row(row)
        key = texts[self.key] if cells[self.key] == Type.TEXT else ""
        if cells[self.key].is_value or (len(self.typed) == 1 and _is_spoilt_number(key)):
            return False
        if is_date_name(key) and (len(texts) > 1 or len(key.split()) == 1):
            return True
        others = [kind for column, kind in cells.items() if column != self.key] or [cells[self.key]]
        return 2 * others.count(Type.TEXT) >= len(others) and (
            others.count(Type.TEXT) > 1 or Type.NUMBER not in others
        )

    def first_data_row(self) -> int:
        """The start of the first long run of data. Short ones belong to a preamble."""
        runs = [list(rows) for is_data, rows in groupby(self.head, self.is_data) if is_data]
        if not runs:
            raise DataError(
                f"no table starts in the first {len(self.head)} lines; delete the text above it"
            )
        enough = min(10, max(map(len, runs)))
        return next(run[0] for run in runs if len(run) >= enough)

    def heading_rows(self, first: int) -> list[int]:
        above = [row for row in self.head if row < first]
        found = [row for row in above if self.is_heading(row)]
        if not found:
            # pandas leaves the index unnamed, and tickers or column numbers look like data.
            top = above[-1] if above else first
            cells = self.grid.row(top)
            unnamed = len(cells) > 1 and cells[0] == "" and self.key == 0
            return [top] if unnamed else []
        rows = [found.pop()]
        while (
            found
            and len(rows) < 6
            and self.lines[found[-1]] == self.lines[rows[0]] - 1
            and found[-1] == rows[0] - 1
        ):
            rows.insert(0, found.pop())
        # A heading that comes again, as on every page, is not where the table starts.
        repeated = [row for row in found if self.grid.row(row) == self.grid.row(rows[-1])]
        return [repeated[0]] if repeated and len(rows) == 1 else rows

    def walk_back(self, first: int) -> int:
        """Without a heading, the table starts with its earliest row that has its full width."""
        alike = (
            r
            for r in self.head
            if r < first
            and self.widths[r] == self.widths[first]
            and any(type_of(cell).is_value or _is_spoilt_number(cell) for cell in self.grid.row(r))
        )
        return next(alike, first)

    def body(self, start: int, heading: list[list[str]]) -> tuple[Integers, int | None]:
        """The rows of data from `start` on, and the line of the next table if there is one."""
        keys = Cells.of("", self.grid.column(self.key, start, len(self.grid)), self.lines[start:])
        kinds = [type_of_shape(shape) for shape in keys.shapes]
        is_value = np.array([kind.is_value for kind in kinds], dtype=bool)[keys.codes]
        is_text = np.array([kind == Type.TEXT for kind in kinds], dtype=bool)[keys.codes]
        keep = self.widths[start:] > 0
        data = np.flatnonzero(is_value)
        while len(data) > 1 and self._is_summary(start + data[-1], start + data[-2]):
            keep[data[-1]], data = False, data[:-1]
        if not data.size:
            raise DataError(f"the table has no rows after line {self.lines[start - 1]}")
        # Rows with an empty key are data with a gap, unless they are a heading or a note.
        odd = np.flatnonzero(keep & ~is_value)
        stop, next_table = len(keep), None
        for following, group in groupby(odd.tolist(), lambda row: int(np.searchsorted(data, row))):
            rows = [row for row in group if not self._is_gap(start + row, is_text[row])]
            notes = [row for row in rows if not self._is_filler(start + row, heading)]
            if following == len(data):
                self._check_footer([start + row for row in notes])
            elif following and self._starts_table(
                [start + row for row in rows],
                heading,
                start + data[following - 1],
                start + data[following],
            ):
                stop, next_table = rows[0], int(self.lines[start + rows[0]])
                break
            elif (
                notes
                and (
                    following
                    or any(
                        Type.NUMBER in self.row_types(start + row)
                        or self._is_damaged(start + row)
                        or not heading
                        for row in notes
                    )
                )
                and not any(self.grid.row(start + row) in heading for row in rows)
            ):
                raise self._stray(start + notes[0])
            keep[rows] = False
        return start + np.flatnonzero(keep[:stop]), next_table

    def _is_summary(self, row: int, above: int) -> bool:
        """A row of totals, where a spreadsheet has summed even the dates."""
        return any(
            says_summary(cell) and cell not in self.grid.row(above) for cell in self.grid.row(row)
        )

    def _is_gap(self, row: int, has_text_key: bool) -> bool:
        """A row of data that lacks its key: it has numbers, or nothing at all in a lone column."""
        in_table = self.typed_cells(row).values()
        is_empty = len(self.typed) == 1 and Type.TEXT not in self.row_types(row)
        return (
            not has_text_key and Type.TEXT not in in_table and (Type.NUMBER in in_table or is_empty)
        )

    def _is_filler(self, row: int, heading: list[list[str]]) -> bool:
        """A comment, a rule, a row with nothing but missing values, or the heading again."""
        cells = self.grid.row(row)
        return (
            cells in heading
            or cells[0].startswith(("#", "//"))
            or not any(c.isalnum() for cell in cells if type_of(cell) != Type.MISSING for c in cell)
        )

    def _starts_table(
        self, rows: list[int], heading: list[list[str]], before: int, after: int
    ) -> bool:
        if not rows:
            return False
        old, new = (self.grid.column(self.key, row, row + 1)[0] for row in (before, after))
        numeric_dates = len(self.typed) > 1 and old.isdigit() and new.isdigit()
        other_keys = type_of(old) != type_of(new) or (
            numeric_dates and abs(len(old) - len(new)) > 1
        )
        if any(self.grid.row(row) in heading for row in rows):
            return other_keys
        if all(self._is_filler(row, heading) for row in rows) or any(map(self._is_damaged, rows)):
            return False
        set_apart = self.lines[rows[0]] > self.lines[before] + 1 or rows[0] > before + 1
        new_heading = self.widths[rows[-1]] > 1 and not any(
            kind.is_value for kind in self.row_types(rows[-1])
        )
        dated_heading = new_heading and any(map(is_date_name, self.grid.row(rows[-1])))
        return bool(
            dated_heading
            or (
                set_apart
                and (new_heading or other_keys or self.widths[after] != self.widths[before])
            )
        )

    def _is_damaged(self, row: int) -> bool:
        """A row of data whose key cannot be read: it has digits, and few letters."""
        key = self.grid.column(self.key, row, row + 1)[0]
        return sum(map(str.isdigit, key)) > sum(map(str.isalpha, key))

    def _check_footer(self, rows: list[int]) -> None:
        for row in rows:
            has_numbers = len(self.typed) == 1 or Type.NUMBER in self.row_types(row)
            if has_numbers and self._is_damaged(row):
                raise self._stray(row)

    def _stray(self, row: int) -> DataError:
        cell = self.grid.column(self.key, row, row + 1)[0]
        expected = "a date" if self.types[self.key] == Type.DATE else "a number"
        return DataError(
            f"line {self.lines[row]} ({self.show(row)}) has {quote(cell)} where the table has {expected}; correct or delete it"
        )


def _is_spoilt_number(cell: str) -> bool:
    """Such a cell at the top of a table must be refused, not taken for its heading."""
    return re.fullmatch(r"(?i)[-+]?inf(inity)?|\D{0,8}\d+[.,]\d+\D{0,8}", cell[:100]) is not None


def _commonest(sample: list[list[Type]], column: int) -> Type:
    counts = Counter(
        types[column] for types in sample if column < len(types) and types[column] != Type.MISSING
    )
    return counts.most_common(1)[0][0] if counts else Type.MISSING


def _check_widths(
    table: Table, lengths: Integers, heading_length: int, by_blanks: bool, ends_line: bool
) -> None:
    """A row with cells too many or too few would put the wrong number in the column that is read."""
    widths = table.grid.widths()[table.rows].astype(np.int64)
    usual = int(np.bincount(lengths).argmax())
    named = len(table.header.fields)
    if heading_length:
        wrong = (widths > named) & ((lengths > usual) | (widths > heading_length))
    else:
        wrong = widths > usual
    if by_blanks:
        wrong |= (lengths != usual) & (lengths > 1)
    if not ends_line and table.rows[-1] == len(table.grid) - 1:
        wrong[-1] |= 1 < lengths[-1] < lengths[:-1].min(initial=0 if len(lengths) == 1 else usual)
    if wrong.any():
        row = int(np.argmax(wrong))
        expected = named if heading_length and widths[row] > named else usual
        raise DataError(
            f"line {table.lines[row]} has {lengths[row]} cells where the table has {expected} "
            f"({quote(' | '.join(table.grid.row(int(table.rows[row]))))}); "
            "complete the row, or put numbers that contain the delimiter in quotes"
        )
