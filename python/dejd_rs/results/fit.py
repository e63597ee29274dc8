"""The result of `sample`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from .. import _lib
from .._types import FilePath
from ..fitting.settings import Settings
from ..prior import Prior, hyperparameters
from .posterior import Posterior, plots

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class SamplerStats:
    """How the sampler behaved.

    Attributes:
        acceptance: Per chain, the share of proposals accepted (of L alone, for Gibbs).
        fallback_share: The share of sweeps in which `l_update="rejection"` gave way to "auto".
        nodes: The number of points that stood for the returns in the likelihood.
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
        no_jump: The exact value for Gaussian returns, under the same prior.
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
class Fit(Posterior):
    """A posterior, with everything needed to repeat it.

    Attributes:
        prior: The prior that was used.
        settings: The sampler's settings.
        stats: How the sampler behaved.
    """

    prior: Prior
    settings: Settings
    stats: SamplerStats

    @property
    def acceptance_rate(self) -> float:
        """The share of proposals accepted, over all chains."""
        return float(np.mean(self.stats.acceptance))

    def log_evidence(self) -> Evidence:
        """The log marginal likelihood, and the Bayes factor against a model without jumps."""
        model = (self.volatility.standardise(self._values), hyperparameters(self.prior), self.dt)
        value, error = _lib.evidence(*model, self.seed)
        scales = self.volatility.scales
        jacobian = 0.0 if scales is None else -float(np.log(scales).sum())
        return Evidence(value + jacobian, error, _lib.no_jump_evidence(*model) + jacobian)

    def plot_posterior(self, name: str | None = None, ax: Axes | None = None) -> Figure | Axes:
        """Posterior histograms with prior densities: all six, or `name` alone on `ax`."""
        return cast("Figure | Axes", plots("densities").marginals(self, name, ax))

    def plot_trace(self, name: str | None = None, ax: Axes | None = None) -> Figure | Axes:
        """Each chain's draws: all six parameters, or `name` alone on `ax`."""
        return cast("Figure | Axes", plots("convergence").trace(self, name, ax))

    def plot_ergodic(
        self, name: str | None = None, ax: Axes | None = None, *, statistic: str = "mean"
    ) -> Figure | Axes:
        """Each chain's running "mean" or "sd": all six parameters, or `name` alone on `ax`."""
        return cast("Figure | Axes", plots("convergence").ergodic(self, name, ax, statistic))

    def plot_cusum(self, name: str | None = None, ax: Axes | None = None) -> Figure | Axes:
        """Each chain's standardised CUSUM: all six parameters, or `name` alone on `ax`."""
        return cast("Figure | Axes", plots("convergence").cusum(self, name, ax))

    def report(self, path: FilePath) -> None:
        """Write the findings, figures and settings to one self-contained HTML file."""
        plots("style")
        from ..report.page import write_report

        write_report(self, path)

    def to_arviz(
        self, *, log_likelihood: bool = False, posterior_predictive: bool = False, thin: int = 1
    ) -> Any:
        """An `InferenceData` (ArviZ 0.x) or a `DataTree` (ArviZ 1.x).

        Args:
            log_likelihood: Add the log density of every return under every draw, for `az.loo`.
            posterior_predictive: Add a replicated series for every draw.
            thin: Keep every `thin`-th draw. Those two groups take 8 bytes per return and draw.
        """
        from .inference_data import to_arviz

        return to_arviz(self, log_likelihood, posterior_predictive, thin)

    def save(self, path: FilePath) -> None:
        """Write the whole fit to one file, atomically, for `dejd_rs.load`."""
        from ..files.storage import save

        save(self, path)

    def _method_line(self) -> str:
        settings = self.settings
        return (
            f"prior {self.prior.name}, {self.volatility.kind} volatility, {settings.method} "
            f"sampler, {settings.chains} x {settings.iters:,} draws, seed {self.seed}"
        )
