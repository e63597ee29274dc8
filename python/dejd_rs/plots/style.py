"""The look that all figures share."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from .._text import printable
from .._types import Floats
from ..inputs.arguments import choice
from ..inputs.frequency import dates_of
from ..params import NAMES
from ..results.posterior import Posterior

# Okabe and Ito's colours, which stay distinct under every common form of colour blindness.
BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY = (
    "#0072B2",
    "#D55E00",
    "#009E73",
    "#E69F00",
    "#CC79A7",
    "#56B4E9",
)
GREY, INK = "#8a8f98", "#22262b"
CYCLE = (BLUE, ORANGE, GREEN, PURPLE, SKY, VERMILION)

LABELS = {
    "mu": "drift μ (per year)",
    "sigma": "volatility σ (per √year)",
    "lam": "intensity λ (per year)",
    "p_up": "share of up jumps p_up",
    "eta_up": "η_up (1 / log return)",
    "eta_down": "η_down (1 / log return)",
    "mu_prime": "log drift μ′ (per year)",
    "p_no_jump": "probability of no jump (per step)",
    "mean_jump_up": "mean up jump (log return)",
    "mean_jump_down": "mean down jump (log return)",
}

_detached = ContextVar("detached", default=False)


@contextmanager
def detached() -> Iterator[None]:
    """Figures made inside bypass pyplot, so they open no window and need no closing."""
    token = _detached.set(True)
    try:
        yield
    finally:
        _detached.reset(token)


def new_figure(width: float, height: float) -> Figure:
    if _detached.get():
        return Figure(figsize=(width, height), layout="constrained")
    from matplotlib import pyplot

    return pyplot.figure(figsize=(width, height), layout="constrained")


def tidy(ax: Axes) -> Axes:
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(True, color="#e6e8eb", linewidth=0.6)
    ax.set_axisbelow(True)
    return ax


def in_percent(axis: Axis) -> None:
    axis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    axis.set_major_formatter(lambda value, _: f"{round(100 * value, 10):g}%".replace("-", "−"))


def axes(ax: Axes | None, width: float = 6.0, height: float = 3.8) -> Axes:
    return tidy(new_figure(width, height).add_subplot() if ax is None else ax)


def heading(posterior: Posterior, text: str) -> dict[str, Any]:
    """Arguments for a title. The series' name is the user's text, so it is never parsed."""
    name = "" if posterior.name is None else printable(str(posterior.name))[:40] + ": "
    return {
        "label": name + text if name else text[0].upper() + text[1:],
        "parse_math": False,
        "usetex": False,
    }


def per_parameter(
    posterior: Posterior,
    name: str | None,
    ax: Axes | None,
    title: str,
    draw: Callable[[Axes, str], None],
) -> Figure | Axes:
    """One parameter on one Axes, or a figure of all six."""
    if name is not None:
        draw(ax := axes(ax), choice("name", name, posterior.draws))
        ax.set_title(**heading(posterior, title))
        if ax.get_legend_handles_labels()[0]:
            ax.legend(frameon=False)
        return ax
    if ax is not None:
        raise ValueError("ax holds one parameter; give its name too, such as name='lam'")
    figure = new_figure(10, 5.8)
    for panel, each in zip(figure.subplots(2, 3).flat, NAMES, strict=True):
        draw(tidy(panel), each)
        panel.xaxis.set_major_locator(MaxNLocator(4))
    words = heading(posterior, title)
    figure.suptitle(words.pop("label"), **words)
    handles, labels = figure.axes[0].get_legend_handles_labels()
    if handles:
        figure.legend(
            handles, labels, loc="outside lower center", ncols=min(len(labels), 6), frameon=False
        )
    return figure


def is_piled_up(draws: Floats) -> bool:
    """Whether positive draws span so many orders of magnitude that only their logs can be seen."""
    low, high = np.quantile(draws, [0.2, 0.995])
    return bool(draws.min() > 0 and high > 300 * low)


def time_axis(ax: Axes, index: pd.Index) -> np.ndarray[Any, Any]:
    """Labels the x axis, and returns the position of each observation on it."""
    stamps = dates_of(index)
    if stamps is None:
        ax.set_xlabel("observation")
        return np.arange(len(index))
    locator = dates.AutoDateLocator(minticks=4, maxticks=10)  # type: ignore[no-untyped-call]
    ax.xaxis.set_major_locator(locator)
    ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
    return stamps.tz_localize(None).to_numpy()


def outline(values: Floats, columns: int = 1500) -> np.ndarray[Any, np.dtype[np.intp]]:
    """The positions of the lowest and highest value in each column of pixels."""
    if len(values) <= 2 * columns:
        return np.arange(len(values))
    width = -(-len(values) // columns)
    blocks = np.pad(values, (0, -len(values) % width), mode="edge").reshape(-1, width)
    starts = width * np.arange(len(blocks))
    return np.unique(
        np.concatenate([starts + blocks.argmin(axis=1), starts + blocks.argmax(axis=1)])
    )
