"""A scale by time of day, for intraday returns."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from .._types import Floats, Integers
from ..errors import DataWarning
from .frequency import DAY, dates_of, wall_clock
from .sessions import AFTER_BREAK, AFTER_WEEKEND, ORDINARY, WEEK, Bars, Sessions

MIN_DAYS = 10
#: Boudt, Croux and Laurent's weights: squares beyond the 99% point of a normal's are left out,
#: and the factor makes up for that.
_CUT, _CONSISTENCY = 6.635, 1.081
#: The variance of a log scale that is estimated from one return.
_NOISE = 0.75
#: The prior sd of the log of a weekend's scale over a night's.
_WEEKEND_SD = 0.2


@dataclass(frozen=True)
class Seasonality:
    """Scales whose root mean square over the fitted bars is 1. Times are in seconds."""

    sessions: Sessions
    #: For each of the three kinds of bar: times of day, and their scales.
    slots: tuple[tuple[float, ...], ...]
    scales: tuple[tuple[float, ...], ...]
    #: The times of a usual week's bars, from Monday's midnight.
    week: tuple[float, ...]

    @classmethod
    def estimate(cls, values: Floats, index: pd.Index, notes: list[Warning]) -> Self | None:
        """None unless the returns are intraday, and of enough days."""
        dates = dates_of(index)
        if dates is None or (sessions := Sessions.of(seconds := wall_clock(dates))) is None:
            return None
        days = np.unique(seconds // DAY, return_inverse=True)[1]
        if days[-1] + 1 < MIN_DAYS:
            notes.append(
                DataWarning(
                    f"the bars cover {days[-1] + 1} days, too few to tell their seasonality by "
                    f"time of day, which takes {MIN_DAYS}; the fit goes without it, so the open "
                    "and "
                    "other busy times may pass for jumps"
                )
            )
            return None
        bars = sessions.bars(seconds)
        # Bars shorter than a minute, or at irregular times, share a scale with their neighbours.
        width = 1.0 if len(np.unique(bars.slots)) <= min(1440, len(values) // 4) else 900.0
        slots = np.where(bars.kinds == ORDINARY, bars.slots // width * width, bars.slots)
        usual = [slot for slot, _ in sessions.breaks]
        odd = (bars.kinds != ORDINARY) & ~np.isin(slots, usual)
        slots[odd] = (
            max(sessions.breaks, key=lambda pause: pause[1] >= 6 * 3600)[0] if usual else 0.0
        )
        keys, groups = np.unique(bars.kinds * DAY + slots, return_inverse=True)
        moves = np.abs(values - np.median(values)) / np.sqrt(bars.steps)
        scales = np.ones(len(keys))
        for _ in range(2):
            level = _daily_level(moves / scales[groups], days, bars)
            scales = _shrink(keys, *_weighted_sds(moves / level, groups))
        kinds = [keys // DAY == kind for kind in (ORDINARY, AFTER_BREAK, AFTER_WEEKEND)]
        scales /= np.sqrt(np.mean(scales[groups] ** 2))
        return cls(
            sessions,
            tuple(tuple((keys[kind] % DAY).tolist()) for kind in kinds),
            tuple(tuple(scales[kind].tolist()) for kind in kinds),
            _usual_week(seconds, bars),
        )

    def factors(self, index: pd.Index) -> Floats:
        """The scale of each of these bars, which grows where bars are missing before it."""
        dates = dates_of(index)
        assert dates is not None
        return self._at(wall_clock(dates))

    def coming(self, index: pd.Index) -> Floats:
        """The scales of a usual week of bars after the last of `index`."""
        dates = dates_of(index[-2 * len(self.week) - 2 :])
        assert dates is not None
        seconds, week = wall_clock(dates), np.array(self.week)
        now = _on_own_clock(seconds, self.sessions.bars(seconds))[-1] % WEEK
        weeks = np.concatenate([week, week + WEEK, week + 2 * WEEK])
        first = int(np.searchsorted(weeks, now + WEEK + 0.5 * self.sessions.step))
        return self._at(weeks[first - 1 : first + len(week)])[1:]

    def _at(self, seconds: Floats) -> Floats:
        bars = self.sessions.bars(seconds)
        factors = np.sqrt(bars.steps)
        for kind in (ORDINARY, AFTER_BREAK, AFTER_WEEKEND):
            # A kind that the fitted bars never showed borrows the nearest that they did.
            known = min(
                (k for k in range(3) if self.slots[k]),
                key=lambda k: (k == ORDINARY != kind, abs(k - kind)),
            )
            slots, chosen = np.array(self.slots[known]), bars.kinds == kind
            nearest = np.searchsorted(0.5 * (slots[1:] + slots[:-1]), bars.slots[chosen])
            factors[chosen] *= np.array(self.scales[known])[nearest]
        return factors

    def table(self) -> "pd.Series[float]":
        """By time of day, as "09:30", then the first bar after a weekend as "weekend"."""
        rows = sorted(
            (slot, kind, scale)
            for kind in (ORDINARY, AFTER_BREAK)
            for slot, scale in zip(self.slots[kind], self.scales[kind], strict=True)
        )
        digits = 5 if all(slot % 60 == 0 for slot, _, _ in rows) else 8
        table = {
            f"{s // 3600:02.0f}:{s // 60 % 60:02.0f}:{s % 60:02.0f}"[:digits]: scale
            for s, _, scale in rows
        }
        if self.scales[AFTER_WEEKEND]:
            table["weekend"] = max(self.scales[AFTER_WEEKEND])
        return pd.Series(table, name="scale").rename_axis("time")


def _daily_level(moves: Floats, days: Integers, bars: Bars) -> Floats:
    """Each day's own volatility, from moves that are capped so that a jump counts for little."""
    ordinary = bars.kinds == ORDINARY
    capped = np.minimum(moves, 4 * pd.Series(moves).groupby(days).transform("mean").to_numpy())
    overall = float(capped[ordinary].mean() if ordinary.any() else capped.mean()) or 1.0
    # A day of few bars leans on the overall level.
    sums, counts = np.bincount(days, capped * ordinary), np.bincount(days, ordinary)
    return np.asarray(((sums + 5 * overall) / (counts + 5))[days])


