"""Which columns hold the dates, the tickers and the prices."""

import re
from dataclasses import dataclass

import numpy as np

from .._text import listing, quote
from .._types import Floats
from ..errors import DataError
from . import vocabulary
from .cell_types import Type
from .dates import parse_dates
from .numbers import parse_numbers
from .shapes import Cells
from .table import Table
from .vocabulary import Role, role, words

_SAMPLE = 200


@dataclass(frozen=True)
class Columns:
    """Positions in a table."""

    #: The date, then any parts that go with it: month and day, or the time.
    date: list[int]
    #: In a long table, the column that says whose price each row is.
    ticker: int | None
    values: list[int]


def classify(table: Table) -> Columns:
    date = _date_columns(table)
    width = max(len(table.header.fields), len(table.types))
    types = table.types + [Type.MISSING] * (width - len(table.types))
    others = [column for column in range(width) if column not in date]
    ticker = _ticker_column(table, [c for c in others if types[c] != Type.MISSING], date)
    values = [
        column
        for column in others
        if column != ticker
        and (
            types[column] == Type.NUMBER
            or (types[column] == Type.MISSING and table.header.field(column))
            or (types[column] == Type.TEXT and role(table.header.field(column)) <= Role.CLOSE)
        )
    ]
    if len(values) > 1 and _is_counter(table.texts(values[0], _SAMPLE)):
        values = values[1:]
    if not values:
        raise DataError("the table has no column of prices or returns")
    return Columns(date, ticker, values)


def date_cells(table: Table, columns: list[int]) -> Cells:
    """The parts of each date, joined into one text."""
    if len(columns) == 1:
        return table.cells(columns[0])
    first, *parts = (table.texts(column) for column in columns)
    if words(table.header.field(columns[0])) == ("year",):
        texts = list(map("-".join, zip(first, *parts, strict=True)))
    else:
        times = parts[0] if table.types[columns[1]] == Type.TIME else _clock_times(parts[0])
        # A workbook gives a date the time 00:00:00.
        texts = [
            f"{day.removesuffix(' 00:00:00')} {time}"
            for day, time in zip(first, times, strict=True)
        ]
    return Cells.of(table.header.label(columns[0]), texts, table.lines)


def _clock_times(numbers: list[str]) -> list[str]:
    """93000 or 930 as 09:30:00."""
    digits = 4 if max(map(len, numbers)) <= 4 else 6
    padded = (text.zfill(digits).ljust(6, "0") for text in numbers)
    return [f"{text[:2]}:{text[2:4]}:{text[4:]}" for text in padded]


def _date_columns(table: Table) -> list[int]:
    names = {column: table.header.field(column) for column in range(len(table.types))}
    by_word = {words(name): column for column, name in names.items()}
    dated = [column for column, kind in enumerate(table.types) if kind == Type.DATE]
    if not dated and ("year",) in by_word and ("month",) in by_word:
        return [by_word[part,] for part in ("year", "month", "day") if (part,) in by_word]
    if len(dated) > 1:
        # An expiry or a download date is the same in every row.
        dated.sort(
            key=lambda c: (
                len(set(table.texts(c, _SAMPLE))) == 1,
                not vocabulary.is_date_name(names[c]),
            )
        )
    named = [
        column
        for column, name in names.items()
        if vocabulary.is_date_name(name)
        and table.types[column] in (Type.NUMBER, Type.TEXT)
        and (
            column == 0
            or len(words(name)) == 1
            or "date" in words(name)
            or _holds_numeric_dates(table, column)
        )
        and role(name) >= Role.UNKNOWN
    ]
    named.sort(key=lambda column: vocabulary.is_time_name(names[column]))
    numeric = [column for column, kind in enumerate(table.types) if kind == Type.NUMBER]
    if dated:
        date = dated[0]
    elif named and len(table.types) > 1 and not _is_counter(table.texts(named[0], _SAMPLE)):
        date = named[0]
    elif (
        len(numeric) > 1
        and role(names[numeric[0]]) == Role.UNKNOWN
        and _holds_numeric_dates(table, numeric[0])
    ):
        date = numeric[0]
    elif (
        table.types[0] == Type.TEXT
        and all(sum(map(str.isdigit, text)) >= 4 for text in table.texts(0, 5))
        and len(set(table.texts(0, 5))) > 1
        and not vocabulary.is_ticker_name(names[0])
    ):
        # Dates that cannot be read must be refused: ignoring them could reverse the series.
        date = 0
    else:
        return []
    if any(":" in text.removesuffix(" 00:00:00") for text in table.texts(date, _SAMPLE)):
        return [date]
    for column, kind in enumerate(table.types):
        as_number = (
            kind == Type.NUMBER
            and column != date
            and (
                vocabulary.is_time_name(names[column])
                or (
                    column == date + 1
                    and not table.header.fields
                    and _is_clock(table.texts(column, _SAMPLE))
                )
            )
        )
        if kind == Type.TIME or (
            as_number
            and all(re.fullmatch("[0-9]{1,6}", text) for text in table.texts(column, _SAMPLE))
        ):
            return [date, column]
    return [date]


