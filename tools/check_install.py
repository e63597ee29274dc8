"""Install the package in a clean environment outside the checkout, and run its main job there.

Usage: python tools/check_install.py [--oldest] WHEEL | SDIST | git+URL

--oldest pins the required dependencies to the lowest versions that pyproject.toml allows.
"""

import argparse
import json
import os
import subprocess
import tempfile
import tomllib
import venv
from pathlib import Path

MAIN_JOB = """
import importlib.util, pathlib
import numpy as np, pandas as pd, dejd_rs as dejd

assert importlib.util.find_spec("matplotlib") is None
for name in ("py.typed", "_lib.pyi", "report/page.css"):
    assert (pathlib.Path(dejd.__file__).parent / name).exists(), name
x = dejd.simulate(dejd.Params(0, 0.2, 10, 0.5, 20, 15), 1500, seed=1)["log_return"]
prices = pd.Series(100 * np.exp(x.cumsum().to_numpy()), pd.bdate_range("2015", periods=1500))
prices.rename("Clôture").to_csv("prices.csv", sep=";", decimal=",", encoding="cp1252")
fit = dejd.sample(dejd.read_returns("prices.csv").tz_localize("Europe/Paris"), seed=1)
sigma = fit.summary().loc["sigma"]
assert abs(sigma["mean"] - 0.2) < 4 * sigma["sd"] and len(fit.jumps()) > 10
fit.save("fit.dejd")
assert dejd.load("fit.dejd").returns.equals(fit.returns)
"""
COMMANDS = [
    "fit prices.csv --method gibbs --seed 1",
    "fit prices.csv --all",
    "fit prices.csv --volatility stochastic --iters 100 --seed 1",
    "risk fit.dejd",
    "price fit.dejd --spot 100 --strike 95 --maturity 0.25",
    "backtest prices.csv --refit 250",
]


def oldest_versions() -> list[str]:
    project = tomllib.loads((Path(__file__).parent.parent / "pyproject.toml").read_text())
    return [requirement.replace(">=", "==") for requirement in project["project"]["dependencies"]]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("source")
    parser.add_argument("--oldest", action="store_true")
    arguments = parser.parse_args()
    source = (
        arguments.source if "://" in arguments.source else str(Path(arguments.source).resolve())
    )
    with tempfile.TemporaryDirectory() as folder:
        venv.create(folder, with_pip=True)
        scripts = Path(folder, "Scripts" if os.name == "nt" else "bin")
        # With only the environment on the path there is no Rust, which a wheel must not need.
        bare = os.environ | {"PATH": str(scripts), "PYTHONPATH": ""}
        pins = oldest_versions() if arguments.oldest else []
        install = [scripts / "python", "-m", "pip", "install", "--quiet", source, *pins]
        subprocess.run(install, env=bare if source.endswith(".whl") else None, check=True)
        subprocess.run([scripts / "python", "-c", MAIN_JOB], cwd=folder, env=bare, check=True)
        for line in COMMANDS:
            command = [scripts / "dejd", *line.split(), "--json"]
            if "seed" not in json.loads(subprocess.check_output(command, cwd=folder, env=bare)):
                raise SystemExit(f"dejd {line} printed no result")
    print(f"{arguments.source} installs and runs")


if __name__ == "__main__":
    main()
