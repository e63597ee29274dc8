"""All that a fit, or a pool of fits, knows."""

from collections.abc import Hashable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from .._types import Flags, Floats
from ..inputs.seasonality import Seasonality
from .draws import Draws
from .frozen import FrozenMap, Sealed
from .params import NAMES, Params
from .prior import Prior, VolatilityPrior
from .settings import Settings
from .volatility import Volatility


@dataclass(frozen=True)
class SamplerStats:
    """How the sampler behaved.

    Attributes:
        acceptance: Per chain, the share of proposals accepted (of L alone, for Gibbs).
        fallback_share: The share of sweeps in which `l_update="rejection"` gave way to "auto".
        nodes: The number of points that stood for the returns in the likelihood; under stochastic
            volatility, the mean number of grid nodes in a step.
        likelihood_error: The largest error in the total log likelihood at the draws checked.
    """

    acceptance: tuple[float, ...]
    fallback_share: float
    nodes: int
    likelihood_error: float


@dataclass(frozen=True)
class Evidence:
    """The log marginal likelihood of the returns.

    Attributes:
        value: The estimate, with every normalising constant.
        error: Its Monte Carlo standard error.
        no_jump: The value for the same model and prior without jumps.
    """

    value: float
    error: float
    no_jump: float

    @property
    def log_bayes_factor(self) -> float:
        """The log of the odds that the data give for jumps against none."""
        return self.value - self.no_jump

    @property
    def bayes_factor(self) -> float:
        """Those odds; infinite beyond the range of a float."""
        with np.errstate(over="ignore"):
            return float(np.exp(self.log_bayes_factor))

    def __float__(self) -> float:
        return self.value


@dataclass(frozen=True, eq=False, repr=False)
class Observations(Sealed):
    """The returns behind a posterior.

    Attributes:
        values: The log returns.
        modelled: The same as the model takes them: ties spread out, and over their `factors`.
        seasonality: The scale by time of day, if there is one.
        last_price: The price after the last return, if the reader gave it.
    """

    values: Floats
    modelled: Floats
    _index: pd.Index
    seasonality: Seasonality | None = None
    last_price: float | None = None

    def __len__(self) -> int:
        return len(self.values)

    @property
    def index(self) -> pd.Index:
        """A copy, since an index can be changed in place."""
        return self._index.copy(deep=True)

    @property
    def factors(self) -> Floats | float:
        """Each return's seasonal scale."""
        return 1.0 if self.seasonality is None else self.seasonality.factors(self._index)

    def coming_factors(self) -> Floats:
        """Those of the steps to come, which then repeat."""
        return np.ones(1) if self.seasonality is None else self.seasonality.coming(self._index)


@dataclass(frozen=True, eq=False, repr=False)
class JumpTable(Sealed):
    """For each return: the chances of a down and an up jump, and the expected jump.

    `count` is the expected number of jumps, where a step can hold more than one.
    """

    down: Floats
    up: Floats
    size: Floats
    count: Floats | None = None

    def flagged(self, threshold: float = 0.5) -> Flags:
        return self.down + self.up > threshold


@dataclass(frozen=True, eq=False, repr=False)
class PosteriorRecord:
    """Posterior draws with the data behind them.

    Attributes:
        name: The name of the series.
        dt: Years per observation.
        seed: The seed that repeats the draws.
        volatility: How volatility was treated.
        warnings: The warnings that fitting gave.
        draws: Arrays of shape (chains, iters), by name.
        threads: The most threads that any work on it takes. None means one per core.
    """

    name: Hashable
    dt: float
    seed: int
    volatility: Volatility
    warnings: tuple[Warning, ...]
    data: Observations
    draws: Draws
    jump_table: JumpTable
    threads: int | None

    @property
    def returns(self) -> "pd.Series[float]":
        """The log returns that were fitted."""
        series = pd.Series(self.data.values, index=self.data.index, name=self.name, copy=True)
        # The gaps that a fit has left in the dates are no new holes.
        series.attrs = {"screened": True, "kind": "log_returns"}
        return series

    @property
    def params(self) -> Params:
        """The posterior means of the paper's six parameters."""
        means = self.draws.statistic("mean")
        return Params(*(means[name] for name in NAMES))

    @property
    def seasonality(self) -> "pd.Series[float] | None":
        """The scale by time of day of intraday returns, or None."""
        return None if self.data.seasonality is None else self.data.seasonality.table()


@dataclass(frozen=True, eq=False, repr=False)
class FitRecord(PosteriorRecord):
    """One model's posterior, with everything needed to repeat it.

    Attributes:
        model: The model's name: "dejd" or "stochastic".
        prior: The prior that was used.
        settings: The sampler's settings.
        stats: How the sampler behaved.
        max_jumps: The most jumps that a step holds.
        volatility_prior: That of stochastic volatility, or None.
        fixed: The parameters that were held at a value.
        latent, state: The model's own arrays, with a value for each return, and its own numbers.
    """

    model: str
    prior: Prior
    settings: Settings
    stats: SamplerStats
    max_jumps: int = 1
    volatility_prior: VolatilityPrior | None = None
    fixed: FrozenMap[float] = field(default_factory=FrozenMap)
    latent: FrozenMap[Floats] = field(default_factory=FrozenMap)
    state: FrozenMap[float] = field(default_factory=FrozenMap)


@dataclass(frozen=True, eq=False, repr=False)
class PoolRecord(PosteriorRecord):
    """A mixture of fits. `members` holds each one's name, weight and record."""

    members: tuple[tuple[Hashable, float, FitRecord], ...]


def members_of(posterior: PosteriorRecord) -> list[tuple[float, FitRecord]]:
    """The fits that carry weight. A fit is a mixture of one."""
    if isinstance(posterior, PoolRecord):
        return [(weight, fit) for _, weight, fit in posterior.members if weight > 1e-12]
    assert isinstance(posterior, FitRecord)
    return [(1.0, posterior)]
