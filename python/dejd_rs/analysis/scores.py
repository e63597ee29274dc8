"""Tests and scores of runs of one-step forecasts."""

import math
from collections.abc import Mapping

import numpy as np
import pandas as pd

from .. import _lib
from .._text import place
from .._types import Floats
from ..errors import DataError

_SCORES = [
    "kupiec_p",
    "independence_p",
    "christoffersen_p",
    "traffic_light",
    "quantile_loss",
    "es_score",
]


def score_table(
    forecasts: pd.DataFrame, others: Mapping[str, pd.DataFrame], level: float, tail: str
) -> pd.DataFrame:
    """A row for `forecasts`, named "dejd", and for each of the `others`."""
    outcomes = forecasts["return"].to_numpy() * (1 if tail == "lower" else -1)
    rows: dict[str, dict[str, object]] = {}
    first: list[Floats] = []
    for name, table in {"dejd": forecasts, **others}.items():
        if not table.index.equals(forecasts.index):
            table = table.reindex(forecasts.index)
        columns = ["var", "es", "log_density"][: 2 + ("log_density" in table)]
        values = table[columns].to_numpy(dtype=np.float64)
        if (missing := np.flatnonzero(~np.isfinite(values).all(axis=1))).size:
            raise DataError(f"{name!r} has no forecast {place(table.index, missing[0])}")
        at_risk, shortfall, *density = values.T
        scores: list[object] = [*_lib.score(outcomes, at_risk, shortfall, level)[1:]]
        hits = int(np.count_nonzero(-outcomes - at_risk > 0))
        excess = -outcomes - at_risk
        losses = [np.maximum(excess, 0) - (1 - level) * excess, *(-column for column in density)]
        first = first or losses
        rivalry = [
            _diebold_mariano(ours - theirs) for ours, theirs in zip(first, losses, strict=False)
        ]
        rows[name] = {
            "n": len(outcomes),
            "hits": hits,
            "hit_rate": hits / len(outcomes),
            **dict(zip(_SCORES, scores, strict=True)),
            "es_p": _shortfall_test(excess, at_risk, shortfall),
            **({"log_score": float(density[0].mean())} if density else {}),
            **dict(zip(("dm_p", "dm_log_score_p"), rivalry, strict=False)),
        }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("model")


def _two_sided(mean: float, variance: float, count: int) -> float:
    if not variance > 0:
        return float(mean == 0)
    return math.erfc(abs(mean) / math.sqrt(2 * variance / count))


def _diebold_mariano(differences: Floats) -> float:
    """The p-value of equal mean loss, with Newey and West's variance."""
    count, centred = len(differences), differences - differences.mean()
    lags = min(int(4 * (count / 100) ** (2 / 9)), count - 1)
    covariances = [
        float(np.sum(centred[lag:] * centred[: count - lag])) / count for lag in range(lags + 1)
    ]
    variance = (
        2 * sum((1 - lag / (lags + 1)) * term for lag, term in enumerate(covariances))
        - covariances[0]
    )
    return _two_sided(float(differences.mean()), variance, count)


def _shortfall_test(excess: Floats, at_risk: Floats, shortfall: Floats) -> float:
    """The p-value that losses beyond the VaR average the ES: McNeil and Frey's bootstrap."""
    hit = (excess > 0) & (shortfall > 0)
    misses = (excess + at_risk - shortfall)[hit] / shortfall[hit]
    if len(misses) < 3 or np.ptp(misses) == 0:
        return 1.0

    def statistic(samples: Floats) -> Floats:
        return np.asarray(samples.mean(axis=-1) / np.maximum(samples.std(axis=-1), 1e-300))

    if len(misses) > 2000:
        return _two_sided(float(misses.mean()), float(misses.var()), len(misses))
    null = statistic(np.random.default_rng(0).choice(misses - misses.mean(), (1999, len(misses))))
    below = (1 + np.count_nonzero(null <= statistic(misses))) / 2000
    return float(min(2 * min(below, 1 + 1 / 2000 - below), 1.0))
