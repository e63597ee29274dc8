"""What the Python benchmarks share."""

import os
import platform
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

import dejd_rs as dejd
from dejd_rs import _lib

TABLE_2 = dejd.Params(mu=0.25, sigma=0.4, lam=30, p_up=0.5, eta_up=30, eta_down=5)
TABLE_3 = dejd.Params(mu=0.5074, sigma=0.4548, lam=26.55, p_up=0.2863, eta_up=14.41, eta_down=17.97)
#: About those of a stock index.
LEVERED = dejd.VolatilityParams(0.98, 0.17, -0.6, kick_down=0.3)


def simulated(params: dejd.Params, count: int, seed: int = 1) -> np.ndarray:
    return dejd.simulate(params, count, seed=seed)["log_return"].to_numpy()


def real_series(name: str) -> pd.Series:
    """Daily log returns of "sp500", "nasdaq" or "wti", from the arch package."""
    table = __import__(f"arch.data.{name}", fromlist=["load"]).load()
    prices = table["Adj Close" if "Adj Close" in table else table.columns[0]].dropna()
    return np.log(prices).diff().dropna().rename(name)


def market_series(data: str, folder: str) -> dict[str, pd.Series]:
    paths = sorted(Path(data, "markets", folder).glob("*.csv"))
    return {path.stem: dejd.read_returns(path) for path in paths}


def side_by_side(rounds: int, *jobs: Callable[[], object]) -> list[float]:
    """Median seconds of each job. Alternating them cancels the machine's drift."""
    seconds: list[list[float]] = [[] for _ in jobs]
    for _ in range(rounds):
        for times, job in zip(seconds, jobs, strict=True):
            start = time.perf_counter()
            job()
            times.append(time.perf_counter() - start)
    return [statistics.median(times) for times in seconds]


def peak_megabytes(code: str) -> float:
    """Peak resident memory of a fresh interpreter that runs `code`. Linux only."""
    report = "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    script = f"import dejd_rs as dejd\nfrom common import *\n{code}\n{report}"
    run = subprocess.run(
        [sys.executable, "-W", "ignore", "-c", script],
        cwd=Path(__file__).parent,
        capture_output=True,
        check=True,
    )
    return int(run.stdout.split()[-1]) * 1024 / 1e6


def show(title: str, rows: list[dict[str, object]]) -> None:
    def number(value: float) -> str:
        return f"{value:.4g}" if abs(value) < 1000 else f"{value:,.0f}"

    print(
        f"\n{title}\n{pd.DataFrame(rows).to_string(index=False, float_format=number)}", flush=True
    )


def machine() -> str:
    return (
        f"{platform.machine()}, {os.cpu_count()} cores, {_lib.instruction_set()}, Python "
        f"{platform.python_version()}"
    )
