"""The law of one return, simulation, and the two building-block samplers."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from . import _lib
from ._types import Floats
from .errors import DataError
from .inputs.arguments import MAX_SIZE, positive, real, seed_or_fresh, whole
from .inputs.frequency import DAILY
from .params import Params, values_of


def _evaluate(function: str, argument: str, x: ArrayLike, params: Params, dt: float) -> Any:
    array = np.asarray(x)
    if array.dtype.kind not in "fiu":
        raise DataError(f"{argument} must hold real numbers, but holds {array.dtype} values")
    flat = array.astype(np.float64).reshape(-1)
    if (missing := np.flatnonzero(np.isnan(flat))).size:
        raise DataError(f"{argument} is NaN at position {missing[0]}")
    found = _lib.law(function, flat, values_of(params), positive("dt", dt)).reshape(array.shape)
    if isinstance(x, pd.Series):
        return pd.Series(found, index=x.index, name=x.name)
    return found if array.ndim else float(found)


def logpdf(x: ArrayLike, params: Params, dt: float = DAILY) -> Any:
    """The log density of a log return over `dt` years: a float, array or Series, as `x` is."""
    return _evaluate("logpdf", "x", x, params, dt)


def cdf(x: ArrayLike, params: Params, dt: float = DAILY) -> Any:
    """P(return <= x), with full relative accuracy in the lower tail."""
    return _evaluate("cdf", "x", x, params, dt)


def sf(x: ArrayLike, params: Params, dt: float = DAILY) -> Any:
    """P(return > x), with full relative accuracy in the upper tail."""
    return _evaluate("sf", "x", x, params, dt)


def ppf(q: ArrayLike, params: Params, dt: float = DAILY) -> Any:
    """The quantile function: the inverse of `cdf`."""
    return _evaluate("ppf", "q", q, params, dt)


def simulate(params: Params, n: int, dt: float = DAILY, seed: int | None = None) -> pd.DataFrame:
    """`n` independent returns: `log_return`, and the true `jump` within it (0 for none)."""
    returns, jumps = _lib.simulate(
        values_of(params), positive("dt", dt), whole("n", n, 0, MAX_SIZE // 4), seed_or_fresh(seed)
    )
    return pd.DataFrame({"log_return": returns, "jump": jumps}, copy=False)


def _draw(
    sampler: Callable[[list[float], int, int], Floats],
    law: dict[str, float],
    size: int | tuple[int, ...],
    seed: int | None,
) -> Floats:
    shape = [whole("size", length, 0) for length in (size if isinstance(size, tuple) else (size,))]
    count = whole("size", math.prod(shape), 0, MAX_SIZE)
    return sampler([real(*item) for item in law.items()], count, seed_or_fresh(seed)).reshape(shape)


def truncated_normal(
    mean: float,
    sd: float,
    lower: float,
    upper: float,
    size: int | tuple[int, ...],
    seed: int | None = None,
) -> Floats:
    """Exact draws of N(mean, sd**2) between `lower` and `upper`, which may be infinite."""
    return _draw(
        _lib.truncated_normal, {"mean": mean, "sd": sd, "lower": lower, "upper": upper}, size, seed
    )


def gamma_gamma(
    alpha: float, beta: float, shape: float, size: int | tuple[int, ...], seed: int | None = None
) -> Floats:
    """Draws of beta * Gamma(shape) / Gamma(alpha), held to the range of positive floats."""
    return _draw(_lib.gamma_gamma, {"alpha": alpha, "beta": beta, "shape": shape}, size, seed)
