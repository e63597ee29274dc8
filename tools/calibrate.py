"""Simulation-based calibration of both samplers (Talts and others, 2018).

Usage: python tools/calibrate.py [DATA_SETS_PER_PRIOR]

Parameters are drawn from the prior, and returns from them. If the sampler is right, the rank of
the true value among the posterior draws is uniform.
"""

import sys
import warnings

import numpy as np
import pandas as pd
from scipy import stats

import dejd_rs as dejd

DT = 1 / 252
RETURNS = 120
DRAWS, BINS = 49, 10
#: Enough steps between kept draws to make them nearly independent.
THIN = {"collapsed": 20, "gibbs": 200}
NAMES = ["mu", "sigma", "lam", "p_up", "eta_up", "eta_down"]
PRIORS = {
    **{name: dejd.Prior.paper(name) for name in ("I", "II", "III", "IV")},
    # Calibration needs a prior fixed in advance, so this is the auto prior of other data.
    "auto": dejd.Prior.auto(np.random.default_rng(0).normal(0, 0.01, 500)),
}


def draw_params(prior: dejd.Prior, rng: np.random.Generator) -> dejd.Params:
    """With NumPy's generators, so that no code is shared with the samplers."""

    def gamma(law: str) -> float:
        return max(
            rng.gamma(getattr(prior, f"{law}_shape"), 1 / getattr(prior, f"{law}_rate")), 1e-300
        )

    variance = 1 / gamma("precision")
    mu = rng.normal(prior.drift_mean, np.sqrt(variance / prior.drift_weight)) + variance / 2
    p_up = rng.beta(prior.up_weight, prior.down_weight)
    return dejd.Params(
        mu, np.sqrt(variance), gamma("jump_odds") / DT, p_up, gamma("eta_up"), gamma("eta_down")
    )


def p_values(truth: dejd.Prior, assumed: dejd.Prior, method: str, count: int) -> dict[str, float]:
    """Chi-square tests of uniform ranks, for each parameter and for the log likelihood."""
    rng = np.random.default_rng(1)
    truths = [draw_params(truth, rng) for _ in range(count)]
    data = {
        k: dejd.simulate(params, RETURNS, seed=k)["log_return"].to_numpy()
        for k, params in enumerate(truths)
    }
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        fits = dejd.sample_many(
            data, assumed, DRAWS, chains=1, thin=THIN[method], method=method, seed=1
        )
    # A refusal depends on the data alone, so leaving such sets out keeps the ranks uniform.
    if len(fits.errors) > 0.01 * count or not all(
        isinstance(e, dejd.DataError) for e in fits.errors.values()
    ):
        raise RuntimeError(f"fits failed: {fits.errors}")
    ranks = []
    for k, fit in fits.items():
        points = [truths[k], *map(dejd.Params, *(fit.draws[name][0] for name in NAMES))]
        values = np.array(
            [[*vars(point).values(), dejd.logpdf(data[k], point).sum()] for point in points]
        )
        ranks.append((values[1:] < values[0]).sum(axis=0) * BINS // (DRAWS + 1))
    counts = [np.bincount(column, minlength=BINS) for column in np.array(ranks).T]
    return {
        name: stats.chisquare(count).pvalue
        for name, count in zip([*NAMES, "log_lik"], counts, strict=True)
    }


def main() -> None:
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 1000
    rows = {
        (method, name): p_values(prior, prior, method, count)
        for method in THIN
        for name, prior in PRIORS.items()
    }
    table = pd.DataFrame(rows).T
    print(f"p-values of uniform ranks, {count:,} data sets each\n{table.round(3)}")
    limit = 0.01 / table.size
    print(
        f"The smallest of {table.size} is {table.min().min():.2g}; the Bonferroni limit at 1% is "
        f"{limit:.2g}."
    )
    sys.exit(int(table.min().min() < limit))


if __name__ == "__main__":
    main()
