"""Returns that are not one step's return: halts, holes in the dates and another frequency.

The reader warns of them, and `clean` leaves them out.
"""

import numpy as np
import pandas as pd

from .._text import count_of, label, place
from .._types import Flags, Floats, Positions
from ..errors import DataWarning
from .frequency import DAY, HOLE_DAYS, dates_of, describe, infer_dt, wall_clock
from .sessions import Sessions

#: A run of zeros is a halt if a series like this one would hold it this rarely.
_CHANCE = 1e-4
_SHORTEST_HALT = 5
#: Up to this many missing bars only scale the next one.
MOST_STEPS = 12
#: A change of frequency must last for this many steps.
_STRETCH = 21


def screen(values: Floats, index: pd.Index, notes: list[Warning], trusted: int = 0) -> Flags:
    """Which of these returns, in time order, can be fitted. NaN is for the caller to drop.

    The dates of the first `trusted` have been screened before, so their gaps are not holes.
    """
    dates = dates_of(index)
    seconds = None if dates is None or len(dates) < 3 else wall_clock(dates)
    usable = np.ones(len(values), dtype=np.bool_)
    if seconds is not None:
        usable = _same_frequency(seconds, index, notes)
        holes = usable & _holes(seconds)
        holes[:trusted] = False
        if holes.any():
            notes.append(_hole_warning(np.flatnonzero(holes), index))
        usable &= ~holes
    zeros = values == 0
    if _SHORTEST_HALT <= np.count_nonzero(zeros) < np.count_nonzero(np.isfinite(values)):
        if seconds is not None:
            usable &= ~_closed(zeros, seconds, index, notes)
        kept = np.flatnonzero(usable & np.isfinite(values))
        usable[kept[_halted(zeros[kept], index[kept], notes)]] = False
    return usable


def _same_frequency(seconds: Floats, index: pd.Index, notes: list[Warning]) -> Flags:
    """All but the stretches at another frequency than the last."""
    same, gaps = np.ones(len(seconds), dtype=np.bool_), np.diff(seconds)
    if len(gaps) < 2 * _STRETCH:
        return same
    blocks = np.median(gaps[len(gaps) % _STRETCH :].reshape(-1, _STRETCH), axis=1)
    if blocks.max() < 3 * blocks.min():
        return same
    # Only a regular step has a frequency: the gaps between rare trades drift by themselves.
    windows = np.lib.stride_tricks.sliding_window_view(gaps, _STRETCH)[:: 1 + len(gaps) // 20_000]
    typical = np.median(windows, axis=1)
    is_regular = (
        np.mean(np.abs(windows - typical[:, None]) <= 0.12 * typical[:, None], axis=1) > 0.7
    )
    if is_regular.mean() < 0.7 or not (last := float(typical[is_regular][-1])):
        return same
    other = is_regular & ((typical >= 3 * last) | (3 * typical <= last))
    if not other.any():
        return same
    near = int(np.flatnonzero(other)[-1]) * (1 + len(gaps) // 20_000)
    step = float(typical[other][-1])
    change = (
        near + 1 + int(np.flatnonzero(np.abs(gaps[near : near + _STRETCH] / step - 1) <= 0.12)[-1])
    )
    same[: change + 1] = False
    before, after = (
        describe(infer_dt(part)) for part in (index[near : change + 1], index[change:])
    )
    notes.append(
        DataWarning(
            f"the frequency changes from {before} to {after} after {label(index[change])}, so a "
            f"fit leaves out the {count_of(change + 1, 'return')} up to then; choose a part with "
            "start= or end= (--start, --end), or one frequency with resample= (--resample)"
        )
    )
    return same


def _holes(seconds: Floats) -> Flags:
    gaps = np.diff(seconds, prepend=seconds[0])
    usual, rare = (float(gap) for gap in np.quantile(gaps[1:], [0.5, 0.98]))
    if sessions := Sessions.of(seconds):
        steps = sessions.bars(seconds).steps
        return (steps > max(MOST_STEPS, 4 * float(np.quantile(steps, 0.98)))) | (
            gaps > HOLE_DAYS * DAY
        )
    # A market that trades on every day has no holidays.
    longest = 6 * DAY if rare < 1.5 * DAY else HOLE_DAYS * DAY
    return gaps > max(longest, 4.5 * usual, 3 * rare if len(gaps) > 100 else 0)


def _hole_warning(ends: Positions, index: pd.Index) -> Warning:
    spans = ", ".join(f"{label(index[end - 1])} to {label(index[end])}" for end in ends[:5])
    more = f" and {len(ends) - 5} more" if len(ends) > 5 else ""
    return DataWarning(
        f"the dates have {count_of(len(ends), 'gap')} far longer than a step ({spans}{more}); a "
        "fit leaves out the return across a gap"
    )


def _closed(zeros: Flags, seconds: Floats, index: pd.Index, notes: list[Warning]) -> Flags:
    """Prices carried through the times when the market is always closed."""
    closed = np.zeros(len(zeros), dtype=np.bool_)
    halves = np.floor(seconds / 1800).astype(np.int64)
    for times in (halves // 48 % 7, halves % 48, halves // 2 % 168):
        keys = times[~closed]
        counts, idle = np.bincount(keys, minlength=168), np.bincount(keys, zeros[~closed], 168)
        never = (counts >= 4) & (idle == counts)
        chance = zeros[~closed][~never[keys]].mean() if not never[keys].all() else 1.0
        closed |= (never & (chance**counts < _CHANCE))[times]
    if closed.any():
        notes.append(
            DataWarning(
                f"the returns are always exactly zero at some times of the week, the first "
                f"{place(index, int(closed.argmax()))}, as when a price is carried through a "
                f"closure; a fit leaves out those {count_of(int(closed.sum()), 'return')}"
            )
        )
    return closed


def _halted(zeros: Flags, index: pd.Index, notes: list[Warning]) -> Flags:
    """Runs of zeros that chance does not explain, and the return that ends each."""
    halted, edges = (
        np.zeros(len(zeros), dtype=np.bool_),
        np.diff(zeros, prepend=False, append=False),
    )
    starts, stops = np.flatnonzero(edges).reshape(-1, 2).T
    long = stops - starts >= _SHORTEST_HALT
    if not long.any():
        return halted
    # Runs are geometric, at a rate that drifts with the price. The nearest 40 runs tell it, and
    # their median is proof against other halts.
    moves = np.flatnonzero(~zeros)
    runs = np.diff(moves, prepend=-1, append=len(zeros)) - 1
    found = []
    for start, stop in zip(starts[long], stops[long], strict=True):
        here = int(np.searchsorted(moves, start))
        sides = runs[max(here - 40, 0) : here], runs[here + 1 : here + 41]
        means = [np.minimum(side, 3 + 6 * np.median(side)).mean() for side in sides if len(side)]
        mean = max(means, default=0.0)
        mean += 2 * np.sqrt((mean + 0.02) * (1 + mean) / 40)
        if len(runs) * (mean / (1 + mean)) ** (stop - start) < _CHANCE:
            halted[start : stop + 1] = True
            found.append(f"{label(index[start])} to {label(index[stop - 1])}")
    if found:
        more = f" and {len(found) - 5} more" if len(found) > 5 else ""
        notes.append(
            DataWarning(
                f"the price is frozen from {', '.join(found[:5])}{more}, as in a halt or after "
                f"ffill(); a fit takes those zero returns, and the one that ends them, as missing "
                f"({count_of(int(halted.sum()), 'return')})"
            )
        )
    return halted
