"""The volatility smile and the VaR backtest."""

from itertools import cycle

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from ..finance.backtest import Backtest
from ..inputs.arguments import positive
from ..results.posterior import Posterior
from .style import (
    BLUE,
    CYCLE,
    GREY,
    ORANGE,
    VERMILION,
    axes,
    heading,
    in_percent,
    outline,
    time_axis,
)


def smile(
    posterior: Posterior,
    spot: float,
    strike: ArrayLike | None,
    maturity: ArrayLike,
    rate: float,
    dividend: float,
    ax: Axes | None,
) -> Axes:
    maturities = [positive("maturity", years) for years in np.ravel(maturity)]
    if strike is None:
        spread = posterior._values.std() * (max(maturities) / posterior.dt) ** 0.5
        strike = positive("spot", spot) * np.exp(min(2.5 * spread, 1.5) * np.linspace(-1, 1, 21))
    tables = [
        posterior.option_price(spot, np.sort(np.ravel(strike)), years, rate, dividend)
        for years in maturities
    ]
    ax = axes(ax)
    for years, table, colour in zip(maturities, tables, cycle(CYCLE), strict=False):
        ax.fill_between(
            table["strike"],
            table["iv_lower"],
            table["iv_upper"],
            color=colour,
            alpha=0.18,
            linewidth=0,
        )
        ax.plot(
            table["strike"], table["implied_volatility"], color=colour, label=f"{years:.3g} years"
        )
    ax.axvline(spot, color=GREY, linewidth=0.8, linestyle=":")
    in_percent(ax.yaxis)
    ax.set(xlabel=f"strike (spot {spot:g})", ylabel="implied volatility, with 95% band")
    ax.set_title(**heading(posterior, "volatility smile"))
    ax.legend(frameon=False)
    return ax


def backtest(result: Backtest, ax: Axes | None) -> Axes:
    ax, table = axes(ax, 10, 4), result.forecasts
    time, returns, hits = (
        time_axis(ax, table.index),
        table["return"].to_numpy(),
        table["hit"].to_numpy(),
    )
    sign = -1 if result.tail == "lower" else 1
    lines = [
        (returns, GREY, 0.5, "return"),
        (sign * result.baselines["historical"]["var"].to_numpy(), ORANGE, 1.0, "historical VaR"),
        (sign * table["var"].to_numpy(), BLUE, 1.0, "jump-diffusion VaR"),
    ]
    for values, colour, width, label in lines:
        shown = outline(values)
        ax.plot(time[shown], values[shown], color=colour, linewidth=width, label=label)
    ax.plot(
        time[hits],
        returns[hits],
        "x",
        color=VERMILION,
        markersize=5,
        label=f"hits: {hits.sum():,} ({hits.mean():.2%})",
    )
    in_percent(ax.yaxis)
    ax.set(ylabel="log return", title=f"One-step {100 * result.level:g}% value at risk")
    ax.margins(y=0.15)
    ax.legend(frameon=False, ncols=4, loc="upper center")
    return ax
