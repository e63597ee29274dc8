"""What a fit says, in plain words."""

import math

import numpy as np
import pandas as pd

from .._text import count_of, label, percent
from .._types import Floats
from ..analysis import jumps
from ..analysis.forecast import tomorrow
from ..analysis.jumps import jump_counts
from ..analysis.summary import jump_count_moments, overview, step_name
from ..inputs.frequency import dates_of
from ..records.posterior import Evidence, FitRecord

#: Kass and Raftery's grades, by the Bayes factor that each starts at.
_GRADES = [(150, "very strong"), (20, "strong"), (3, "some")]
_RAISED = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹")


def largest_jumps(fit: FitRecord, count: int) -> pd.DataFrame:
    found = jumps.jumps(fit, 0.5)
    return found.iloc[np.argsort(-found["return"].abs().to_numpy(), kind="stable")[:count]]


def findings(fit: FitRecord, evidence: Evidence) -> dict[str, str]:
    """Questions with their answers."""
    answers = {"Are there jumps?": _verdict(evidence), "How often?": _frequency(fit)}
    if fit.fixed.get("lam") == 0:
        answers = {"Are there jumps?": "They were ruled out: lam is held at 0."}
    elif evidence.log_bayes_factor > 0 or any(jump_counts(fit)):
        answers |= {"How large?": _sizes(fit), "Which way?": _direction(fit)}
    else:
        answers["How large, and which way?"] = (
            "The data do not say: the jump sizes below are mostly the prior's."
        )
    answers |= {"When?": _dates(fit), **_totals(fit)}
    if "leverage" in fit.draws:
        answers["Do falls raise volatility?"] = _leverage(fit)
        if fit.fixed.get("lam") != 0:
            answers["What do jumps do to it?"] = _kicks(fit)
    return answers | {"What is at risk?": _risk(fit)}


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


def _frequency(fit: FitRecord) -> str:
    rates = _middle(jump_count_moments(fit)[0] / fit.dt)
    median, low, high = (
        f"{rate:,.0f}" if rate >= 10 else f"{rate:.2g}" if rate >= 0.01 else "under 0.01"
        for rate in rates
    )
    down, up = jump_counts(fit)
    return (
        f"{'About ' + median if rates[0] >= 0.01 else median.capitalize()} a year (95% interval "
        f"{low} to {high}), counting those too small to pick out. "
        f"Of {count_of(len(fit.data), 'return')}, {down + up:,} more likely than not held one."
        + (
            " The parameter lam counts odds, not jumps, so it is larger."
            if fit.max_jumps == 1
            else ""
        )
    )


def _sizes(fit: FitRecord) -> str:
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


def _direction(fit: FitRecord) -> str:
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


def _dates(fit: FitRecord) -> str:
    largest = largest_jumps(fit, 5)
    if largest.empty:
        return "No single return is more likely than not to be a jump."
    prefix = "" if dates_of(largest.index) is not None else "observation "
    listed = ", ".join(
        f"{prefix}{label(when)} ({percent(value, '+')})"
        for when, value in largest["return"].items()
    )
    test = jumps.clustering(fit, 0.5)
    bunching = (
        f" The jumps bunch in time (p = {test.p_value:.2g})." if 1e-4 <= test.p_value < 0.01 else ""
    )
    if test.p_value < 1e-4:
        bunching = " The jumps bunch in time (p < 0.0001)."
    return f"The biggest: {listed}.{bunching}"


def _totals(fit: FitRecord) -> dict[str, str]:
    figures = overview(fit)
    fades = (
        f" A shock to it halves in {figures['half_life']:,.0f} {step_name(fit.dt)}s."
        if "half_life" in figures
        else ""
    )
    now = (
        "Between jumps it is"
        if fit.volatility.kind == "constant"
        else "Today, between jumps, it is"
    )
    return {
        "What return?": (
            f"With the jumps, the model expects {percent(figures['expected_return'], '+')} a year; "
            f"these returns averaged {percent(float(fit.data.values.mean()) / fit.dt, '+')}. The "
            "parameter mu is the drift between jumps alone."
        ),
        "How volatile?": (
            f"{percent(figures['total_volatility'])} a year, and jumps make "
            f"{figures['jump_variance_share']:.0%} of that variance. {now} "
            f"{percent(figures['volatility_today'])}.{fades}"
        ),
    }


def _leverage(fit: FitRecord) -> str:
    middle, low, high = _middle(fit.draws["leverage"])
    verdict = (
        "Yes: it tends to rise after a fall, and to ease after a rise."
        if high < 0
        else "No, rises do: it tends to grow after a rise, and to ease after a fall."
        if low > 0
        else "Not clearly: falls and rises move it much alike."
    )
    return f"{verdict} The correlation, or leverage, is {middle:+.2f} ({low:+.2f} to {high:+.2f})."


def _kicks(fit: FitRecord) -> str:
    def effect(side: str) -> str:
        middle, low, high = _middle(np.expm1(0.5 * fit.draws[f"kick_{side}"]))
        span = f"({low:+.0%} to {high:+.0%})"
        if low <= 0 <= high:
            return f"has no clear effect on it {span}"
        return f"{'raises' if middle > 0 else 'lowers'} it by {abs(middle):.0%} {span}"

    return f"A down jump {effect('down')}. An up jump {effect('up')}."


def _risk(fit: FitRecord) -> str:
    risk = tomorrow(fit)
    return (
        f"The 99% value at risk (VaR) for the next {step_name(fit.dt)} is "
        f"{percent(risk['var'])}: there is one chance "
        "in a hundred of losing more. Such a loss would average "
        f"{percent(risk['es'])}."
    )
