"""Log returns from a price file."""

import re
import unicodedata
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .. import _lib
from .._text import count_of, label, listing, quote
from .._types import Floats, Integers
from ..errors import DataError, DataWarning, emit
from ..inputs.arguments import choice
from ..inputs.frequency import infer_dt, universal
from ..inputs.quality import price_faults
from ..results.summary import describe_data
from .cell_types import Type
from .columns import choose_values, classify
from .date_columns import date_cells
from .dates import DATE_ORDERS, parse_dates
from .kinds import KINDS, PERCENT_SENTINELS, infer_kind, log_returns
from .numbers import blank_out, parse_numbers
from .shapes import Cells
from .source import Source, read_document
from .table import find_table


class Panel(dict[str, "pd.Series[float]"]):
    """Log returns by name, ready for `sample_many`. `errors` holds the unreadable series."""

    def __init__(self) -> None:
        self.errors: dict[str, DataError] = {}


def read_returns(
    path: Source,
    *,
    column: str | int | None = None,
    ticker: str | None = None,
    kind: str | None = None,
    start: object = None,
    end: object = None,
    date_order: str | None = None,
    decimal: str | None = None,
    missing: str | Iterable[str] = (),
    encoding: str | None = None,
    sheet: str | None = None,
) -> "pd.Series[float]":
    """Read one series of log returns, oldest first, indexed by date if the file has dates.

    The result's `attrs` say what was read: `column`, `ticker`, `kind`, `dt`, `dropped` and a
    one-line `description`.

    Args:
        path: A text table, xlsx or Parquet file, packed or not; an open file; or "-" for stdin.
        column: A name, or a position from 0. None picks the adjusted close, else the close.
        ticker: Which series of a wide or long table.
        kind: "prices", "log_returns", "simple_returns" or "percent_returns". None infers it.
        start: The first date whose return is wanted, such as "2020" or "2020-03-16".
        end: The last, inclusive.
        date_order: "dmy", "mdy" or "ymd", for dates that could be read more than one way.
        decimal: "." or ",". None infers it.
        missing: More spellings of a missing value, such as "0".
        encoding: The text's encoding. None infers it.
        sheet: Which sheet of a workbook.

    Raises:
        DataError: The file cannot be read, or is ambiguous. The message says where, and which
            argument settles it.
    """
    options = _Options(kind, start, end, date_order, decimal, missing, encoding, sheet)
    with _naming(path):
        file = _PriceFile(path, options)
        series, notes = file.read(_pick(file.selections(column), column, ticker))
    emit(notes)
    return series


def read_panel(
    path: Source,
    *,
    column: str | int | None = None,
    kind: str | None = None,
    start: object = None,
    end: object = None,
    date_order: str | None = None,
    decimal: str | None = None,
    missing: str | Iterable[str] = (),
    encoding: str | None = None,
    sheet: str | None = None,
) -> Panel:
    """Read every series of a wide or long table. The arguments are those of `read_returns`."""
    options = _Options(kind, start, end, date_order, decimal, missing, encoding, sheet)
    panel = Panel()
    with _naming(path):
        file = _PriceFile(path, options)
        selections = file.selections(column)
        if len({selection.name for selection in selections}) < len(selections):
            raise _ambiguity(selections, column)
    for selection in selections:
        try:
            panel[selection.name], notes = file.read(selection)
        except DataError as error:
            panel.errors[selection.name] = error
        else:
            emit(DataWarning(f"{quote(selection.name)}: {note}") for note in notes)
    return panel


@contextmanager
def _naming(path: Source) -> Iterator[None]:
    try:
        yield
    except DataError as error:
        name = (
            "standard input"
            if path == "-"
            else getattr(path, "name", "the stream")
            if hasattr(path, "read")
            else path
        )
        raise DataError(f"{name}: {error}") from None


@dataclass(frozen=True)
class _Options:
    kind: str | None
    start: object
    end: object
    date_order: str | None
    decimal: str | None
    missing: str | Iterable[str]
    encoding: str | None
    sheet: str | None

    def __post_init__(self) -> None:
        for name, choices in (
            ("kind", KINDS),
            ("date_order", DATE_ORDERS),
            ("decimal", (".", ",")),
        ):
            if (value := getattr(self, name)) is not None:
                choice(name, value, choices)


@dataclass(frozen=True)
class _Selection:
    """One series of a table."""

    name: str
    column: int
    field: str
    ticker: str | None
    #: Its rows, in a long table.
    rows: Integers | None = None


