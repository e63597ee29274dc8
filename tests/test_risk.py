"""Value at risk, expected shortfall and changing volatility."""

import numpy as np
import pandas as pd
import pytest
from arch import arch_model
from scipy import integrate, optimize, stats

import dejd_rs as dejd
from support import (
    DT,
    TRUTH,
    Z,
    flat_draws,
    garch_returns,
    ignoring,
    pinned_prior,
    quiet_sample,
    returns,
    scipy_parts,
    sp500,
)


@pytest.fixture(scope="module")
def garch_fit():
    return dejd.sample(garch_returns(2000), iters=1000, seed=1, volatility="garch")


@pytest.mark.parametrize("tail", ["lower", "upper"])
@pytest.mark.parametrize("units", ["log", "simple"])
def test_one_step_matches_quadrature_of_the_predictive_density(tail, units):
    fit = quiet_sample(returns(), iters=50, seed=1)
    draws, sign = flat_draws(fit), -1 if tail == "lower" else 1
    cut = optimize.brentq(
        lambda x: scipy_parts(x, draws, "cdf").sum(0).mean() - (0.5 + sign * 0.475),
        -1,
        1,
        xtol=1e-14,
    )

    def loss(x):
        return sign * (x if units == "log" else np.expm1(x))

    beyond = integrate.quad(
        lambda x: loss(x) * scipy_parts(x, draws).sum(0).mean(),
        *sorted([cut, 6 * sign]),
        points=[0.3 * sign],
        epsabs=1e-12,
    )[0]
    assert fit.value_at_risk(0.975, tail=tail, units=units) == pytest.approx(loss(cut), rel=1e-9)
    assert fit.expected_shortfall(0.975, tail=tail, units=units) == pytest.approx(
        beyond / 0.025, rel=1e-7
    )


@pytest.mark.parametrize("horizon", [1, 10])
def test_without_jumps_the_risk_is_gaussian(horizon):
    point = dejd.Params(0.1, 0.3, 0, 0.5, 10, 10)
    fit = quiet_sample(returns(50, point), pinned_prior(point), 500, seed=1)
    mean, sd, z = point.mu_prime * DT * horizon, 0.3 * np.sqrt(DT * horizon), stats.norm.ppf(0.99)
    assert fit.value_at_risk(0.99, horizon) == pytest.approx(sd * z - mean, rel=1e-5)
    assert fit.expected_shortfall(0.99, horizon) == pytest.approx(
        sd * stats.norm.pdf(z) / 0.01 - mean, rel=1e-5
    )


def assert_risk_of(totals, fit, horizon):
    """Both sides are simulations of at least as many paths as `totals`."""
    at_risk, losses = fit.value_at_risk(0.99, horizon), -totals
    assert abs(np.mean(losses > at_risk) - 0.01) < Z * np.sqrt(2 * 0.01 / len(losses))
    excess = np.maximum(losses - at_risk, 0) / 0.01
    assert abs(fit.expected_shortfall(0.99, horizon) - at_risk - excess.mean()) < Z * np.sqrt(
        2
    ) * stats.sem(excess)


def numpy_steps(fit, paths, horizon):
    rng = np.random.default_rng(1)
    chosen = rng.integers(fit.draws["mu"].size, size=paths)
    d = {name: values.ravel()[chosen] for name, values in fit.draws.items()}
    for _ in range(horizon):
        size = rng.exponential(size=paths) * np.where(
            rng.random(paths) < d["p_up"], d["mean_jump_up"], -d["mean_jump_down"]
        )
        yield rng.normal(d["mu_prime"] * DT, d["sigma"] * DT**0.5) + size * (
            rng.random(paths) > d["p_no_jump"]
        )


def test_ten_steps_match_a_numpy_simulation_and_predict(fit):
    assert_risk_of(sum(numpy_steps(fit, 300_000, 10)), fit, 10)
    paths = fit.predict(10, 300_000, seed=1)
    assert paths.shape == (300_000, 10)
    assert_risk_of(paths.sum(axis=1), fit, 10)
    np.testing.assert_array_equal(fit.predict(3, 5, seed=2), fit.predict(3, 5, seed=2))


def test_garch_horizons_carry_the_dynamics(garch_fit):
    g, total = garch_fit.volatility.outlook, 0
    variance = g.variance
    for step in numpy_steps(garch_fit, 300_000, 10):
        value = np.sqrt(variance) / g.reference * step
        variance = (
            g.omega
            + (g.alpha + g.gamma * (value < g.mean)) * (value - g.mean) ** 2
            + g.beta * variance
        )
        total += value
    assert_risk_of(total, garch_fit, 10)
    assert_risk_of(garch_fit.predict(10, 300_000, seed=1).sum(axis=1), garch_fit, 10)


def test_the_interval_is_that_of_the_risk_at_each_draw():
    fit = quiet_sample(returns(), iters=100, seed=1)
    each = [-dejd.ppf(0.01, point) for point in map(dejd.Params, *flat_draws(fit).values())]
    estimate = fit.value_at_risk(interval=0.9)
    assert estimate == pytest.approx((fit.value_at_risk(), *np.quantile(each, [0.05, 0.95])))
    longer = fit.expected_shortfall(0.95, 5, interval=0.9)
    assert longer.lower < longer.value < longer.upper


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("level", 99),
        ("level", np.nan),
        ("horizon", 0),
        ("horizon", 10**12),
        ("tail", "left"),
        ("units", "usd"),
        ("interval", 2),
    ],
)
def test_bad_arguments_are_named(fit, name, value):
    with pytest.raises(ValueError, match=name):
        fit.value_at_risk(**{name: value})


