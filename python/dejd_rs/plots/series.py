"""The series with its jumps: the paper's Figure 5."""

import math

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from ..results.posterior import Posterior
from .style import BLUE, GREY, VERMILION, heading, new_figure, outline, tidy, time_axis


def jumps(posterior: Posterior, threshold: float) -> Figure:
    band, values = posterior.thresholds(threshold), posterior._values
    figure = new_figure(10, 6)
    top, *lower = map(tidy, figure.subplots(3, sharex=True, height_ratios=[3, 1, 1]))
    time, shown = time_axis(lower[-1], posterior._index), outline(values)
    top.plot(time[shown], values[shown], color=GREY, linewidth=0.6 if len(values) > 300 else 1.0)

    down, up, _ = posterior._jumps
    flagged = down + up > threshold
    scales = (
        np.ones(len(values)) if posterior.volatility.scales is None else posterior.volatility.scales
    )
    sides = [
        (
            "down",
            down,
            flagged & (up <= down),
            VERMILION,
            "v",
            band.return_down,
            f"−{band.k_down:.2f}",
        ),
        ("up", up, flagged & (up > down), BLUE, "^", band.return_up, f"+{band.k_up:.2f}"),
    ]
    for ax, (side, chances, chosen, colour, marker, edge, sds) in zip(lower, sides, strict=True):
        count = int(chosen.sum())
        marked = np.flatnonzero(chosen) if count <= 2000 else shown[chosen[shown]]
        size = 5 if len(marked) < 200 else 2
        top.plot(
            time[marked],
            values[marked],
            marker,
            color=colour,
            markersize=size,
            label=f"{side} jumps: {count:,}",
        )
        if math.isfinite(edge):
            steps = outline(scales)
            top.plot(
                time[steps],
                edge * scales[steps],
                color=colour,
                linewidth=0.8,
                linestyle="--" if posterior.volatility.scales is None else "-",
                alpha=0.8,
                label=f"mean {sds} sd",
            )
        peaks = outline(chances)
        ax.vlines(
            time[peaks],
            0,
            chances[peaks],
            colors=np.where(chosen[peaks], colour, GREY).tolist(),
            linewidth=1.0 if len(values) > 300 else 2.0,
        )
        ax.axhline(threshold, color=GREY, linewidth=0.6, linestyle=":")
        ax.set(ylim=(0, 1.03), ylabel=f"P({side} jump)")
    top.yaxis.set_major_formatter(PercentFormatter(1))
    top.set_ylabel("log return")
    top.set_title(**heading(posterior, "returns and jumps"))
    figure.legend(loc="outside lower center", ncols=4, frameon=False)
    return figure