def _pick(selections: list[_Selection], column: object, ticker: str | None) -> _Selection:
    if ticker is not None:
        wanted = str(ticker)
        within = re.compile(rf"(?<![^\W_]){re.escape(wanted)}(?![^\W_])", re.IGNORECASE)
        matches = (
            [s for s in selections if wanted in (s.ticker, s.name)]
            or [s for s in selections if wanted.casefold() == (s.ticker or s.name).casefold()]
            or [s for s in selections if s.ticker is None and within.search(s.field)]
        )
        if not matches:
            names = dict.fromkeys(s.ticker or s.name for s in selections)
            raise DataError(f"there is no ticker {quote(ticker)}; choose from {listing(names, 50)}")
        selections = matches
    if len(selections) > 1:
        raise _ambiguity(selections, column)
    return selections[0]


def _ambiguity(selections: list[_Selection], column: object) -> DataError:
    if len(tickers := dict.fromkeys(s.ticker for s in selections)) > 1:
        choices, flag = list(tickers), "ticker= (--ticker)"
    elif len({s.field for s in selections}) < len(selections):
        choices, flag = (
            [str(s.column) for s in selections],
            "column= (--column), by position: they share a name",
        )
    else:
        choices, flag = [s.field for s in selections], "column= (--column)"
    return DataError(
        f"there are {len(choices)} series to choose from: {listing(choices, 50)}; pick one with "
        f"{flag}, or take them all with read_panel (dejd fit --all)"
    )


