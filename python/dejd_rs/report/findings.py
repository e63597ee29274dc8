"""What a fit says, in plain words."""

import math

import numpy as np
import pandas as pd

from .._text import count_of, label
from .._types import Floats
from ..inputs.frequency import dates_of
from ..results.fit import Evidence, Fit
from ..results.summary import jump_counts

#: Kass and Raftery's grades, by the Bayes factor that each starts at.
_GRADES = [(150, "very strong"), (20, "strong"), (3, "some")]
_RAISED = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹")


def percent(value: float, sign: str = "") -> str:
    """Three significant digits, without an exponent for small values."""
    size = abs(100 * value)
    if size >= 1e5:
        return f"{100 * value:{sign}.1e}%"
    return (
        f"{100 * value:{sign}.{max(0, 2 - math.floor(math.log10(size))) if size > 1e-7 else 0}f}%"
    )


def step_name(dt: float) -> str:
    return {252: "day", 365: "day", 52: "week", 12: "month", 4: "quarter", 1: "year"}.get(
        round(1 / dt), "step"
    )


def largest_jumps(fit: Fit, count: int) -> pd.DataFrame:
    jumps = fit.jumps()
    return jumps.iloc[np.argsort(-jumps["return"].abs().to_numpy(), kind="stable")[:count]]


def findings(fit: Fit, evidence: Evidence) -> dict[str, str]:
    """Questions with their answers."""
    answers = {"Are there jumps?": _verdict(evidence), "How often?": _frequency(fit)}
    if evidence.log_bayes_factor > 0 or any(jump_counts(fit)):
        answers |= {"How large?": _sizes(fit), "Which way?": _direction(fit)}
    else:
        answers["How large, and which way?"] = (
            "The data do not say: the jump sizes below are mostly the prior's."
        )
    return answers | {"When?": _dates(fit), "What is at risk?": _risk(fit)}


def _verdict(evidence: Evidence) -> str:
    size = abs(evidence.log_bayes_factor)
    grade = next((word for least, word in _GRADES if size >= math.log(least)), None)
    if grade is None:
        return (
            "The data give no clear evidence either way: they are about as likely with jumps as "
            "without."
        )
    odds = (
        f"about {math.exp(size):,.0f}"
        if size < math.log(1e4)
        else f"over 10{str(math.floor(size / math.log(10))).translate(_RAISED)}"
    )
    if evidence.log_bayes_factor > 0:
        return (
            f"Yes, there is {grade} evidence of jumps. The data are {odds} times as likely with "
            "them as without."
        )
    return (
        f"No, there is {grade} evidence against jumps. The data are {odds} times as likely without "
        "them as with them."
    )


def _middle(draws: Floats) -> list[float]:
    return [float(value) for value in np.quantile(draws, [0.5, 0.025, 0.975])]


def _frequency(fit: Fit) -> str:
    rates = _middle((1 - fit.draws["p_no_jump"]) / fit.dt)
    median, low, high = (
        f"{rate:,.0f}" if rate >= 10 else f"{rate:.2g}" if rate >= 0.01 else "under 0.01"
        for rate in rates
    )
    down, up = jump_counts(fit)
    return (
        f"{'About ' + median if rates[0] >= 0.01 else median.capitalize()} a year (95% interval "
        f"{low} to {high}), counting those too small to pick out. "
        f"Of {count_of(len(fit._values), 'return')}, {down + up:,} more likely than not held one."
    )


def _sizes(fit: Fit) -> str:
    down, up = (
        [percent(size) for size in _middle(fit.draws[f"mean_jump_{side}"])]
        for side in ("down", "up")
    )
    scaled = (
        ""
        if fit.volatility.scales is None
        else " All three are at typical volatility, and grow and shrink with it."
    )
    return (
        f"A down jump averages {down[0]} ({down[1]} to {down[2]}) and an up jump {up[0]} ({up[1]} "
        f"to {up[2]}). An ordinary {step_name(fit.dt)} has a standard deviation of "
        f"{percent(fit.params.sigma * math.sqrt(fit.dt))}.{scaled}"
    )


def _direction(fit: Fit) -> str:
    _, low, high = _middle(1 - fit.draws["p_up"])
    # The mean, as in the figure of jump sizes.
    share = 1 - fit.params.p_up
    lean = (
        "Mostly down"
        if low > 0.5
        else "Mostly up"
        if high < 0.5
        else "Neither way clearly dominates"
    )
    down, up = jump_counts(fit)
    return (
        f"{lean}: {share:.0%} of all jumps are down ({low:.0%} to {high:.0%}). The ones picked out "
        f"are {down:,} down and {up:,} up."
    )


def _dates(fit: Fit) -> str:
    largest = largest_jumps(fit, 5)
    if largest.empty:
        return "No single return is more likely than not to be a jump."
    prefix = "" if dates_of(largest.index) is not None else "observation "
    listed = ", ".join(
        f"{prefix}{label(when)} ({percent(value, '+')})"
        for when, value in largest["return"].items()
    )
    test = fit.clustering()
    bunching = (
        f" The jumps bunch in time (p = {test.p_value:.2g})." if 1e-4 <= test.p_value < 0.01 else ""
    )
    if test.p_value < 1e-4:
        bunching = " The jumps bunch in time (p < 0.0001)."
    return f"The biggest: {listed}.{bunching}"


def _risk(fit: Fit) -> str:
    return (
        f"The 99% value at risk (VaR) for the next {step_name(fit.dt)} is "
        f"{percent(fit.value_at_risk(0.99))}: there is one chance "
        "in a hundred of losing more. Such a loss would average "
        f"{percent(fit.expected_shortfall(0.99))}."
    )
