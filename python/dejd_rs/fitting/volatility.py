"""The scale by which returns are divided before the jump model sees them."""

import warnings
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from .. import _lib
from .._text import place
from .._types import Floats
from ..errors import DataError, ModelWarning, import_extra
from ..inputs.arguments import choice
from ..inputs.series import Returns, to_floats

MIN_GARCH_RETURNS = 100


class Outlook(NamedTuple):
    """GJR-GARCH coefficients and the coming variance. The defaults describe a fixed scale of 1.

    A return's scale is sqrt(variance) / reference.
    """

    mean: float = 0.0
    omega: float = 0.0
    alpha: float = 0.0
    gamma: float = 0.0
    beta: float = 1.0
    reference: float = 1.0
    variance: float = 1.0

    def filter(self, returns: Floats) -> tuple[Floats, "Outlook"]:
        """The scale before each return, and the outlook after the last."""
        scales, variance = _lib.filter_volatility(self, returns)
        return scales, self._replace(variance=variance)

    @property
    def scale(self) -> float:
        return float(np.sqrt(self.variance) / self.reference)


@dataclass(frozen=True, eq=False)
class Volatility:
    """How volatility was treated.

    Attributes:
        kind: "constant", "garch" or "given".
        scales: Each return's volatility relative to the series' root mean square; None if constant.
        outlook: The state from which forecasts start.
    """

    kind: str = "constant"
    scales: Floats | None = None
    outlook: Outlook = field(default_factory=Outlook)

    def standardise(self, values: Floats) -> Floats:
        return values if self.scales is None else values / self.scales


def model_volatility(returns: Returns, volatility: object, notes: list[Warning]) -> Volatility:
    if not isinstance(volatility, str):
        given, coming = aligned(returns, volatility)
        top = given.max()
        reference = top * np.sqrt(np.mean((given / top) ** 2))
        return Volatility(
            "given", given / reference, Outlook(variance=float(coming / reference) ** 2)
        )
    if choice("volatility", volatility, ("constant", "garch")) == "constant":
        return Volatility()
    return fit_garch(returns.values, notes)


def fit_garch(values: Floats, notes: list[Warning]) -> Volatility:
    """GJR-GARCH(1, 1) with Student-t errors, by maximum likelihood."""
    arch = import_extra("arch", "garch", "volatility='garch'")
    if len(values) < MIN_GARCH_RETURNS:
        raise DataError(
            f"volatility='garch' needs at least {MIN_GARCH_RETURNS} returns, got {len(values)}; "
            "use volatility='constant'"
        )
    # The optimiser wants values near 1. Its own rescaling, by powers of ten, would depend on units.
    sd = float(values.std())
    if sd == 0:
        raise DataError("the returns are constant, so there is nothing to fit")
    model = arch.arch_model(values / sd, p=1, o=1, q=1, dist="t", rescale=False)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        result = model.fit(disp="off", show_warning=False)
    mean, omega, alpha, gamma, beta = map(float, result.params.iloc[:5])
    if not np.isfinite([mean, omega, alpha, gamma, beta]).all():
        raise DataError(
            "the GARCH fit failed on these returns; use volatility='constant' or your own series"
        )
    if result.convergence_flag:
        notes.append(
            ModelWarning(
                f"the GARCH fit did not converge ({result.optimization_result.message}); "
                "use volatility='constant' or your own series"
            )
        )
    # The optimiser may overstep its constraints by a rounding error.
    alpha = max(alpha, 0.0)
    start = Outlook(
        mean * sd, max(omega, 1e-8) * sd**2, alpha, max(gamma, -alpha), max(beta, 0.0), sd, sd**2
    )
    # arch starts its recursion from an average of the first 75 returns, which looks ahead.
    scales, outlook = start.filter(values)
    norm = float(np.sqrt(np.mean(scales**2)))
    return Volatility("garch", scales / norm, outlook._replace(reference=sd * norm))


def aligned(returns: Returns, volatility: object) -> tuple[Floats, float]:
    """The user's volatility for each return, and for the step after the last."""
    values, index, _ = to_floats(volatility, "volatility")
    # A Series that only numbers its values is matched to dated returns by position.
    has_labels = isinstance(volatility, pd.Series | pd.DataFrame) and (
        not isinstance(index, pd.RangeIndex) or returns.index.dtype.kind == "i"
    )
    if returns.is_labelled and has_labels:
        if not index.is_unique:
            raise DataError(
                f"volatility is repeated {place(index, int(np.argmax(index.duplicated())))}"
            )
        found = index.get_indexer(returns.index)
        given = np.append(values, np.nan)[found]
        follows = index.is_monotonic_increasing and 0 <= found[-1] < len(values) - 1
        coming = values[found[-1] + 1] if follows else np.nan
    elif len(values) in (returns.input_length, returns.input_length + 1):
        given = (
            values[: returns.input_length]
            if returns.positions is None
            else values[returns.positions]
        )
        coming = values[-1] if len(values) > returns.input_length else np.nan
    else:
        raise DataError(
            f"volatility has {len(values):,} values for {returns.input_length:,} returns; "
            "give one each, or one more for the coming step"
        )
    checked = np.append(given, given[-1] if np.isnan(coming) else coming)
    if (bad := np.flatnonzero(~(np.isfinite(checked) & (checked > 0)))).size:
        where = place(returns.index, bad[0]) if bad[0] < len(given) else "for the coming step"
        value = "missing" if np.isnan(checked[bad[0]]) else f"{checked[bad[0]]:g}"
        raise DataError(f"volatility must be positive and finite, but is {value} {where}")
    if checked.min() < 1e-9 * checked.max():
        raise DataError(
            f"volatility is {checked.min():g} at its least and {checked.max():g} at its most; "
            "check it"
        )
    return given, float(checked[-1])