class _PriceFile:
    def __init__(self, path: Source, options: _Options) -> None:
        document = read_document(path, options.encoding, options.sheet)
        self.options, self.decimal = options, options.decimal or document.decimal
        self.table = find_table(document.text)
        self.columns = classify(self.table)
        self.dates: pd.DatetimeIndex | None = None
        if self.columns.date:
            self.dates = parse_dates(
                date_cells(self.table, self.columns.date), options.date_order, document.zone
            )
        self._numbers: dict[int, tuple[Floats, bool]] = {}

    def selections(self, column: str | int | None) -> list[_Selection]:
        header, chosen = self.table.header, choose_values(self.table, self.columns, column)
        if self.columns.ticker is None:
            several = len({header.ticker(c) for c in self.columns.values}) > 1
            return [
                _Selection(
                    header.ticker(c) if several else header.label(c),
                    c,
                    header.label(c),
                    header.ticker(c) or None,
                )
                for c in chosen
            ]
        codes, names = pd.factorize(np.array(self.table.texts(self.columns.ticker), dtype=object))
        # One ticker typed in two ways must not lose rows to a series of its own.
        folded = [unicodedata.normalize("NFKC", name).casefold() for name in names]
        _, firsts, merged = np.unique(
            np.array(folded, dtype=object), return_index=True, return_inverse=True
        )
        codes, kept = pd.factorize(firsts[merged][codes])
        names = names[kept]
        groups = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
        return [
            _Selection(name if len(names) > 1 else header.label(c), c, header.label(c), name, rows)
            for name, rows in zip(names, groups, strict=True)
            for c in chosen
        ]

    def numbers(self, column: int) -> tuple[Floats, bool]:
        def neighbours() -> Iterator[Cells]:
            numeric = [
                c
                for c in self.columns.values
                if c != column and self.table.types[c : c + 1] == [Type.NUMBER]
            ]
            return (self.table.cells(c, 5000) for c in numeric[:50])

        if column not in self._numbers:
            missing = self.options.missing
            spellings = map(
                str,
                missing
                if isinstance(missing, Iterable) and not isinstance(missing, str)
                else [missing],
            )
            cells = Cells.of(
                self.table.header.label(column),
                blank_out(self.table.texts(column), spellings),
                self.table.lines,
            )
            self._numbers = {column: parse_numbers(cells, self.decimal, neighbours)}
        return self._numbers[column]

    def read(self, selection: _Selection) -> tuple["pd.Series[float]", list[Warning]]:
        values, has_percent_signs = self.numbers(selection.column)
        offered = np.arange(len(values)) if selection.rows is None else selection.rows
        rows = offered[~np.isnan(values[offered])]
        if not rows.size:
            raise DataError(f"column {quote(selection.field)} has no values: every row is missing")
        notes: list[Warning] = []
        rows = self._in_time_order(rows, values, notes)

        def index_of(rows: Integers) -> pd.Index:
            return (
                pd.RangeIndex(len(rows)) if self.dates is None else self.dates[rows].rename("date")
            )

        kind = self.options.kind or infer_kind(
            values[rows], selection.field, has_percent_signs, infer_dt(index_of(rows[-5000:]))
        )
        if has_percent_signs and kind in ("log_returns", "simple_returns"):
            values = values / 100
        if kind == "percent_returns":
            rows = rows[~np.isin(values[rows], PERCENT_SENTINELS)]
        dropped = len(offered) - len(rows)
        rows = self._within_period(rows, values, kind)

        def locate(position: int) -> str:
            line = f"line {self.table.lines[rows[position]]}, column {quote(selection.field)}"
            return (
                f"on {line}"
                if self.dates is None
                else f"on {label(self.dates[rows[position]])} ({line})"
            )

        returns = log_returns(values[rows], kind, locate)
        if not returns.size:
            raise DataError(
                f"column {quote(selection.field)} has too few values for a return: {len(rows)}"
            )
        if len(returns) > 2 and not returns.any():
            raise DataError(
                f"column {quote(selection.field)} is constant: all its returns are zero"
            )
        index = index_of(rows[len(rows) - len(returns) :])
        if kind == "prices" and (bulk := _lib.robust_bulk(returns)):
            notes += price_faults(returns, index, bulk[1])
        series = pd.Series(returns, index=index, name=selection.name, copy=False)
        series.attrs = self._account(selection, kind, index, dropped)
        return series, notes

    def _in_time_order(self, rows: Integers, values: Floats, notes: list[Warning]) -> Integers:
        """Oldest first, with exact repeats left out."""
        if self.dates is None:
            return rows
        ticks, lines = universal(self.dates).view(np.int64), self.table.lines
        steps = np.diff(ticks[rows])
        if (steps > 0).all():
            return rows
        newest_first = np.sum(steps < 0) > np.sum(steps > 0)
        if (against := np.flatnonzero(steps > 0 if newest_first else steps < 0)).size:
            row = rows[against[0] + 1]
            notes.append(
                DataWarning(
                    f"the dates are out of order at {label(self.dates[row])} (line {lines[row]}), "
                    "so the rows were sorted; check that no date is mistyped"
                )
            )
        rows = rows[np.argsort(ticks[rows], kind="stable")]
        repeated = np.diff(ticks[rows]) == 0
        if (clashes := np.flatnonzero(repeated & (values[rows[1:]] != values[rows[:-1]]))).size:
            first, second = rows[clashes[0] : clashes[0] + 2]
            raise DataError(
                f"the date {label(self.dates[first])} is repeated with different values, "
                f"{values[first]:g} on line "
                f"{lines[first]} and {values[second]:g} on line {lines[second]}; keep one"
            )
        return np.delete(rows, np.flatnonzero(repeated) + 1)

    def _within_period(self, rows: Integers, values: Floats, kind: str) -> Integers:
        start, end = self.options.start, self.options.end
        if start is None and end is None:
            return rows
        if self.dates is None:
            raise DataError("start and end need dates, and the table has none")
        dates = self.dates[rows]
        first = 0 if start is None else int(dates.searchsorted(_bound("start", start, dates)))
        stop = (
            len(rows)
            if end is None
            else int(dates.searchsorted(_bound("end", end, dates), side="right"))
        )
        if first >= stop:
            raise DataError(
                f"no dates lie between start and end; the series runs from {label(dates[0])} to "
                f"{label(dates[-1])}"
            )
        # The first return needs the price before it.
        if kind == "prices" and first and values[rows[first - 1]] > 0:
            first -= 1
        return rows[first:stop]

    def _account(
        self, selection: _Selection, kind: str, index: pd.Index, dropped: int
    ) -> dict[Any, Any]:
        dt = infer_dt(index)
        owner = f" of {quote(selection.ticker)}" if selection.ticker else ""
        assumed = " assumed" if self.dates is None else ""
        ignored = (
            f", another table from line {self.table.next_table} ignored"
            if self.table.next_table
            else ""
        )
        description = (
            f"column {quote(selection.field)}{owner} as {kind.replace('_', ' ')}: "
            f"{describe_data(index, dt)}{assumed}, {count_of(dropped, 'row')} dropped{ignored}"
        )
        return {
            "column": selection.field,
            "ticker": selection.ticker,
            "kind": kind,
            "dt": dt,
            "dropped": dropped,
            "description": description,
        }


def _bound(name: str, value: Any, dates: pd.DatetimeIndex) -> pd.Timestamp:
    """The first instant of `start`, or the last of `end`: "2020-03" ends with March."""
    text = label(pd.Timestamp(value)) if isinstance(value, np.datetime64) else label(value)
    try:
        if not re.match(r"\d{4}(-|$|\d{4}$)", text):
            raise ValueError
        stamp = pd.Timestamp(value if isinstance(value, pd.Timestamp) else text)
        if name == "end" and len(text) <= 10:
            stamp = pd.Period(text).end_time.floor("us")
    except ValueError:
        raise ValueError(f"{name} must be a date such as 2020-12-31, got {quote(value)}") from None
    stamp = stamp.tz_localize(dates.tz) if stamp.tz is None or dates.tz is None else stamp
    return stamp.as_unit(dates.unit)