def _is_clock(texts: list[str]) -> bool:
    """No price or volume starts with a zero and has no decimals."""
    return any(re.fullmatch("0[0-9]{3,5}", text) for text in texts)


def _holds_numeric_dates(table: Table, column: int) -> bool:
    cells = table.cells(column, _SAMPLE)
    if not all(re.fullmatch(r"9{6,19}(\.9)?", shape) for shape in cells.shapes):
        return False
    try:
        steps = np.diff(
            parse_dates(cells, "ymd" if len(cells.texts[0]) == 8 else None, None)
            .to_numpy()
            .view(np.int64)
        )
    except DataError:
        # Dates of this length with a fault among them must not pass for prices.
        return all(re.fullmatch("(19|20)[0-9]{6}", text) for text in cells.texts)
    return len(cells.texts[0]) == 8 or bool(
        max(np.mean(steps >= 0), np.mean(steps <= 0)) > 0.9 if steps.size else True
    )


def _is_counter(texts: list[str]) -> bool:
    """Row numbers: 0, 1, 2 and so on."""
    if not all(re.fullmatch("[0-9]{1,9}", text) for text in texts):
        return False
    numbers = np.array(texts, dtype=np.int64)
    return bool(numbers[0] < 1000 and len(numbers) > 2 and np.mean(np.diff(numbers) == 1) > 0.8)


def _ticker_column(table: Table, columns: list[int], date: list[int]) -> int | None:
    named = [column for column in columns if vocabulary.is_ticker_name(table.header.field(column))]
    named = [
        c
        for c in named
        if table.types[c] == Type.TEXT
        or (
            2 * len(set(table.texts(c, 5000))) <= len(table.rows[:5000])
            and all(text.isdigit() for text in table.texts(c, _SAMPLE))
        )
    ]
    if named:
        return min(named, key=lambda column: "name" in words(table.header.field(column)))
    texts = [column for column in columns if table.types[column] == Type.TEXT]
    if date and texts:
        dates = list(zip(*(table.texts(column) for column in date), strict=True))
        if len(set(dates)) < 0.9 * len(dates):
            return max(
                texts, key=lambda column: len(set(zip(dates, table.texts(column), strict=True)))
            )
    return None


