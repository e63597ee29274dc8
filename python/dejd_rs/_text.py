"""Values as people read them, in messages, tables and reports."""

import math
from collections.abc import Iterable

import pandas as pd


def label(value: object) -> str:
    """An index label, without the time of day if that is midnight."""
    if isinstance(value, pd.Timestamp) and (plain := value.tz_localize(None)) == plain.normalize():
        return value.date().isoformat()
    return str(value)


def place(index: pd.Index, position: int) -> str:
    """Where a return is, as "on 2020-03-16" or "at position 7"."""
    if isinstance(index, pd.DatetimeIndex | pd.PeriodIndex):
        return f"on {label(index[position])}"
    if index.equals(pd.RangeIndex(len(index))):
        return f"at position {position}"
    return f"at index {label(index[position])}"


def quote(text: object) -> str:
    """Users' text, quoted, escaped and cut short enough for a one-line message."""
    shown = str(text)
    return repr(shown if len(shown) <= 60 else shown[:57] + "...")


def listing(items: Iterable[object], limit: int = 12) -> str:
    names = list(items)
    more = f" and {len(names) - limit} more" if len(names) > limit else ""
    return ", ".join(map(quote, names[:limit])) + more


def count_of(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def number(value: float) -> str:
    """Four significant digits, or a whole number with thousands marks."""
    if 1000 <= abs(value) < 1e12:
        return f"{value:,.0f}"
    return f"{value:#.4g}" if value else "0"


def percent(value: float, sign: str = "") -> str:
    """Three significant digits, without an exponent for small values."""
    size = abs(100 * value)
    if not size < 1e5:
        return f"{100 * value:{sign}.1e}%"
    decimals = max(0, 2 - math.floor(math.log10(size))) if size > 1e-7 else 0
    return f"{100 * value:{sign}.{decimals}f}%"


def printable(text: str) -> str:
    """Control characters escaped, so that a name cannot steer a terminal."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def cells(frame: pd.DataFrame) -> list[list[str]]:
    """A table as rows of text: the heading first, and the index in the first column."""

    def show(column: object, value: object) -> str:
        if not isinstance(value, float):
            return label(value)
        if column in ("level", "strike", "maturity"):
            return f"{value:g}"
        if column == "sds":
            return f"{value:+.1f}"
        if str(column).startswith("ess"):
            return f"{value:,.0f}"
        return f"{value:.3f}" if column in ("r_hat", "p_jump") else number(value)

    heading = [str(frame.index.name or ""), *map(str, frame.columns)]
    body = (
        [label(name), *(show(*pair) for pair in zip(frame.columns, row, strict=True))]
        for name, *row in frame.itertuples(name=None)
    )
    return [heading, *body]


def text_table(frame: pd.DataFrame, *, index: bool = True) -> str:
    """Labels aligned left, values aligned right."""
    rows = [[printable(cell) for cell in row[0 if index else 1 :]] for row in cells(frame)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join(
            cell.ljust(width) if index and position == 0 else cell.rjust(width)
            for position, (cell, width) in enumerate(zip(row, widths, strict=True))
        )
        for row in rows
    )
