"""What a single fit and a pool of fits have in common."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Hashable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, cast, overload

import pandas as pd
from numpy.typing import ArrayLike

from .._text import text_table
from .._types import Floats
from ..errors import import_extra
from ..finance import options, risk
from ..fitting.volatility import Volatility
from ..params import Params
from . import jumps, summary
from .draws import Draws
from .jumps import Clustering, Thresholds

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def plots(module: str) -> Any:
    """A module of `dejd_rs.plots`, which needs matplotlib."""
    import_extra("matplotlib", "plot", "drawing figures")
    return import_extra(f"dejd_rs.plots.{module}", "plot", "drawing figures")


@dataclass(frozen=True, eq=False, repr=False)
class Posterior(ABC):
    """Posterior draws with the data behind them. The base of `Fit` and `Pool`.

    Attributes:
        name: The name of the series.
        dt: Years per observation.
        seed: The seed that repeats the draws.
        volatility: How volatility was treated.
        warnings: The warnings that fitting gave.
    """

    _values: Floats
    _index: pd.Index
    #: Shape (6, chains, iters).
    _draws: Floats
    #: A row of `summary.COLUMNS` for each of the six parameters.
    _summaries: Floats
    #: P(down), P(up) and the expected jump, for each return.
    _jumps: tuple[Floats, Floats, Floats]
    name: Hashable
    dt: float
    seed: int
    volatility: Volatility
    warnings: tuple[Warning, ...]

    @property
    def returns(self) -> pd.Series[float]:
        """The log returns that were fitted."""
        return pd.Series(self._values, index=self._index, name=self.name, copy=True)

    @property
    def draws(self) -> Draws:
        """Arrays of shape (chains, iters), by name."""
        return Draws(self._draws, self.dt)

    @property
    def params(self) -> Params:
        """The posterior means of the six parameters."""
        return Params(*self._summaries[:, 0])

    def summary(self) -> pd.DataFrame:
        """A row per name in `draws`: moments, quantiles and convergence diagnostics."""
        return summary.summary(self)

    def jump_probabilities(self) -> pd.DataFrame:
        """Per return: `p_down`, `p_up`, `p_jump`, and the expected jump `size` (no jump is 0)."""
        return jumps.probabilities(self)

    def jumps(self, threshold: float = 0.5) -> pd.DataFrame:
        """The returns whose `p_jump` is above `threshold`, with their `return` and `direction`."""
        return jumps.jumps(self, threshold)

    def thresholds(self, threshold: float = 0.5) -> Thresholds:
        """The mildest returns that count as a down and as an up jump."""
        return jumps.thresholds(self, threshold)

    def clustering(self, threshold: float = 0.5) -> Clustering:
        """Test whether the jumps bunch in time, which the model assumes they do not."""
        return jumps.clustering(self, threshold)

    @overload
    def value_at_risk(
        self,
        level: float = ...,
        horizon: int = ...,
        *,
        tail: str = ...,
        units: str = ...,
        interval: None = ...,
    ) -> float: ...
    @overload
    def value_at_risk(
        self,
        level: float = ...,
        horizon: int = ...,
        *,
        tail: str = ...,
        units: str = ...,
        interval: float,
    ) -> risk.Estimate: ...
    def value_at_risk(
        self,
        level: float = 0.99,
        horizon: int = 1,
        *,
        tail: str = "lower",
        units: str = "log",
        interval: float | None = None,
    ) -> float | risk.Estimate:
        """The posterior predictive loss that is exceeded with probability 1 - `level`.

        Args:
            level: For example 0.99.
            horizon: Steps ahead.
            tail: "lower" for a long position, "upper" for a short one.
            units: "log" for a loss in log return, "simple" for a share of the position's value.
            interval: For example 0.95, to get an `Estimate` with that credible interval.
        """
        return risk.measure(self, "var", level, horizon, tail, units, interval)

    @overload
    def expected_shortfall(
        self,
        level: float = ...,
        horizon: int = ...,
        *,
        tail: str = ...,
        units: str = ...,
        interval: None = ...,
    ) -> float: ...
    @overload
    def expected_shortfall(
        self,
        level: float = ...,
        horizon: int = ...,
        *,
        tail: str = ...,
        units: str = ...,
        interval: float,
    ) -> risk.Estimate: ...
    def expected_shortfall(
        self,
        level: float = 0.99,
        horizon: int = 1,
        *,
        tail: str = "lower",
        units: str = "log",
        interval: float | None = None,
    ) -> float | risk.Estimate:
        """The mean loss beyond `value_at_risk`, whose arguments it takes."""
        return risk.measure(self, "es", level, horizon, tail, units, interval)

    def predict(self, horizon: int = 1, paths: int = 1000, seed: int | None = None) -> Floats:
        """Posterior predictive log returns, step by step, in an array of shape (paths, horizon)."""
        return risk.predict(self, horizon, paths, seed)

    def option_price(
        self,
        spot: ArrayLike,
        strike: ArrayLike,
        maturity: ArrayLike,
        rate: ArrayLike,
        dividend: ArrayLike = 0.0,
        kind: str = "call",
        *,
        interval: float = 0.95,
    ) -> pd.DataFrame:
        """European options under Kou's model: a row each, with credible intervals and Greeks.

        Jump risk is taken as unpriced: only the drift changes. The arguments broadcast against
        each other; `maturity` is in years, and `rate` and `dividend` compound continuously.
        """
        return options.posterior_prices(
            self, (spot, strike, maturity, rate, dividend), kind, interval
        )

    def plot_jumps(self, threshold: float = 0.5) -> Figure:
        """The returns with their asymmetric band, above the down and up jump probabilities."""
        return cast("Figure", plots("series").jumps(self, threshold))

    def plot_jump_sizes(self, ax: Axes | None = None) -> Axes:
        """The density of a jump's size, with its credible band."""
        return cast("Axes", plots("densities").jump_sizes(self, ax))

    def plot_predictive(self, ax: Axes | None = None) -> Axes:
        """The log density of the data, the model and a Gaussian."""
        return cast("Axes", plots("checks").log_density(self, ax))

    def plot_qq(self, ax: Axes | None = None) -> Axes:
        """The quantiles of the data against the model's and a Gaussian's."""
        return cast("Axes", plots("checks").quantiles(self, ax))

    def plot_smile(
        self,
        spot: float = 100.0,
        strike: ArrayLike | None = None,
        maturity: ArrayLike = 1 / 12,
        rate: float = 0.0,
        dividend: float = 0.0,
        *,
        ax: Axes | None = None,
    ) -> Axes:
        """Implied volatility against strike with its 95% band, a curve for each maturity."""
        return cast(
            "Axes", plots("finance").smile(self, spot, strike, maturity, rate, dividend, ax)
        )

    @abstractmethod
    def _method_line(self) -> str:
        """How the draws were made, in one line."""

    def __repr__(self) -> str:
        lines = [
            summary.headline(self),
            self._method_line(),
            text_table(summary.parameter_table(self)),
            summary.jump_line(self),
        ]
        return "\n".join(lines + [f"{type(note).__name__}: {note}" for note in self.warnings])

    def _repr_html_(self) -> str:
        from ..report.notebook import compact_html

        return compact_html(self)
