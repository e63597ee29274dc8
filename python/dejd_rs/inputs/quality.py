"""Signs that a series is not the clean log returns it is taken for."""

import math

import numpy as np
import pandas as pd

from .._text import place
from .._types import Floats
from ..errors import DataWarning

#: No traded asset sustains a yearly volatility of 300%; returns in percent nearly always do.
PERCENT_VOLATILITY = 3.0
#: A 3-for-2 split is left out: real jumps of that size are too common.
_SPLIT_RATIOS = np.log([2, 3, 4, 5, 6, 7])
#: A one-step move by this factor or more is suspect whether or not the factor is round.
_ANY_RATIO = math.log(7.0)
_MANY_ZEROS = 0.095


def looks_like_prices(values: Floats) -> bool:
    """Nearly all positive, and moving little from step to step beside their level."""
    recent = values[-4096:]
    if len(recent) < 2 or np.count_nonzero(recent > 0) < 0.95 * len(recent):
        return False
    return bool(np.median(np.abs(np.diff(recent))) < 0.25 * np.median(recent))


def doubts(values: Floats, index: pd.Index, scale: float, dt: float) -> list[Warning]:
    notes: list[Warning] = []
    if (volatility := scale / math.sqrt(dt)) > PERCENT_VOLATILITY:
        notes.append(
            DataWarning(
                f"the returns look like percent: their typical size of {scale:.3g} means a "
                f"volatility of {volatility:.0%} a year; divide by 100, or give the right dt"
            )
        )
    else:
        notes += price_faults(values, index, scale)
    if (zeros := 1 - np.count_nonzero(values) / len(values)) >= _MANY_ZEROS:
        notes.append(
            DataWarning(
                f"{zeros:.0%} of the returns are exactly zero, the first "
                f"{place(index, int(np.argmax(values == 0)))}, "
                "as for an illiquid asset; they pull sigma down and make ordinary moves look like "
                "jumps: drop them with x[x != 0], or use a lower frequency"
            )
        )
    return notes


def price_faults(values: Floats, index: pd.Index, scale: float) -> list[Warning]:
    """Likely stray prices and unadjusted splits, in one warning of each kind."""
    floor = max(0.17, 6 * scale)
    large = np.flatnonzero((values > floor) | (values < -floor))
    sizes = np.abs(values[large])
    tolerance = min(max(3 * scale, 0.02), 0.08)
    suspect = (np.abs(sizes[:, None] - _SPLIT_RATIOS).min(axis=1) < tolerance) | (
        sizes > _ANY_RATIO
    )
    # Where other jumps of similar size are common, one is bound to land near a round ratio.
    others = np.sort(sizes[~suspect])
    suspect &= len(others) - np.searchsorted(others, 0.5 * sizes) < 2
    suspect &= len(sizes) - np.searchsorted(np.sort(sizes), 0.25 * sizes) < 20

    strays, splits = [], []
    undone = -1
    for position in map(int, large[suspect]):
        move = values[position]
        if position + 1 < len(values) and abs(move + values[position + 1]) < 0.15 * abs(move):
            strays.append(position)
            undone = position + 1
        elif position != undone and abs(move) > 10 * _local_size(values, position):
            splits.append(position)

    def described(positions: list[int]) -> str:
        shown = ", ".join(f"{place(index, p)} (log return {values[p]:+.3g})" for p in positions[:5])
        return shown + (f" and {len(positions) - 5} more" if len(positions) > 5 else "")

    notes: list[Warning] = []
    if strays:
        notes.append(
            DataWarning(
                f"likely stray price {described(strays)}: the next return undoes it; correct or "
                "drop that price"
            )
        )
    if splits:
        notes.append(
            DataWarning(
                f"likely unadjusted split {described(splits)}; use adjusted prices, or it will "
                "count as a jump"
            )
        )
    return notes


def _local_size(values: Floats, position: int) -> float:
    return float(np.median(np.abs(values[max(position - 5, 0) : position + 6])))