def test_an_infinite_shortfall_is_refused():
    fit = quiet_sample(np.random.default_rng(1).normal(0, 0.025, 300), "II", 1000, seed=1)
    with pytest.raises(ValueError, match="eta_up <= 1"):
        fit.expected_shortfall(tail="upper", units="simple")
    assert 0.04 < fit.value_at_risk(tail="upper", units="simple") < 0.08


def test_garch_scales_are_those_of_arch_and_use_only_the_past(garch_fit):
    x, model = garch_fit.returns, garch_fit.volatility
    theirs = arch_model(100 * x, o=1, dist="t").fit(disp="off")
    ours = model.scales * model.outlook.reference
    # arch's optimiser stops at 1e-3 or so, and it centres the first variance on another mean.
    np.testing.assert_allclose(ours[20:], theirs.conditional_volatility[20:] / 100, rtol=2e-3)
    assert model.outlook.variance == pytest.approx(
        theirs.forecast().variance.iloc[-1, 0] / 1e4, rel=4e-3
    )


def test_garch_reaches_the_optimum_after_a_crash():
    x = garch_returns(1500).where(np.arange(1500) != 700, np.log(0.2))
    g = quiet_sample(x, iters=10, seed=1, volatility="garch").volatility.outlook
    model = arch_model(100 * x, o=1, dist="t")
    theirs = model.fit(disp="off", starting_values=[0, 0.02, 0.04, 0.1, 0.89, 6])
    ours = [100 * g.mean, 1e4 * g.omega, g.alpha, g.gamma, g.beta]
    best = max(model.fix([*ours, freedom]).loglikelihood for freedom in np.arange(2.5, 9, 0.1))
    assert best > theirs.loglikelihood - 0.1


def test_a_tail_probability_given_as_the_level_is_pointed_out(fit):
    with pytest.warns(UserWarning, match="0.95"):
        fit.expected_shortfall(0.05)


def test_garch_finds_few_jumps_in_the_sp500_and_the_famous_ones():
    notes = quiet_sample(sp500(), iters=1000, seed=1).warnings
    assert any("not rare" in str(note) and "'stochastic'" in str(note) for note in notes)
    jumps = dejd.sample(sp500(), seed=1, volatility="garch").jumps()
    assert 0.005 < len(jumps) / 5030 < 0.03
    for date in ("2007-02-27", "2016-06-24"):
        assert 0.7 < jumps.loc[date, "size"] / jumps.loc[date, "return"] < 1


def test_a_given_volatility_has_no_units_and_results_come_back_in_the_users(fit):
    scale = pd.Series(np.exp(0.7 * np.sin(np.arange(1500) / 90)), fit.returns.index)
    scaled = dejd.sample(fit.returns * scale, iters=2000, seed=1, volatility=37 * scale[::-1])
    assert scaled.jumps().index.equals(fit.jumps().index)
    np.testing.assert_allclose(
        scaled.jumps()["size"], (fit.jumps()["size"] * scale).dropna(), rtol=0.02
    )
    assert scaled.value_at_risk() == pytest.approx(fit.value_at_risk() * scale.iloc[-1], rel=0.02)
    assert scaled.log_evidence().value == pytest.approx(
        fit.log_evidence().value - np.log(scale).sum(), abs=0.02
    )

    ahead = dejd.sample(
        fit.returns * scale, iters=2000, seed=1, volatility=[*(37 * scale), 74 * scale.iloc[-1]]
    )
    assert ahead.value_at_risk() == pytest.approx(2 * scaled.value_at_risk())


def test_a_given_volatility_follows_dropped_returns():
    x, scale = returns(200), np.linspace(1, 2, 200)
    holed = x.where(np.arange(200) != 50)
    with ignoring(dejd.DataWarning):
        for data, given in [
            (holed, scale),
            (holed.to_numpy(), pd.Series(scale, x.index)),
            (holed.set_axis(range(1, 201)), pd.Series([9, *scale])),
            (holed, pd.Series(scale, x.index)),
        ]:
            scales = dejd.sample(data, iters=600, seed=1, volatility=given).volatility.scales
            np.testing.assert_allclose(scales / scales[0], np.delete(scale, 50))


@pytest.mark.parametrize(
    ("volatility", "message"),
    [
        (np.ones(50), "50 values for 60 returns"),
        (np.r_[np.ones(5), 0, np.ones(54)], "is 0 on 2015-01-12"),
        (returns(60, TRUTH).abs().shift(), "missing on 2015-01-05"),
        (returns(60, TRUTH).abs()[2:], "missing on 2015-01-05"),
        ("garch", "at least 100"),
    ],
)
def test_a_bad_volatility_is_named(volatility, message):
    with pytest.raises(dejd.DataError, match=message):
        dejd.sample(returns(60), volatility=volatility)
