"""One-day 99% VaR on real series, beside the arch package's GJR-GARCH models.

Usage: python benches/var_backtest.py

All models are refitted every 20 days on the last 1,000 returns.
"""

import warnings

import numpy as np
import pandas as pd
from arch import arch_model

import dejd_rs as dejd
from common import real_series, show

WINDOW, REFIT, LEVEL = 1000, 20, 0.99


def gjr_forecasts(x: pd.Series, errors: str) -> pd.DataFrame:
    blocks = []
    for start in range(WINDOW, len(x), REFIT):
        percent = 100 * x.to_numpy()[start - WINDOW : start + REFIT]
        fit = arch_model(percent[:WINDOW], o=1, dist=errors).fit(disp="off", show_warning=False)
        mean, omega, alpha, gamma, beta, *shape = fit.params
        variance, sds = fit.conditional_volatility[-1] ** 2, []
        for shock in percent[WINDOW - 1 : -1] - mean:
            variance = omega + (alpha + gamma * (shock < 0)) * shock**2 + beta * variance
            sds.append(np.sqrt(variance))
        law = fit.model.distribution
        quantile = float(law.ppf(1 - LEVEL, shape))
        beyond = law.partial_moment(1, quantile, shape) / (1 - LEVEL)
        blocks.append(-(mean + np.outer(sds, [quantile, beyond])) / 100)
    return pd.DataFrame(np.concatenate(blocks), index=x.index[WINDOW:], columns=["var", "es"])


def main() -> None:
    warnings.simplefilter("ignore")
    for name in ("sp500", "nasdaq", "wti"):
        x = real_series(name)
        settings = {"window": WINDOW, "refit": REFIT, "level": LEVEL, "seed": 1}
        others = {
            "dejd, constant": dejd.backtest(x, **settings).forecasts,
            "GJR-t": gjr_forecasts(x, "t"),
            "GJR-skew-t": gjr_forecasts(x, "skewt"),
        }
        table = (
            dejd.backtest(x, volatility="garch", **settings)
            .summary(others)
            .rename({"dejd": "dejd, garch"})
        )
        table["loss ratio"] = (
            table["quantile_loss"] / table["quantile_loss"][["GJR-t", "GJR-skew-t"]].min()
        )
        columns = [
            "hit_rate",
            "kupiec_p",
            "christoffersen_p",
            "quantile_loss",
            "loss ratio",
            "es_score",
        ]
        show(
            f"{name}, {table['n'].iloc[0]:,} days", table[columns].reset_index().to_dict("records")
        )


if __name__ == "__main__":
    main()
