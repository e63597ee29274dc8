"""Posterior predictive risk and paths."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .. import _lib
from .._progress import progress_bar
from .._types import Floats
from ..errors import ModelWarning, emit
from ..inputs.arguments import choice, probability, seed_or_fresh, whole

if TYPE_CHECKING:
    from ..results.posterior import Posterior

TAILS = ("lower", "upper")
UNITS = ("log", "simple")
#: A larger share of draws with an infinite expected price is refused; a smaller one is left out.
MATERIAL_SHARE = 0.01


class Estimate(NamedTuple):
    """A predictive value, and the credible interval of that value at the true parameters."""

    value: float
    lower: float
    upper: float


def check_unpriced(share: float, what: str) -> None:
    """Report or refuse draws with eta_up <= 1."""
    cause = f"{100 * share:.2g}% of the draws have eta_up <= 1, for which {what} is infinite"
    if share > MATERIAL_SHARE:
        raise ValueError(
            f"{cause}; refit with a prior that rules such up jumps out, such as prior='auto'"
        )
    if share > 0:
        emit(
            [
                ModelWarning(
                    f"{cause}; they were left out, and a tighter prior on eta_up would avoid them"
                )
            ]
        )


def measure(
    posterior: Posterior,
    which: str,
    level: float,
    horizon: int,
    tail: str,
    units: str,
    interval: float | None,
) -> float | Estimate:
    """`which` is "var" or "es"."""
    found = measures(posterior, level, horizon, tail, units, interval, shortfall=which == "es")[
        which == "es"
    ]
    return found.value if interval is None else found


def measures(
    posterior: Posterior,
    level: float,
    horizon: int,
    tail: str,
    units: str,
    interval: float | None,
    *,
    shortfall: bool = True,
) -> list[Estimate]:
    """The value at risk and, if `shortfall`, the expected shortfall.

    Without an `interval`, the ends of each estimate equal its value.
    """
    query = (
        probability("level", level),
        whole("horizon", horizon),
        choice("tail", tail, TAILS),
        choice("units", units, UNITS),
        posterior.seed,
    )
    mass = (
        None
        if interval is None
        else probability("interval", 0.95 if interval is True else interval)
    )
    draws, outlook = posterior._draws, posterior.volatility.outlook
    if shortfall and (tail, units) == ("upper", "simple"):
        finite = posterior.draws["eta_up"] > outlook.scale
        check_unpriced(1 - float(finite.mean()), "the expected shortfall of a short position")
        draws = draws[:, finite][:, None, :]
    with progress_bar("risk", None) as update:
        found = np.array(_lib.risk((draws, posterior.dt), outlook, query, mass, update)).T
    if not np.isfinite(found[: 1 + shortfall]).all():
        raise ValueError(
            "the risk overflows under this posterior; use units='log' or a shorter horizon"
        )
    return [Estimate(*np.broadcast_to(row, 3).tolist()) for row in found[: 1 + shortfall]]


def predict(posterior: Posterior, horizon: int, paths: int, seed: int | None) -> Floats:
    shape = (whole("paths", paths), whole("horizon", horizon))
    draws = (posterior._draws, posterior.dt)
    return _lib.paths(
        draws, posterior.volatility.outlook, shape[1], shape[0], seed_or_fresh(seed)
    ).reshape(shape)
