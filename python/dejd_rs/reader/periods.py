"""Cutting a series to a period, and to one value for each interval."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._text import label, quote
from .._types import Integers
from ..errors import DataError

_SECONDS = {"s": 1, "sec": 1, "min": 60, "t": 60, "h": 3600, "d": 86_400}
_MONTHS = {"M": 1, "ME": 1, "Q": 3, "QE": 3, "Y": 12, "YE": 12, "A": 12}


@dataclass(frozen=True)
class Interval:
    count: int
    #: "s", "W" or "M".
    unit: str

    @classmethod
    def of(cls, rule: object) -> "Interval":
        if match := re.fullmatch(r"([1-9]\d{0,3})? ?([A-Za-z]+)", str(rule)):
            count, unit = int(match[1] or 1), match[2]
            if unit.lower() in _SECONDS:
                return cls(count * _SECONDS[unit.lower()], "s")
            if unit in ("W", "w", *_MONTHS):
                return cls(count * _MONTHS.get(unit, 1), "M" if unit in _MONTHS else "W")
        raise ValueError(
            f"resample must be an interval such as 30s, 5min, 1h, 1D, W or M, got {quote(rule)}"
        )

    def cut(self, dates: pd.DatetimeIndex) -> tuple[Integers, pd.DatetimeIndex]:
        """The last position in each interval that has any, and the labels that pandas gives."""
        local = dates.tz_localize(None).as_unit("us").to_numpy()
        if self.unit == "s":
            into = (local.view(np.int64) % (self.count * 10**6)).astype("timedelta64[us]")
            is_intraday = self.count < _SECONDS["d"]
            labels = dates.as_unit("us") - into if is_intraday else pd.DatetimeIndex(local - into)
        else:
            # Day 4 of 1970 was a Monday.
            unit, step, origin = (
                ("D", 7 * self.count, 4) if self.unit == "W" else ("M", self.count, 0)
            )
            numbers = (local.astype(f"datetime64[{unit}]").view(np.int64) - origin) // step
            following = ((numbers + 1) * step + origin).astype(f"datetime64[{unit}]")
            labels = pd.DatetimeIndex(following.astype("datetime64[us]") - np.timedelta64(1, "D"))
        lasts = np.flatnonzero(np.append(labels[1:] != labels[:-1], True))
        return lasts, labels[lasts]


def within(dates: pd.DatetimeIndex, start: object, end: object) -> tuple[int, int]:
    """The positions from `start` up to and including `end`."""
    first = 0 if start is None else int(dates.searchsorted(_bound("start", start, dates)))
    stop = (
        len(dates) if end is None else int(dates.searchsorted(_bound("end", end, dates), "right"))
    )
    if first >= stop:
        raise DataError(
            f"no dates lie between start and end; the series runs from {label(dates[0])} to "
            f"{label(dates[-1])}"
        )
    return first, stop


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
    if stamp.tz is None or dates.tz is None:
        # Where the clocks change, a time may come twice or never.
        stamp = stamp.tz_localize(
            dates.tz,
            ambiguous=name == "start",
            nonexistent="shift_forward" if name == "start" else "shift_backward",
        )
    return stamp.as_unit(dates.unit)
