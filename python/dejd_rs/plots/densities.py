"""Marginal posteriors against their priors, and the law of a jump's size."""

import math
from collections.abc import Callable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._types import Floats
from ..params import NAMES
from ..results.fit import Fit
from ..results.posterior import Posterior
from .style import (
    BLUE,
    INK,
    LABELS,
    SKY,
    VERMILION,
    axes,
    heading,
    in_percent,
    is_piled_up,
    per_parameter,
)


def marginals(fit: Fit, name: str | None, ax: Axes | None) -> Figure | Axes:
    def draw(ax: Axes, name: str) -> None:
        draws = fit.draws[name].ravel()
        in_logs = is_piled_up(draws)
        shown = np.log10(draws) if in_logs else draws
        low, high = np.quantile(shown, [0.02 if in_logs else 0.001, 1.0 if in_logs else 0.999])
        pad = 0.08 * (high - low) or 1e-6 * (abs(low) or 1.0)
        edges = np.linspace(low - 1e-6 * pad, high + 1e-6 * pad, 51)
        heights = np.histogram(shown, edges)[0] / (len(shown) * np.diff(edges))
        ax.stairs(heights, edges, fill=True, color=SKY, label="posterior")
        grid = np.linspace(low - pad, high + pad, 300)
        with np.errstate(all="ignore"):
            values = 10**grid if in_logs else grid
            prior = prior_density(fit, name, values)
            ax.plot(
                grid, prior * (values * math.log(10) if in_logs else 1), color=INK, label="prior"
            )
        ax.set(
            xlabel=f"log₁₀ {LABELS[name]}" if in_logs else LABELS[name],
            ylabel="density",
            ylim=(0, 1.15 * heights.max()),
        )

    return per_parameter(fit, name, ax, "posterior and prior", draw)


def prior_density(fit: Fit, name: str, x: Floats) -> Floats:
    """The marginal prior density of any name in `draws`; 0 outside its support."""
    prior, dt = fit.prior, fit.dt

    def gamma(law: str, at: Floats) -> Floats:
        shape, rate = getattr(prior, f"{law}_shape"), getattr(prior, f"{law}_rate")
        constant: float = shape * math.log(rate) - math.lgamma(shape)
        return np.asarray(np.exp(constant + (shape - 1) * np.log(at) - rate * at))

    if name in ("mu", "mu_prime"):
        # Normal given the precision h, which is integrated out on a grid of its logarithm.
        spread = 8 * prior.precision_shape**-0.5
        h = (
            prior.precision_shape
            / prior.precision_rate
            * np.exp(np.linspace(-min(spread + spread**2 / 8, 60), min(spread, 6), 1000))[:, None]
        )
        weights = gamma("precision", h) * h * np.log(h[1] / h[0])
        centre = prior.drift_mean + (0.5 / h if name == "mu" else 0)
        precision = h * prior.drift_weight
        normal = np.sqrt(precision / math.tau) * np.exp(-0.5 * precision * (x - centre) ** 2)
        return np.asarray(np.sum(weights * normal, axis=0))
    a, b = prior.up_weight, prior.down_weight
    densities: dict[str, Callable[[], Floats]] = {
        "sigma": lambda: gamma("precision", x**-2) * 2 / x**3,
        "lam": lambda: gamma("jump_odds", x * dt) * dt,
        "p_up": lambda: np.exp(
            math.lgamma(a + b)
            - math.lgamma(a)
            - math.lgamma(b)
            + (a - 1) * np.log(x)
            + (b - 1) * np.log1p(-x)
        ),
        "eta_up": lambda: gamma("eta_up", x),
        "eta_down": lambda: gamma("eta_down", x),
        "p_no_jump": lambda: gamma("jump_odds", 1 / x - 1) / x**2,
        "mean_jump_up": lambda: gamma("eta_up", 1 / x) / x**2,
        "mean_jump_down": lambda: gamma("eta_down", 1 / x) / x**2,
    }
    return np.where(x > 0, np.nan_to_num(densities[name]()), 0.0)


def jump_sizes(posterior: Posterior, ax: Axes | None) -> Axes:
    ax = axes(ax)
    stride = max(1, posterior.draws["p_up"].size // 2000)
    p_up, eta_up, eta_down = (posterior.draws[name].ravel()[::stride, None] for name in NAMES[3:])
    means = posterior.params
    size = np.linspace(0, 4 / min(means.eta_up, means.eta_down), 200)
    sides = [
        ("down", -1, VERMILION, 1 - p_up, eta_down, 1 - means.p_up, means.eta_down),
        ("up", 1, BLUE, p_up, eta_up, means.p_up, means.eta_up),
    ]
    for side, sign, colour, shares, rates, share, rate in sides:
        low, high = np.quantile(shares * rates * np.exp(-rates * size), [0.025, 0.975], axis=0)
        ax.fill_between(sign * size, low, high, color=colour, alpha=0.18, linewidth=0)
        ax.plot(
            sign * size,
            share * rate * np.exp(-rate * size),
            color=colour,
            label=f"{side}: {share:.0%} of jumps",
        )
    in_percent(ax.xaxis)
    at_typical = "" if posterior.volatility.scales is None else ", at typical volatility"
    ax.set(
        xlabel=f"jump (log return{at_typical})",
        ylabel="density, with 95% band",
        ylim=(0, None),
    )
    ax.set_title(**heading(posterior, "jump sizes"))
    ax.legend(frameon=False)
    return ax
