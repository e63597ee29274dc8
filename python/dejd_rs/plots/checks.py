"""The fitted model against the data, beside a Gaussian."""

from statistics import NormalDist

import numpy as np
from matplotlib.axes import Axes

from .. import _lib
from .._types import Floats
from ..results.posterior import Posterior
from .style import BLUE, INK, ORANGE, axes, heading, in_percent


def _fitted(posterior: Posterior) -> tuple[Floats, NormalDist, str]:
    """The returns as the model saw them, their Gaussian, and what to call them."""
    values = posterior.volatility.standardise(posterior._values)
    unit = (
        "log return" if posterior.volatility.scales is None else "log return at typical volatility"
    )
    return values, NormalDist(float(values.mean()), float(values.std(ddof=1))), unit


def _predictive(posterior: Posterior, function: str, x: Floats) -> Floats:
    return _lib.predictive_law(function, x, (posterior._draws, posterior.dt))


def _warped_grid(
    low: float, high: float, gaussian: NormalDist, count: int, fineness: float
) -> Floats:
    """Points that are dense in the bulk and sparse in the tails."""
    unit = gaussian.stdev / fineness
    ends = np.arcsinh((np.array([low, high]) - gaussian.mean) / unit)
    return gaussian.mean + unit * np.sinh(np.linspace(ends[0], ends[1], count))


def log_density(posterior: Posterior, ax: Axes | None) -> Axes:
    ax, (values, gaussian, unit) = axes(ax), _fitted(posterior)
    pad = 0.1 * gaussian.stdev
    low, high = values.min() - pad, values.max() + pad
    edges = _warped_grid(low, high, gaussian, int(np.clip(np.sqrt(len(values)), 8, 60)), 0.7)
    density = np.histogram(values, edges, density=True)[0]
    seen = density > 0
    ax.plot(
        (edges[1:] + edges[:-1])[seen] / 2,
        density[seen],
        "o",
        color=INK,
        markersize=3.5,
        label="data",
        zorder=3,
    )
    grid = _warped_grid(low, high, gaussian, 400, 10)
    model = _predictive(posterior, "pdf", grid)
    ax.plot(grid, model, color=BLUE, label="jump-diffusion")
    ax.plot(grid, [gaussian.pdf(x) for x in grid], color=ORANGE, linestyle="--", label="Gaussian")
    ax.set(
        yscale="log",
        ylim=(density[seen].min() / 8, 3 * max(density.max(), model.max())),
        xlabel=unit,
        ylabel="density (log scale)",
    )
    in_percent(ax.xaxis)
    ax.set_title(**heading(posterior, "predictive density"))
    ax.legend(frameon=False)
    return ax


def quantiles(posterior: Posterior, ax: Axes | None) -> Axes:
    ax, (values, gaussian, unit) = axes(ax), _fitted(posterior)
    count = len(values)
    # Every point in the tails, and fewer towards the middle.
    lower_half = np.geomspace(1, (count + 1) / 2, 150).astype(int) - 1
    ranks = np.unique(np.concatenate([lower_half, count - 1 - lower_half]))
    observed, levels = np.sort(values)[ranks], (ranks + 0.5) / count
    reach = 3 * np.ptp(values) + 20 * posterior.params.sigma * posterior.dt**0.5
    grid = _warped_grid(gaussian.mean - reach, gaussian.mean + reach, gaussian, 1200, 30)
    model = np.interp(levels, _predictive(posterior, "cdf", grid), grid)
    ax.axline((gaussian.mean, gaussian.mean), slope=1, color=INK, linewidth=0.8)
    ax.plot(
        [gaussian.inv_cdf(p) for p in levels],
        observed,
        "x",
        color=ORANGE,
        markersize=4,
        label="Gaussian",
    )
    ax.plot(model, observed, "o", color=BLUE, markersize=3, label="jump-diffusion")
    for axis in (ax.xaxis, ax.yaxis):
        in_percent(axis)
    ax.set(xlabel=f"model quantile ({unit})", ylabel="observed quantile")
    ax.set_title(**heading(posterior, "quantiles"))
    ax.legend(frameon=False)
    return ax
