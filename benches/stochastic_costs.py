"""What work under stochastic volatility costs: later steps beside a fit, and long series.

Usage: python benches/stochastic_costs.py [tasks | hard | long] [DATA]

DATA/markets/daily holds more series for `hard`.
"""

import sys
import time
import warnings

import numpy as np

import dejd_rs as dejd
from common import LEVERED, machine, market_series, peak_megabytes, real_series, show, side_by_side

PARTS = ("tasks", "hard", "long")
FOLDERS = [word for word in sys.argv[1:] if word not in PARTS]


def tasks() -> None:
    x = real_series("sp500")
    fit, strikes = dejd.sample(x[:-20], volatility="stochastic", seed=1), np.linspace(80, 120, 50)
    maturities = np.array([[1 / 12], [0.25], [0.5], [1], [2]])
    jobs = {
        "fit": lambda: dejd.sample(x, volatility="stochastic", seed=1),
        "update by 20 days": lambda: fit.update(x),
        "score one day": lambda: fit.score(x[:-19]),
        "50 strikes, 5 maturities": lambda: fit.option_price(100, strikes, maturities, 0.02),
    }
    seconds = dict(zip(jobs, side_by_side(3, *jobs.values()), strict=True))
    (seconds["default backtest"],) = side_by_side(
        1, lambda: dejd.backtest(x, volatility="stochastic", seed=1)
    )
    rows = [{"job": job, "seconds": s, "fits": s / seconds["fit"]} for job, s in seconds.items()]
    show("On the S&P 500", rows)
    error = fit.option_price(100, strikes, 0.25, 0.02)["iv_error"].max()
    print(f"Largest error of a three-month implied volatility: {100 * error:.3f} points")


def hard() -> None:
    rng = np.random.default_rng(1)
    series = {
        "S&P 500": real_series("sp500"),
        "Gaussian": rng.normal(0, 0.01, 2000),
        "Cauchy": 0.01 * rng.standard_cauchy(2000),
        "100 returns": real_series("sp500")[-100:],
        "60-fold rise": rng.normal(0, np.repeat([0.001, 0.06], 1000)),
        "60-fold fall": rng.normal(0, np.repeat([0.06, 0.001], 1000)),
    }
    for folder in FOLDERS:
        series |= market_series(folder, "daily")
    rows = []
    for name, x in series.items():
        begun = time.perf_counter()
        fit = dejd.sample(x, volatility="stochastic", seed=1)
        cost, size = (time.perf_counter() - begun) / len(x), fit.summary()["ess_bulk"].min()
        is_warned = any(isinstance(note, dejd.ConvergenceWarning) for note in fit.warnings)
        rows.append({"series": name, "ms a return": 1000 * cost, "ESS": size, "warned": is_warned})
    show("Hard series", rows)


def long() -> None:
    rows = []
    for size in (5_000, 50_000, 500_000):
        x = f"dejd.simulate(TABLE_3, {size}, seed=1, volatility=dejd.{LEVERED})['log_return']"
        begun = time.perf_counter()
        memory = peak_megabytes(f"dejd.sample({x}, iters=100, volatility='stochastic', seed=1)")
        cost = (time.perf_counter() - begun) / size
        rows.append({"returns": size, "ms a return": 1000 * cost, "peak MB": memory})
    show("A fit with iters=100", rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print(machine())
    for benchmark in (tasks, hard, long):
        if benchmark.__name__ in sys.argv or set(PARTS).isdisjoint(sys.argv):
            benchmark()
