"""When an intraday market trades, as its time stamps show."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from .._types import Floats, Integers
from .frequency import DAY, HOLE_DAYS

ORDINARY, AFTER_BREAK, AFTER_WEEKEND = range(3)
WEEK = 7 * DAY
_HOUR = 3600.0
#: A break at least this long ends a session; a shorter one is a pause within it.
_CLOSE = 6 * _HOUR
_WEEKEND = 40 * _HOUR


class Bars(NamedTuple):
    """Each bar's place in the day."""

    #: Seconds since midnight, by the market's own clock.
    slots: Floats
    #: `ORDINARY`, `AFTER_BREAK` or `AFTER_WEEKEND`.
    kinds: Integers
    #: The steps that an ordinary bar spans: more than 1 where bars are missing.
    steps: Floats


@dataclass(frozen=True)
class Sessions:
    """The usual step, and the breaks that recur. All values are in seconds."""

    step: float
    #: For each: the time of day of the bar that ends it, and its least length. Commonest first.
    breaks: tuple[tuple[float, float], ...]

    @classmethod
    def of(cls, seconds: Floats) -> Self | None:
        """From `wall_clock` times; None unless they are intraday."""
        gaps = np.diff(seconds)
        if len(gaps) < 2 or not 0 < (step := float(np.median(gaps))) < 0.4 * DAY:
            return None
        ends = np.flatnonzero((gaps >= max(2.5 * step, 0.4 * _HOUR)) & (gaps <= HOLE_DAYS * DAY))
        slots = _slots(seconds[ends + 1], step)
        times, counts = np.unique(slots, return_counts=True)
        days = len(np.unique(seconds // DAY))
        breaks = []
        for position in np.argsort(-counts, kind="stable")[:48]:
            lengths = gaps[ends[slots == times[position]]]
            # A weekend comes once a week, and a pause on most days.
            weekly = np.median(lengths) >= _CLOSE and len(lengths) >= min(0.04 * days, 4)
            if len(lengths) >= 0.3 * days or (weekly and (len(lengths) > 1 or days < 10)):
                breaks.append((float(times[position]), float(np.quantile(lengths, 0.1))))
        return cls(step, tuple(breaks))

    def bars(self, seconds: Floats) -> Bars:
        """Where the bars at these times stand. The first is taken to follow its usual gap."""
        slots, usual = _slots(seconds, self.step), dict(self.breaks)
        first = usual.get(float(slots[0]), self.step)
        weekly = first >= _WEEKEND and seconds[0] % WEEK // DAY not in (0, 6)
        gaps = np.diff(seconds, prepend=seconds[0] - (self.step if weekly else first))
        closes = [(slot, length) for slot, length in self.breaks if length >= _CLOSE]
        reopens = gaps >= 0.75 * min((length for _, length in closes), default=np.inf)
        follows = reopens.copy()
        for slot, length in self.breaks:
            follows |= (slots == slot) & (gaps >= 0.75 * length)
        if closes and reopens.any():
            # Stamps in UTC move by an hour with daylight saving; the market's own clock does not.
            opens = slots[reopens]
            shifts = np.where(np.isin(opens, list(usual)), opens - closes[0][0], 0.0)
            shifts[np.abs(shifts) != _HOUR] = 0.0
            slots = (slots - shifts[np.maximum(np.cumsum(reopens) - 1, 0)]) % DAY
        kinds = np.where(follows, np.where(gaps >= _WEEKEND, AFTER_WEEKEND, AFTER_BREAK), ORDINARY)
        steps = np.where(follows, 1.0, np.maximum(np.round(gaps / self.step), 1.0))
        return Bars(slots, kinds, steps)


def _slots(seconds: Floats, step: float) -> Floats:
    # Bars of hours need not start on a multiple of their length.
    unit = min(step, 60.0)
    return np.asarray(np.round(seconds / unit) * unit % DAY)
