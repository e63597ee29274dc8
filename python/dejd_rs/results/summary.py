"""Tables that summarise a posterior."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from .. import _lib
from .._text import count_of, label, printable
from ..inputs.frequency import dates_of, describe
from ..params import NAMES
from .draws import DERIVED_NAMES

if TYPE_CHECKING:
    from .posterior import Posterior

COLUMNS = [
    "mean",
    "sd",
    *(f"q{100 * q:g}" for q in _lib.QUANTILES),
    "mcse",
    "ess_bulk",
    "ess_tail",
    "r_hat",
]
OVERVIEW_COLUMNS = ["n", *NAMES, "jumps_down", "jumps_up", "ess_bulk", "r_hat", "warnings"]


def summary(posterior: Posterior) -> pd.DataFrame:
    draws = posterior.draws
    derived = _lib.summarise([draws[name].reshape(-1) for name in DERIVED_NAMES], len(draws["mu"]))
    return pd.DataFrame(
        np.vstack([posterior._summaries, derived]), index=list(draws), columns=COLUMNS
    )


def parameter_table(posterior: Posterior) -> pd.DataFrame:
    """The short form of `summary`, which needs no computing."""
    table = pd.DataFrame(posterior._summaries, index=list(NAMES), columns=COLUMNS)
    return table.drop(columns=["q50", "mcse", "ess_tail"])


def jump_counts(posterior: Posterior, threshold: float = 0.5) -> tuple[int, int]:
    """The numbers of down and up jumps."""
    down, up, _ = posterior._jumps
    flagged = down + up > threshold
    ups = int(np.count_nonzero(flagged & (up > down)))
    return int(np.count_nonzero(flagged)) - ups, ups


def overview(posterior: Posterior) -> list[float]:
    """One row of `OVERVIEW_COLUMNS`."""
    table = dict(zip(COLUMNS, posterior._summaries.T, strict=True))
    return [
        len(posterior._values),
        *table["mean"],
        *jump_counts(posterior),
        table["ess_bulk"].min(),
        table["r_hat"].max(),
        len(posterior.warnings),
    ]


def describe_data(index: pd.Index, dt: float) -> str:
    """For example "1,023 returns, 2006-01-24 to 2010-02-22, daily (252 a year)"."""
    dated = dates_of(index[:1]) is not None
    span = f"{label(index[0])} to {label(index[-1])}" if dated else "no dates"
    return f"{count_of(len(index), 'return')}, {span}, {describe(dt)}"


def headline(posterior: Posterior) -> str:
    name = "" if posterior.name is None else f" of {printable(str(posterior.name))}"
    return (
        f"DEJD {type(posterior).__name__.lower()}{name}: "
        f"{describe_data(posterior._index, posterior.dt)}"
    )


def jump_line(posterior: Posterior, threshold: float = 0.5) -> str:
    down, up = jump_counts(posterior, threshold)
    return (
        f"{count_of(down + up, 'jump')} with probability above {threshold:g}: {down:,} down, "
        f"{up:,} up"
    )
