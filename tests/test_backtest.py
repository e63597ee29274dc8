"""Rolling forecasts and their scores."""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import dejd_rs as dejd
from support import Z, garch_returns, ignoring, returns


@pytest.mark.parametrize(
    "volatility", ["constant", "garch", np.linspace(1, 2, 520)], ids=["constant", "garch", "given"]
)
@pytest.mark.parametrize("expanding", [False, True])
def test_no_forecast_looks_ahead(volatility, expanding):
    x = garch_returns(520)
    settings = {
        "window": 400,
        "refit": 25,
        "seed": 1,
        "iters": 300,
        "volatility": volatility,
        "expanding": expanding,
    }
    first = dejd.backtest(x, **settings)
    with ignoring(dejd.DataWarning):
        changed = dejd.backtest(x.where(np.arange(520) < 460, -3 * x), **settings, threads=1)
    for before, after in [
        (first.forecasts, changed.forecasts),
        *zip(first.baselines.values(), changed.baselines.values(), strict=True),
    ]:
        assert before.index.equals(x.index[400:])
        assert before[["var", "es"]][:61].equals(after[["var", "es"]][:61])
        assert before["es"].iloc[-1] != after["es"].iloc[-1]


@pytest.mark.parametrize("tail", ["lower", "upper"])
def test_a_forecast_is_the_risk_of_a_fit_to_its_window(tail):
    x = garch_returns(700)
    result = dejd.backtest(
        x, window=600, refit=50, seed=1, iters=20_000, volatility="garch", tail=tail
    )
    fit = dejd.sample(x[50:650], seed=1, volatility="garch")
    estimate = fit.value_at_risk(tail=tail, interval=0.95)
    # The interval is 3.9 posterior sds wide, and each run is worth over 4,000 draws.
    error = (estimate.upper - estimate.lower) / 3.9 * np.sqrt(2 / 4000)
    assert abs(result.forecasts["var"].iloc[50] - estimate.value) < Z * error
    losses = x[50:650] * (-1 if tail == "lower" else 1)
    assert result.baselines["historical"]["var"].iloc[50] == pytest.approx(losses.quantile(0.99))
    assert result.baselines["gaussian"]["var"].iloc[50] == pytest.approx(
        stats.norm.ppf(0.99, losses.mean(), losses.std())
    )


def scored(hit_days, count=250):
    outcomes = np.where(np.isin(np.arange(count), hit_days), -0.05, 0.001)
    table = pd.DataFrame({"var": 0.02, "es": 0.03, "return": outcomes})
    return dejd.Backtest(table, {}, 0.99, "lower", 0).summary().loc["dejd"], outcomes


def test_the_scores_match_their_textbook_forms():
    row, outcomes = scored([10, 11, 12, 100, 200, 230])
    hits = outcomes < -0.02
    coverage = stats.power_divergence([6, 244], [2.5, 247.5], lambda_="log-likelihood")
    dependence = stats.chi2_contingency(
        pd.crosstab(hits[:-1], hits[1:]), correction=False, lambda_="log-likelihood"
    )
    assert row["kupiec_p"] == pytest.approx(coverage.pvalue)
    assert row["independence_p"] == pytest.approx(dependence.pvalue)
    assert row["christoffersen_p"] == pytest.approx(
        special.chdtrc(2, coverage.statistic + dependence.statistic)
    )
    assert row["quantile_loss"] == pytest.approx(np.mean((0.01 - hits) * (outcomes + 0.02)))
    assert row["es_score"] == pytest.approx(
        np.mean(
            -hits.astype(float) * (-0.02 - outcomes) / (0.01 * -0.03) + 2 / 3 + np.log(0.03) - 1
        )
    )


@pytest.mark.parametrize(
    ("hits", "zone"),
    [(0, "green"), (4, "green"), (5, "yellow"), (9, "yellow"), (10, "red"), (250, "red")],
)
def test_the_basel_zones(hits, zone):
    row, _ = scored(range(hits))
    assert row["traffic_light"] == zone and not row.isna().any()


def test_the_true_model_is_covered():
    row = dejd.backtest(returns(6000), refit=500, seed=1).summary().loc["dejd"]
    assert row["n"] == 5000 and stats.binomtest(row["hits"], 5000, 0.01).pvalue > 1e-3


def test_faults_are_placed():
    with pytest.raises(dejd.DataError, match="none to forecast"):
        dejd.backtest(returns(100))
    pegged = returns(100).where(np.arange(100) >= 20, 0.001)
    with (
        ignoring(),
        pytest.raises(dejd.DataError, match=r"window before the return on 2015-02-02.*constant"),
    ):
        dejd.backtest(pegged, window=20)