def _weighted_sds(moves: Floats, groups: Integers) -> tuple[Floats, Floats]:
    """The log of each group's scale, and the variance of that estimate."""
    counts, floor = np.bincount(groups), 0.05 * float(moves.mean())
    scales = np.maximum(1.4826 * pd.Series(moves).groupby(groups).median().to_numpy(), floor)
    for _ in range(2):
        kept = moves**2 <= _CUT * scales[groups] ** 2
        squares = np.bincount(groups, kept * moves**2) / np.maximum(np.bincount(groups, kept), 1)
        scales = np.maximum(np.sqrt(_CONSISTENCY * squares), floor)
    # The log of an sd from few returns runs low.
    return np.log(scales) + 0.6 / counts, _NOISE / counts


def _shrink(keys: Floats, logs: Floats, noise: Floats) -> Floats:
    """Pulls ordinary bars towards their neighbours, and a weekend towards a night."""
    shrunk, ordinary = logs.copy(), np.flatnonzero(keys < DAY)
    if len(ordinary) >= 5:
        own, error = logs[ordinary], noise[ordinary]
        curve = min(
            (_local_line(own, 1 / error, width) for width in (1.5, 3, 6, 12, 24, 48)),
            key=lambda curve: float(np.sum(np.minimum((own - curve) ** 2 / error, 9))),
        )
        misses = np.minimum((own - curve) ** 2, 9 * error)
        real = max(float(np.average(misses - error, weights=1 / error)), 0.0)
        # A slot far from its neighbours has a reason, such as a data release or the close.
        trust = np.maximum(
            real / (real + error), 1 - 9 * error / np.maximum((own - curve) ** 2, 1e-12)
        )
        shrunk[ordinary] = curve + trust * (own - curve)
    for weekend in np.flatnonzero(keys >= AFTER_WEEKEND * DAY):
        for night in np.flatnonzero(keys == keys[weekend] - DAY):
            pull = (logs[weekend] - logs[night]) / (noise[weekend] + noise[night] + _WEEKEND_SD**2)
            shrunk[weekend] -= noise[weekend] * pull
            shrunk[night] += noise[night] * pull
    return np.exp(shrunk)


def _local_line(values: Floats, weights: Floats, width: float) -> Floats:
    """Each value as a weighted line through its neighbours predicts it."""
    offsets = np.arange(-int(4 * width), int(4 * width) + 1)
    kernel = np.exp(-0.5 * (offsets / width) ** 2) * (offsets != 0)

    def total(terms: Floats, power: int) -> Floats:
        return np.correlate(np.pad(terms, len(offsets) // 2), kernel * offsets**power, "valid")

    mass, first, second = (total(weights, power) for power in range(3))
    level, slope = (total(weights * values, power) for power in range(2))
    return np.asarray((second * level - first * slope) / (mass * second - first**2))


def _on_own_clock(seconds: Floats, bars: Bars) -> Floats:
    return np.asarray(np.round((seconds - bars.slots) / DAY) * DAY + bars.slots)


def _usual_week(seconds: Floats, bars: Bars) -> tuple[float, ...]:
    times = _on_own_clock(seconds, bars)
    times, counts = np.unique(np.round(times % WEEK, 6), return_counts=True)
    return tuple(times[counts >= 0.45 * counts.max()].tolist())
