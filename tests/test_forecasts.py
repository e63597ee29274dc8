"""Risk, prices, scores and updates under changing volatility."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import dejd_rs as dejd
from particles import particle_filter, step
from support import DT, MOVING, TRUTH, Z, held, ignoring, pinned_prior, quiet_sample, returns

X = returns(640, volatility=MOVING)
KINDS = ["constant", "garch", "stochastic"]
PATHS = 200_000


@pytest.fixture(scope="module")
def today():
    """The filter after 60 returns, and particles for the next h."""
    return held(X[:60]), particle_filter(X[:60], TRUTH, MOVING, PATHS, 1)[1]


@pytest.mark.parametrize(("horizon", "tail"), [(1, "lower"), (1, "upper"), (10, "lower")])
def test_risk_matches_plain_simulation(today, horizon, tail):
    (fit, h), rng, total = today, np.random.default_rng(2), TRUTH.mu_prime * DT * horizon
    for _ in range(horizon):
        move, h = step(h, TRUTH, MOVING, rng)
        total = total + move
    losses = -total if tail == "lower" else total
    at_risk = fit.value_at_risk(0.975, horizon, tail=tail)
    # Twice the variance, for the particles and our own paths.
    assert abs(np.mean(losses > at_risk) - 0.025) < Z * np.sqrt(2 * 0.025 / PATHS)
    excess = np.maximum(losses - at_risk, 0) / 0.025
    shortfall = fit.expected_shortfall(0.975, horizon, tail=tail)
    assert abs(at_risk + excess.mean() - shortfall) < Z * excess.std() * np.sqrt(2 / PATHS)
    if tail == "lower":
        assert stats.ks_2samp(fit.predict(horizon, 20_000, seed=1).sum(axis=1), total).pvalue > 1e-4


def test_prices_match_plain_simulation(today):
    (fit, h), rng, total = today, np.random.default_rng(2), 0.0
    chance = TRUTH.lam * DT / (1 + TRUTH.lam * DT)
    for _ in range(21):
        s = np.exp(h / 2)
        up, down = TRUTH.p_up / (1 - s / TRUTH.eta_up), (1 - TRUTH.p_up) / (1 + s / TRUTH.eta_down)
        drift = -0.5 * s**2 * TRUTH.sigma**2 * DT - np.log(1 - chance + chance * (up + down))
        move, h = step(h, TRUTH, MOVING, rng)
        total = total + move + drift
    strikes = np.linspace(80, 120, 9)
    payoffs = np.maximum(strikes - 100 * np.exp(total)[:, None], 0)
    puts, calls = (fit.option_price(100, strikes, 21 * DT, 0, kind=k) for k in ("put", "call"))
    error = np.hypot(payoffs.std(axis=0) * np.sqrt(2 / PATHS), puts["price_error"])
    assert (np.abs(puts["price"] - payoffs.mean(axis=0)) < Z * error).all()
    np.testing.assert_allclose(calls["price"] - puts["price"], 100 - strikes, atol=1e-9)
    assert (np.diff(calls["price"], 2) > 0).all()


def test_without_vol_of_vol_the_closed_forms_come_back():
    ours = held(X, volatility=dejd.VolatilityParams(0.9, 1e-6, -0.5))
    assert ours.value_at_risk() == pytest.approx(-dejd.ppf(0.01, TRUTH), rel=1e-4)
    closed = quiet_sample(X, pinned_prior(TRUTH), 100, seed=1)
    assert ours.expected_shortfall() == pytest.approx(closed.expected_shortfall(), rel=1e-3)
    found, known = (fit.option_price(100, [85, 100, 115], 0.25, 0.03) for fit in (ours, closed))
    # At most one jump a step has a little less variance than Kou's Poisson count.
    gaps = (found["implied_volatility"] - known["implied_volatility"]).abs()
    assert (gaps < Z * found["iv_error"] + 5e-4).all()


def test_the_smile_is_skewed_and_accurate(moving_fit):
    table = moving_fit.option_price(100, [80, 100, 120], 0.25, 0.02)
    assert table["iv_error"].max() < 0.001
    assert table["implied_volatility"][0] > table["implied_volatility"][2]


def test_scores_add_up_to_the_likelihood():
    scores = held(X[:600]).score(X)
    whole, part = (dejd.log_likelihood(x, TRUTH, volatility=MOVING) for x in (X, X[:600]))
    assert scores.index.equals(X.index[600:])
    assert scores["log_density"].sum() == pytest.approx(whole - part, abs=0.01)
    last = held(X).jump_probabilities().iloc[-1]
    assert scores["p_jump"].iloc[-1] == pytest.approx(last["p_jump"], abs=1e-3)
    assert scores["hit"].equals(scores["pit"] < 0.01)


@pytest.mark.parametrize("kind", KINDS)
def test_an_update_is_a_fit_of_all_the_returns(kind, moving_fit):
    x = pd.concat([moving_fit.returns, X[600:620]])
    before = moving_fit if kind == "stochastic" else quiet_sample(x[:600], volatility=kind, seed=1)
    assert before.score(x)["var"].iloc[0] == pytest.approx(before.value_at_risk(), rel=0.01)
    with ignoring():
        updated = before.update(x[590:])
    fresh = quiet_sample(x, before.prior, volatility=kind, seed=2)
    ours, theirs = updated.summary(), fresh.summary()
    assert (
        (ours["mean"] - theirs["mean"]).abs() < Z * np.hypot(ours["mcse"], theirs["mcse"])
    ).all()
    assert updated.returns.equals(x) and before.update(x[:600]) is before
    for method in (before.score, before.update):
        with pytest.raises(dejd.DataError, match=f"{x.index[595]:%F}"):
            method(x.where(x.index != x.index[595], 0.01))


@pytest.mark.parametrize("volatility", [*KINDS, ["stochastic", "garch"]], ids=str)
def test_later_returns_leave_earlier_forecasts_identical(volatility):
    x = X[:260]
    with ignoring():
        first, second = (
            dejd.backtest(each, window=200, refit=25, volatility=volatility, seed=1).forecasts
            for each in (x, x.where(np.arange(260) < 237, -3 * x))
        )
    assert first[["var", "es"]][:38].equals(second[["var", "es"]][:38])
    assert first["log_density"][:37].equals(second["log_density"][:37])
    assert not first["var"].equals(second["var"])


def test_a_mixture_averages_the_densities_and_the_scores_are_those_of_scipy():
    with ignoring():
        garch, constant, mixed = (
            dejd.backtest(X, window=300, refit=170, volatility=kind, seed=1)
            for kind in ("garch", "constant", ["garch", "constant"])
        )
    densities = [np.exp(each.forecasts["log_density"]) for each in (garch, constant, mixed)]
    np.testing.assert_allclose(densities[2], (densities[0] + densities[1]) / 2, rtol=1e-9)
    table = garch.summary({"constant": constant.forecasts})
    gains = np.log(densities[0] / densities[1])
    assert table["log_score"]["dejd"] - table["log_score"]["constant"] == pytest.approx(
        gains.mean()
    )
    # Our variance allows for autocorrelation, of which these have little.
    z = stats.norm.isf(table["dm_log_score_p"]["constant"] / 2)
    assert z == pytest.approx(abs(stats.ttest_1samp(gains, 0).statistic), rel=0.3)


def test_the_shortfall_test_tells_a_right_forecast_from_a_low_one():
    with ignoring():
        result = dejd.backtest(returns(6000), window=2000, refit=4000, level=0.95, seed=1)
    low = result.forecasts.assign(es=1.05 * result.forecasts["var"])
    table = result.summary({"low": low})
    # The bootstrap's least p-value is 0.001.
    assert table["es_p"]["low"] <= 0.001 < table["es_p"]["dejd"]


def test_a_volatility_that_contains_its_own_return_is_pointed_out():
    own = X.ewm(span=20).std()
    with pytest.warns(UserWarning, match="shift"):
        dejd.backtest(X[5:], window=400, refit=500, volatility=own[5:], seed=1)
    assert not any(
        "shift" in str(note) for note in quiet_sample(X[5:], volatility=own.shift()[5:]).warnings
    )


def test_the_broad_prior_is_the_auto_prior_of_stochastic_volatility_for_any_kind():
    moving = quiet_sample(X, iters=10, seed=1, volatility="stochastic", fixed={"lam": 0})
    broad, auto = (quiet_sample(X, name, iters=500, seed=1) for name in ("broad", "auto"))
    assert broad.prior == moving.prior != auto.prior and broad.prior.name == "broad"
    assert quiet_sample(X, "broad", iters=10, volatility="garch").prior.jump_odds_rate == 7