def choose_values(table: Table, columns: Columns, column: str | int | None) -> list[int]:
    """The columns to read: one, or one per ticker in a wide table."""
    header = table.header
    if column is not None:
        return _named(table, columns, column)
    roles = {c: role(header.field(c)) for c in columns.values}
    filled = [c for c in roles if c < len(table.types) and table.types[c] != Type.MISSING] or list(
        roles
    )
    best = min(roles[c] for c in filled)
    chosen = [c for c in roles if roles[c] == best]
    unknown = [c for c in roles if roles[c] == Role.UNKNOWN]
    # In a wide table of tickers, one may happen to spell a word such as NAV or LOW.
    is_panel = (
        len(unknown) > 1
        and all(header.field(c).isupper() for c in roles)
        and 3 * len(unknown) > 2 * len(roles)
    )
    if best < Role.UNKNOWN and not (is_panel and best > Role.CLOSE):
        if best == Role.RETURN:
            return sorted(
                chosen + [c for c in unknown if vocabulary.has_return_stem(header.field(c))]
            )
        plain = [c for c in chosen if not vocabulary.other_words(header.field(c))]
        return plain or chosen
    if best == Role.DECOY:
        if len(chosen) == 1 and vocabulary.says_return(header.field(chosen[0])):
            return chosen
        raise DataError(
            f"no column is a closing price; choose from {listing(map(header.label, roles))} with "
            "column= (--column)"
        )
    if len(unknown) == 1:
        return unknown
    close = _close_of_bars(table, columns, [c for c in columns.values if c in filled][:4])
    return (
        [close]
        if close is not None
        else [c for c in roles if not vocabulary.is_volume_name(header.field(c)) or is_panel]
    )


def _named(table: Table, columns: Columns, column: str | int) -> list[int]:
    header, width = table.header, max(len(table.header.fields), len(table.types))

    def loose(name: str) -> str:
        return "".join(c for c in name.casefold() if c.isalnum() or c == "%")

    wanted = str(column)
    by_name = range(width) if isinstance(column, str) else ()
    for found in (
        [c for c in by_name if header.field(c) == wanted],
        [c for c in by_name if loose(header.field(c)) == loose(wanted) != ""],
        [c for c in range(width) if str(c) == wanted],
    ):
        if found:
            if found[0] in columns.date and len(found) == 1:
                raise DataError(
                    f"column {quote(column)} holds the dates; choose from "
                    f"{listing(map(header.label, columns.values))}"
                )
            return [c for c in found if c not in columns.date]
    if owned := [c for c in columns.values if header.ticker(c) == wanted]:
        return choose_values(table, Columns(columns.date, columns.ticker, owned), None)
    choices = dict.fromkeys(map(header.label, columns.values))
    raise DataError(
        f"there is no column {quote(column)}; choose from {listing(choices, 50)} with column= "
        "(--column)"
    )


def _close_of_bars(table: Table, columns: Columns, four: list[int]) -> int | None:
    """The close, if four unnamed columns behave as open, high, low and close do."""
    if len(four) < 4 or len(table.rows) < 3:
        return None
    try:
        bars: list[Floats] = [parse_numbers(table.cells(c, _SAMPLE), None, list)[0] for c in four]
        dates = (
            parse_dates(date_cells(table, columns.date), None, None)[:_SAMPLE]
            if columns.date
            else None
        )
    except DataError:
        return None
    prices = np.array(bars)[:, :: -1 if dates is not None and dates[0] > dates[-1] else 1]
    prices = prices[:, (prices > 0).all(axis=0)]
    if prices.shape[1] < 3:
        return None
    is_high, is_low = (
        np.mean(prices == extreme, axis=1) for extreme in (prices.max(axis=0), prices.min(axis=0))
    )
    high, low = int(is_high.argmax()), int(is_low.argmax())
    if high == low or min(is_high[high], is_low[low]) < 0.97:
        return None
    # A bar opens near the last close, but does not close near the last open.
    first, second = (position for position in range(4) if position not in (high, low))
    forward = np.abs(prices[first, 1:] - prices[second, :-1]).mean()
    backward = np.abs(prices[second, 1:] - prices[first, :-1]).mean()
    if np.median(prices[high] / prices[low]) > 1.25 or (
        np.mean(prices[first] > prices[second]) in (0, 1) and prices.shape[1] > 20
    ):
        return None
    if backward < 0.7 * forward:
        return four[first]
    return four[second] if forward < 0.7 * backward or (high, low) == (1, 2) else None
