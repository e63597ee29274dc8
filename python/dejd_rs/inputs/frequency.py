"""Years per observation, from dates."""

from typing import Any

import numpy as np
import pandas as pd

DAILY = 1 / 252
_DAY = 86_400.0
#: The shortest and longest median gap in days, and the periods a year.
_CALENDAR = [(5, 9, 52), (26, 35, 12), (85, 97, 4), (175, 190, 2), (350, 380, 1)]
_NAMES = {252: "daily", 365: "daily", 52: "weekly", 12: "monthly", 4: "quarterly", 1: "yearly"}


def dates_of(index: pd.Index) -> pd.DatetimeIndex | None:
    """The index as timestamps, if it holds dates, periods or ISO date strings."""
    if isinstance(index, pd.DatetimeIndex):
        return index
    if isinstance(index, pd.PeriodIndex):
        return index.to_timestamp()
    if len(index) == 0 or isinstance(index, pd.RangeIndex | pd.MultiIndex):
        return None
    kind = index.inferred_type
    if kind in ("date", "datetime", "datetime64") or (
        kind == "string" and str(index[0])[4:5] == "-"
    ):
        try:
            return pd.DatetimeIndex(pd.to_datetime(index, format="ISO8601", utc=True))
        except (ValueError, TypeError):
            return None
    return None


def universal(dates: pd.DatetimeIndex) -> np.ndarray[Any, Any]:
    """The instants as plain datetime64 values, in UTC if they have a zone."""
    return (dates if dates.tz is None else dates.tz_convert(None)).to_numpy()


def infer_dt(index: pd.Index) -> float:
    """The step of an increasing index; 1/252 when it has no dates."""
    dates = dates_of(index[-50_000:])
    if dates is None or len(dates) < 2:
        return DAILY
    # Wall-clock time, so that a day across a clock change is still a day.
    local = dates.tz_localize(None).to_numpy()
    seconds = (local - local[0].astype("datetime64[D]")) / np.timedelta64(1, "s")
    gaps = np.abs(np.diff(seconds))
    gap = float(np.median(gaps)) or float(gaps.mean()) or _DAY
    if gap >= 1.5 * _DAY:
        known = (1 / periods for low, high, periods in _CALENDAR if low <= gap / _DAY <= high)
        return next(known, float(gaps.mean()) / _DAY / 365.25)

    days = (seconds // _DAY).astype(np.int64)
    by_weekday = np.bincount((days + dates[0].weekday()) % 7, minlength=7)
    if days[-1] >= 14:
        every_day = by_weekday.min() >= 0.4 * by_weekday.max()
    else:
        every_day = bool(by_weekday[5] > 0)
    per_day = 1.0
    if gap < 0.8 * _DAY:
        counts = np.unique(days, return_counts=True)[1]
        if len(counts) > 2:
            # The first and last day may be incomplete.
            per_day = float(np.median(counts[1:-1]))
        elif every_day or (gaps.max() <= 2 * gap and seconds[-1] - seconds[0] > 0.5 * _DAY):
            per_day = _DAY / gap
        else:
            per_day = max(float(counts.max()), 6.5 * 3600 / gap)
    return 1 / (per_day * (365 if every_day else 252))


def describe(dt: float) -> str:
    """For example "daily (252 a year)"."""
    periods = round(1 / dt, 2)
    name = (
        "intraday" if periods > 366 else _NAMES.get(int(periods)) if periods.is_integer() else None
    )
    count = f"{periods:,.0f}" if periods >= 100 else f"{periods:g}"
    return f"{name} ({count} a year)" if name else f"{count} a year"
