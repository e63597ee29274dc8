"""Effective draws per second under stochastic volatility, beside NumPyro, on the S&P 500.

Usage: python benches/stochastic_peer.py [PEER_DRAWS]

The peer is non-centred, with leverage and without jumps, under our prior. It runs a chain per core
in double precision from our posterior mean. Its compile time is not counted.
"""

import os
import sys
import time
import warnings
from typing import Any

import numpy as np

import dejd_rs as dejd
from common import machine, real_series, show

DT = 1 / 252
CORES = os.cpu_count() or 1
WARM_UP = 300
NAMES = ("mu", "sigma", "persistence", "vol_of_vol", "leverage")
Draws = dict[str, np.ndarray]


def numpyro_run(x: np.ndarray, fit: dejd.Fit, draws: int) -> tuple[Draws, float]:
    import jax
    import jax.numpy as jnp
    import numpyro
    import numpyro.distributions as dist
    from numpyro.infer.hmc import hmc
    from numpyro.infer.util import initialize_model

    prior, more = fit.prior, fit.volatility_prior

    def model() -> None:
        law = dist.Gamma(prior.precision_shape, prior.precision_rate)
        precision = numpyro.sample("precision", law)
        spread = (precision * prior.drift_weight) ** -0.5
        drift = numpyro.sample("drift", dist.Normal(prior.drift_mean, spread))
        phi = 2 * numpyro.sample("phi", dist.Beta(*more.persistence)) - 1
        rho = 2 * numpyro.sample("rho", dist.Beta(*more.leverage)) - 1
        tau = numpyro.sample("tau2", dist.Gamma(*more.vol_of_vol)) ** 0.5
        shocks = numpyro.sample("shocks", dist.Normal().expand([len(x) + 1]))
        first = tau * shocks[0] / jnp.sqrt(1 - phi**2)
        h = jax.lax.scan(lambda h, shock: (phi * h + tau * shock, h), first, shocks[1:])[1]
        sd = jnp.exp(h / 2) * jnp.sqrt(DT / precision)
        given = dist.Normal(drift * DT + sd * rho * shocks[1:], sd * jnp.sqrt(1 - rho**2))
        numpyro.sample("x", given, obs=x)

    mean = fit.summary()["mean"]
    start = {
        "precision": mean["sigma"] ** -2,
        "drift": mean["mu_prime"],
        "phi": (mean["persistence"] + 1) / 2,
        "rho": (mean["leverage"] + 1) / 2,
        "tau2": mean["vol_of_vol"] ** 2,
        "shocks": np.zeros(len(x) + 1),
    }
    strategy = numpyro.infer.init_to_value(values=start)
    point, potential, constrain, _ = initialize_model(
        jax.random.PRNGKey(0), model, init_strategy=strategy
    )
    initialise, advance = hmc(potential, algo="NUTS")

    def step(state: Any, _: None) -> Any:
        state = advance(state)
        return state, {k: v for k, v in constrain(state.z).items() if k != "shocks"}

    @jax.pmap
    def chain(key: Any) -> Any:
        state = initialise(point, WARM_UP, rng_key=key)
        return jax.lax.scan(step, state, length=WARM_UP + draws)[1]

    keys = jax.random.split(jax.random.PRNGKey(1), CORES)
    compiled = chain.lower(keys).compile()
    begun = time.perf_counter()
    site = {name: np.asarray(values)[:, WARM_UP:] for name, values in compiled(keys).items()}
    values = (
        site["drift"] + 0.5 / site["precision"],
        site["precision"] ** -0.5,
        2 * site["phi"] - 1,
        site["tau2"] ** 0.5,
        2 * site["rho"] - 1,
    )
    return dict(zip(NAMES, values, strict=True)), time.perf_counter() - begun


def main() -> None:
    import numpyro

    numpyro.set_host_device_count(CORES)
    numpyro.enable_x64()
    warnings.simplefilter("ignore")
    import arviz as az

    def row(name: str, runs: list[tuple[Draws, float]]) -> dict[str, Any]:
        sizes = [min(float(az.ess(np.array(v))) for v in draws.values()) for draws, _ in runs]
        seconds = [run[1] for run in runs]
        rate = np.median(np.divide(sizes, seconds))
        return {
            "model": name,
            "seconds": np.median(seconds),
            "ESS": np.median(sizes),
            "ESS/s": rate,
        }

    x, rows = real_series("sp500").to_numpy(), []
    for name, fixed in (("all eleven", None), ("without jumps", {"lam": 0})):
        runs = []
        for seed in range(1, 4):
            begun = time.perf_counter()
            fit = dejd.sample(x, volatility="stochastic", fixed=fixed, seed=seed)
            seconds = time.perf_counter() - begun
            runs.append(({k: fit.draws[k] for k in NAMES if fixed} or dict(fit.draws), seconds))
        rows.append(row(name, runs))
    theirs, seconds = numpyro_run(x, fit, int(sys.argv[1]) if len(sys.argv) > 1 else 6000)
    rows.append(row("NumPyro", [(theirs, seconds)]))
    print(machine())
    show("The S&P 500", [{**each, "x NumPyro": each["ESS/s"] / rows[-1]["ESS/s"]} for each in rows])
    ours = fit.summary()
    gap = max(
        abs(draws.mean() - ours["mean"][name])
        / np.hypot(float(np.squeeze(az.mcse(draws))), ours["mcse"][name])
        for name, draws in theirs.items()
    )
    print(f"The largest gap between the means is {gap:.1f} Monte Carlo errors.")
    sys.exit(int(gap > 4))


if __name__ == "__main__":
    main()
