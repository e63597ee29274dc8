"""How time and memory grow: long series, many series, long files, many refits, and the import.

Usage: python benches/scaling.py
"""

import statistics
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import dejd_rs as dejd
from common import (
    TABLE_2,
    TABLE_3,
    machine,
    peak_megabytes,
    real_series,
    show,
    side_by_side,
    simulated,
)


def long_series() -> None:
    sizes = (10_000, 1_000_000)
    series = [simulated(TABLE_2, size) for size in sizes]
    seconds = side_by_side(15, *(lambda x=x: dejd.sample(x).jump_probabilities() for x in series))
    rows = [
        {
            "returns": size,
            "seconds": took,
            "ratio": took / seconds[0],
            "nodes": dejd.sample(x).stats.nodes,
            "peak MB": peak_megabytes(
                f"dejd.sample(simulated(TABLE_2, {size})).jump_probabilities()"
            ),
            "Gibbs peak MB": peak_megabytes(
                f"dejd.sample(simulated(TABLE_2, {size}), iters=200, burn=0, method='gibbs')"
            ),
        }
        for size, x, took in zip(sizes, series, seconds, strict=True)
    ]
    show("A default call", rows)


def many_series() -> None:
    code = "{k: simulated(TABLE_3, 2500, k) for k in range(500)}"
    data = {k: simulated(TABLE_3, 2500, k) for k in range(500)}
    begun = time.perf_counter()
    fits = dejd.sample_many(data, iters=1000, seed=1)
    seconds, sizes = time.perf_counter() - begun, fits.summary()["ess_bulk"]
    memory = peak_megabytes(f"dejd.sample_many({code}, iters=1000)")
    row = {
        "fitted": len(fits),
        "seconds": seconds,
        "least ESS": sizes.min(),
        "median ESS": sizes.median(),
    }
    show(
        "500 series of 2,500 returns, iters=1000",
        [{**row, "peak MB": memory, "draws MB": 500 * 4000 * 48 / 1e6}],
    )


def long_files() -> None:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for size in (100_000, 1_000_000):
            close = (100 * np.exp(np.random.default_rng(1).normal(0, 5e-4, size).cumsum())).round(4)
            index = pd.date_range("2000", periods=size, freq="min", name="Date")
            bars = pd.DataFrame(
                {**dict.fromkeys(["Open", "High", "Low", "Close"], close), "Volume": 12345},
                index=index,
            )
            for table in (bars[["Close"]], bars):
                table.to_csv(path := Path(folder, "prices.csv"))
                ours, theirs = side_by_side(
                    5,
                    lambda path=path: dejd.read_returns(path),
                    lambda path=path: pd.read_csv(
                        path, index_col="Date", parse_dates=True, date_format="ISO8601"
                    ),
                )
                memory = peak_megabytes(f"dejd.read_returns({str(path)!r})") - peak_megabytes(
                    "dejd.read_returns"
                )
                rows.append(
                    {
                        "rows": size,
                        "columns": table.shape[1] + 1,
                        "seconds": ours,
                        "x read_csv": ours / theirs,
                        "added MB": memory,
                    }
                )
    show("Reading a clean file", rows)


def daily_refits() -> None:
    x = real_series("sp500")[:5000]
    (seconds,) = side_by_side(1, lambda: dejd.backtest(x, refit=1, seed=1))
    show("A backtest at constant volatility", [{"refits": 4000, "seconds": seconds}])


def importing() -> None:
    script = (
        "import pandas, time; t = time.perf_counter(); import dejd_rs; print(time.perf_counter() - "
        "t)"
    )
    # An installed package has its bytecode; a checkout may not.
    subprocess.run(
        [sys.executable, "-m", "compileall", "-q", str(Path(dejd.__file__).parent)], check=True
    )
    seconds = [float(subprocess.check_output([sys.executable, "-c", script])) for _ in range(9)]
    show("import dejd_rs, after pandas", [{"milliseconds": 1000 * statistics.median(seconds)}])


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print(machine())
    for benchmark in (long_series, many_series, long_files, daily_refits, importing):
        benchmark()
