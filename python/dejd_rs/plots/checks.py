"""The fitted model against the data, beside a Gaussian."""

from collections.abc import Callable
from functools import partial
from statistics import NormalDist

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._types import Floats
from ..analysis import forecast
from ..records.posterior import PosteriorRecord
from .style import BLUE, INK, ORANGE, axes, heading, in_percent, is_narrow, new_figure, tidy

#: Gives the CDF and the density at some points.
Law = Callable[[Floats], tuple[Floats, Floats]]
_LAGS = 20


def _fitted(posterior: PosteriorRecord) -> tuple[Floats, NormalDist, Law, str]:
    """Values that the model takes as draws from one law, their Gaussian, the law and a name."""
    law: Law = partial(forecast.typical_law, posterior)
    values, unit = posterior.volatility.standardise(posterior.data.modelled), "log return"
    if not forecast.has_known_scales(posterior):
        # Each return has a law of its own, so it is divided by its forecast.
        values, law = forecast.standardised_forecasts(posterior)
    if posterior.volatility.scales is not None or posterior.data.seasonality is not None:
        unit = "log return at typical volatility"
    return values, NormalDist(float(values.mean()), float(values.std(ddof=1))), law, unit


def _warped_grid(
    low: float, high: float, gaussian: NormalDist, count: int, fineness: float
) -> Floats:
    """Points that are dense in the bulk and sparse in the tails."""
    unit = gaussian.stdev / fineness
    ends = np.arcsinh((np.array([low, high]) - gaussian.mean) / unit)
    return gaussian.mean + unit * np.sinh(np.linspace(ends[0], ends[1], count))


def log_density(posterior: PosteriorRecord, ax: Axes | None) -> Axes:
    ax, (values, gaussian, law, unit) = axes(ax), _fitted(posterior)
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
    model = law(grid)[1]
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


def _order_statistics(values: Floats) -> tuple[Floats, Floats]:
    """Every point in the tails and fewer towards the middle, with their probabilities."""
    lower_half = np.geomspace(1, (len(values) + 1) / 2, 150).astype(int) - 1
    ranks = np.unique(np.concatenate([lower_half, len(values) - 1 - lower_half]))
    return np.sort(values)[ranks], (ranks + 0.5) / len(values)


def forecasts(posterior: PosteriorRecord, scores: Floats | None = None) -> Figure:
    scores = forecast.residuals(posterior) if scores is None else scores
    figure = new_figure(10, 5.6 if is_narrow() else 3.8)
    left, right = map(tidy, figure.subplots(*((2, 1) if is_narrow() else (1, 2))))
    observed, levels = _order_statistics(scores)
    left.axline((0, 0), slope=1, color=INK, linewidth=0.8)
    left.plot([NormalDist().inv_cdf(p) for p in levels], observed, "o", color=BLUE, markersize=3)
    left.set(xlabel="normal quantile", ylabel="normal score of the PIT")
    left.set_title(**heading(posterior, "one-step forecasts"))
    lags, raw = (
        np.arange(1, min(_LAGS, len(scores) // 2) + 1),
        posterior.data.values[-len(scores) :],
    )
    for values, colour, shift, name in (
        (raw, ORANGE, -0.2, "returns"),
        (scores, BLUE, 0.2, "normal scores"),
    ):
        squares = values**2 - np.mean(values**2)
        found = [
            np.sum(squares[lag:] * squares[:-lag]) / (np.sum(squares**2) or 1.0) for lag in lags
        ]
        right.vlines(lags + shift, 0, found, color=colour, linewidth=3, label=name)
    for edge in (-1.96, 1.96):
        right.axhline(edge / np.sqrt(len(scores)), color=INK, linewidth=0.8, linestyle=":")
    right.set(xlabel="lag", ylabel="autocorrelation of squares", xticks=lags[4::5])
    right.margins(y=0.25)
    right.legend(frameon=False, ncols=2, loc="upper right")
    return figure


def quantiles(posterior: PosteriorRecord, ax: Axes | None) -> Axes:
    ax, (values, gaussian, law, unit) = axes(ax), _fitted(posterior)
    observed, levels = _order_statistics(values)
    reach = 3 * np.ptp(values) + 20 * posterior.params.sigma * posterior.dt**0.5
    grid = _warped_grid(gaussian.mean - reach, gaussian.mean + reach, gaussian, 1200, 30)
    model = np.interp(levels, law(grid)[0], grid)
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
    ax.set(xlabel=f"model quantile\n({unit})", ylabel="observed quantile")
    ax.set_title(**heading(posterior, "quantiles"))
    ax.legend(frameon=False)
    return ax
