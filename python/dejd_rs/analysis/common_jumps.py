"""The dates on which more series jumped than chance allows."""

from collections.abc import Hashable, Mapping

import numpy as np
import pandas as pd

from .._text import quote
from ..errors import DataError
from ..inputs.arguments import probability
from ..inputs.frequency import dates_of
from ..records.posterior import FitRecord
from .jumps import flagged_returns

_COLUMNS = ["count", "down", "up", "expected", "p_value", "series"]


def common_jumps(
    fits: Mapping[Hashable, FitRecord], threshold: float, significance: float
) -> pd.DataFrame:
    significance = probability("significance", significance)
    if len(fits) < 2:
        return pd.DataFrame(columns=_COLUMNS)
    ways = _directions(fits, threshold)
    present, flagged = ways.notna().to_numpy(), (ways.abs() == 1).to_numpy()
    rates, counts = flagged.sum(axis=0) / present.sum(axis=0), flagged.sum(axis=1)
    rows = np.flatnonzero(counts >= 2)
    # The exact law of the count if each series jumped by itself, at its own rate.
    chances = np.zeros((len(rows), counts.max() + 1))
    chances[:, 0] = 1.0
    for rate in (present[rows] * rates).T:
        moved = chances[:, :-1] * rate[:, None]
        chances[:, :-1] -= moved
        chances[:, 1:] += moved
    p_values = np.where(np.arange(chances.shape[1]) >= counts[rows, None], chances, 0.0).sum(axis=1)
    # Benjamini and Hochberg's rule, over every date that two series share.
    ordered, tests = np.sort(p_values), int(np.sum(present.sum(axis=1) >= 2)) or 1
    limit = ordered[ordered <= significance * np.arange(1, len(rows) + 1) / tests].max(initial=-1.0)
    rows, p_values = rows[p_values <= limit], p_values[p_values <= limit]
    names, chosen = list(fits), ways.to_numpy()[rows]
    columns = [
        counts[rows],
        (chosen == -1).sum(axis=1),
        (chosen == 1).sum(axis=1),
        present[rows] @ rates,
        p_values,
        [[names[column] for column in np.flatnonzero(row)] for row in flagged[rows]],
    ]
    return pd.DataFrame(dict(zip(_COLUMNS, columns, strict=True)), index=ways.index[rows])


def _directions(fits: Mapping[Hashable, FitRecord], threshold: float) -> pd.DataFrame:
    """A column a series: -1 or 1 for a jump, 0 for none, and NaN where it has no return."""
    columns, kinds = [], {}
    for name, fit in fits.items():
        table, index = fit.jump_table, fit.data.index
        if (dates := dates_of(index)) is not None and not isinstance(index, pd.PeriodIndex):
            index = dates
        elif not index.is_unique:
            raise DataError(
                f"the index of {quote(name)} repeats, so it cannot be matched to others"
            )
        kinds[dates is None, dates is not None and dates.tz is None] = name
        columns.append(
            pd.Series(
                flagged_returns(fit, threshold) * np.where(table.up > table.down, 1.0, -1.0), index
            )
        )
    if len(kinds) > 1:
        first, second, *_ = kinds.values()
        raise DataError(
            f"{quote(first)} and {quote(second)} cannot be matched: give both dates, and a time "
            "zone to both or neither"
        )
    return pd.concat(columns, axis=1, sort=True, ignore_index=True)
