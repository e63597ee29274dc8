"""Which returns were jumps."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from .. import _lib
from .._types import Flags
from ..inputs.arguments import real

if TYPE_CHECKING:
    from .posterior import Posterior


@dataclass(frozen=True)
class Thresholds:
    """The mildest down and up jump: the paper's asymmetric band.

    A side without jumps has infinite values. Where volatility changes, all are in terms of the
    returns divided by their scale.

    Attributes:
        k_down, k_up: Sample sds between the sample mean and those returns (k_D and k_U).
        return_down, return_up: The returns themselves (J_D and J_U).
    """

    k_down: float
    k_up: float
    return_down: float
    return_up: float


@dataclass(frozen=True)
class Clustering:
    """A permutation test of whether jumps bunch in time.

    Attributes:
        jumps: The number of jumps. Fewer than two give a p-value of 1.
        typical_gap: The geometric mean of the steps between successive jumps.
        expected_gap: The same when jumps fall at random.
        statistic: How many sds shorter than at random the gaps are.
        p_value: The probability of gaps this short when jumps fall at random.
    """

    jumps: int
    typical_gap: float
    expected_gap: float
    statistic: float
    p_value: float


def _flagged(posterior: Posterior, threshold: float) -> Flags:
    if not 0 <= real("threshold", threshold) <= 1:
        raise ValueError(f"threshold must be a probability from 0 to 1, got {threshold}")
    down, up, _ = posterior._jumps
    return down + up > threshold


def probabilities(posterior: Posterior) -> pd.DataFrame:
    down, up, size = posterior._jumps
    table = np.empty((4, len(down)))
    table[0], table[1], table[3] = down, up, size
    np.add(down, up, out=table[2])
    return pd.DataFrame(
        table.T, index=posterior._index, columns=["p_down", "p_up", "p_jump", "size"], copy=False
    )


def jumps(posterior: Posterior, threshold: float) -> pd.DataFrame:
    flagged = _flagged(posterior, threshold)
    table = probabilities(posterior)[flagged]
    table.insert(0, "return", posterior._values[flagged])
    table.insert(1, "direction", np.where(table["p_up"] > table["p_down"], "up", "down"))
    return table


def thresholds(posterior: Posterior, threshold: float) -> Thresholds:
    values = posterior.volatility.standardise(posterior._values)
    flagged, rises = _flagged(posterior, threshold), posterior._jumps[1] > posterior._jumps[0]
    down = float(values[flagged & ~rises].max(initial=-math.inf))
    up = float(values[flagged & rises].min(initial=math.inf))
    mean, sd = float(values.mean()), float(values.std(ddof=1))
    return Thresholds((mean - down) / sd, (up - mean) / sd, down, up)


def clustering(posterior: Posterior, threshold: float) -> Clustering:
    positions = np.flatnonzero(_flagged(posterior, threshold)).tolist()
    return Clustering(len(positions), *_lib.clustering(positions, len(posterior._values), 19_999))
