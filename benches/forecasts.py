"""One-step forecasts of real series, beside the arch package's GJR-GARCH with skewed t errors.

Usage: python benches/forecasts.py [DATA]

DATA/markets/daily holds price files. The arch package's NASDAQ and WTI series always follow.
"""

import sys
import warnings

import numpy as np
import pandas as pd
from arch import arch_model

import dejd_rs as dejd
from common import market_series, real_series, show

LAST, WINDOW, REFIT = 4000, 1000, 250
LEVELS = (0.99, 0.975)
MIXTURE = ["stochastic", "garch"]
MODELS = {
    "stochastic": {"volatility": "stochastic"},
    "mixture": {"volatility": MIXTURE},
    "broad": {"volatility": MIXTURE, "prior": "broad"},
}


def gjr_forecasts(x: pd.Series, level: float) -> pd.DataFrame:
    blocks = []
    for start in range(WINDOW, len(x), REFIT):
        percent = 100 * x.to_numpy()[start - WINDOW : start + REFIT]
        fit = arch_model(percent[:WINDOW], o=1, dist="skewt").fit(disp="off", show_warning=False)
        mean, omega, alpha, gamma, beta, *shape = fit.params
        variance, variances = fit.conditional_volatility[-1] ** 2, []
        for shock in percent[WINDOW - 1 : -1] - mean:
            variance = omega + (alpha + gamma * (shock < 0)) * shock**2 + beta * variance
            variances.append(variance)
        law, shocks = fit.model.distribution, percent[WINDOW:] - mean
        quantile = float(law.ppf(1 - level, shape))
        beyond = law.partial_moment(1, quantile, shape) / (1 - level)
        risks = -(mean + np.outer(np.sqrt(variances), [quantile, beyond])) / 100
        density = law.loglikelihood(shape, shocks, np.array(variances), individual=True)
        blocks.append(np.column_stack([risks, density + np.log(100)]))
    columns = ["var", "es", "log_density"]
    return pd.DataFrame(np.concatenate(blocks), index=x.index[WINDOW:], columns=columns)


def scores(x: pd.Series) -> dict[str, float]:
    row = {}
    for level in LEVELS:
        rival = {"GJR": gjr_forecasts(x, level)}
        for name, model in MODELS.items():
            settings = {"window": WINDOW, "refit": REFIT, "level": level, "seed": 1}
            table = dejd.backtest(x, **model, **settings).summary(rival)
            ours, theirs = table.loc["dejd"], table.loc["GJR"]
            row[f"{name} gain"] = 1000 * (ours["log_score"] - theirs["log_score"])
            row[f"{name} {level:.1%}"] = ours["quantile_loss"] / theirs["quantile_loss"]
    return dict(sorted(row.items(), reverse=True))


def study(title: str, series: dict[str, pd.Series]) -> None:
    table = pd.DataFrame({name: scores(x[-LAST:]) for name, x in series.items()}).T
    table.loc["mean"] = table.mean()
    show(title, table.rename_axis("series").reset_index().to_dict("records"))
    print("series won:", (table.filter(like="gain")[:-1] > 0).sum().to_dict())


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print("gain: in log score per 1,000 days. Percent: the quantile loss there, over GJR's.")
    if len(sys.argv) > 1:
        study("The daily files", market_series(sys.argv[1], "daily"))
    study("The arch package's series", {name: real_series(name) for name in ("nasdaq", "wti")})
