"""Option prices."""

from dataclasses import replace

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import dejd_rs as dejd
from support import (
    DT,
    TRUTH,
    Z,
    flat_draws,
    ignoring,
    quiet_sample,
    returns,
    sp500,
)


def black_scholes(spot, strike, years, rate, sigma):
    d1 = (np.log(spot / strike) + (rate + sigma**2 / 2) * years) / (sigma * np.sqrt(years))
    return spot * stats.norm.cdf(d1) - strike * np.exp(-rate * years) * stats.norm.cdf(
        d1 - sigma * np.sqrt(years)
    )


def lewis(p, spot, strike, years, rate):
    """The call by Lewis's formula, on a fixed contour with Gauss-Legendre panels."""
    edges = np.r_[
        np.linspace(0, 4, 81)[:-1], np.arange(4, 10 + 9 / (p.sigma * np.sqrt(years)), 0.5)
    ]
    nodes, weights = np.polynomial.legendre.leggauss(24)
    half = np.diff(edges)[:, None] / 2
    u = edges[:-1, None] + half * (1 + nodes)

    def exponent(z):
        return p.sigma**2 * z * z / 2 + p.lam * (
            p.p_up * p.eta_up / (p.eta_up - z) + (1 - p.p_up) * p.eta_down / (p.eta_down + z) - 1
        )

    z = 0.5 + 1j * u
    terms = np.exp(
        years * (exponent(z) - z * exponent(1)) + 1j * u * (np.log(spot / strike) + rate * years)
    ).real
    return spot - np.sqrt(spot * strike) * np.exp(-rate * years / 2) / np.pi * np.sum(
        half * weights * terms / (u * u + 0.25)
    )


@pytest.mark.parametrize(
    ("spot", "strike", "rate", "years", "model", "call"),
    [
        (100, 98, 0.05, 0.5, (0.16, 1, 0.4, 10, 5), 9.1473173),
        (100, 110, 0, 1, (0.2, 0.2, 0.5, 3, 2), 7.2799338),
        (1, 1, 0, 0.2, (0.2, 0.2, 0.5, 3, 2), 0.0426478),
    ],
)
def test_published_prices(spot, strike, rate, years, model, call):
    assert dejd.option_price(dejd.Params(0, *model), spot, strike, years, rate) == pytest.approx(
        call, abs=5e-8
    )


@pytest.mark.parametrize(
    ("strike", "years", "model"),
    [
        (200, DT, (0.2, 5, 0.4, 10, 5)),
        (50, DT, (0.05, 5, 0.4, 10, 5)),
        (110, 1, (0.2, 800, 0.4, 50, 40)),
        (110, 1, (0.2, 800, 0.4, 10, 5)),
    ]
    + [
        (strike, years, (0.2, 1, 0.4, 1.01, 5))
        for strike in (60, 100, 200)
        for years in (DT, 0.1, 1)
    ],
)
def test_cases_that_break_other_pricers(strike, years, model):
    p = dejd.Params(0, *model)
    assert dejd.option_price(p, 100, strike, years, 0.03) == pytest.approx(
        lewis(p, 100, strike, years, 0.03), abs=1e-8
    )


def test_without_jumps_one_day_is_black_scholes_even_far_out():
    strikes = np.array([50, 97, 99.5, 100, 100.5, 103, 200])
    table = dejd.option_greeks(dejd.Params(0, 0.05, 0, 0.5, 0.5, 5), 100, strikes, DT, 0.02)
    np.testing.assert_allclose(
        table["price"], black_scholes(100, strikes, DT, 0.02, 0.05), atol=1e-11
    )
    np.testing.assert_allclose(table["implied_volatility"], 0.05, rtol=1e-8)
    with mp.workdps(60):
        spread = 0.05 * mp.sqrt(DT)
        d1 = (mp.log(mp.mpf(100) / 103) + mp.mpf(0.02) * DT) / spread + spread / 2
        tiny = 100 * mp.ncdf(d1) - 103 * mp.exp(-mp.mpf(0.02) * DT) * mp.ncdf(d1 - spread)
    assert table["price"][5] == pytest.approx(float(tiny), rel=1e-9, abs=0)


def powers(low, high):
    return st.floats(low, high).map(lambda power: 10**power)


models = st.builds(
    dejd.Params,
    st.just(0),
    powers(-1.3, 0.3),
    powers(-30, -3) | powers(-3, 3),
    st.floats(0, 1),
    powers(-2, 3).map(lambda v: 1 + v),
    powers(-1, 3),
)


@given(models, powers(1.3, 2.7), powers(-2.4, 1), st.floats(-0.02, 0.1), st.floats(0, 0.05))
def test_accuracy_parity_and_bounds(p, strike, years, rate, dividend):
    call, put = (
        dejd.option_greeks(p, 100, strike, years, rate, dividend, kind).iloc[0]
        for kind in ("call", "put")
    )
    asset, cash = 100 * np.exp(-dividend * years), strike * np.exp(-rate * years)
    assert call["price"] == pytest.approx(lewis(p, asset, strike, years, rate), abs=1e-8 * 100)
    assert call["price"] - put["price"] == pytest.approx(asset - cash, abs=1e-10)
    assert max(asset - cash, 0) - 1e-12 <= call["price"] <= asset + 1e-12 and put["price"] >= 0
    assert (
        call["implied_volatility"] >= p.sigma * (1 - 1e-6)
        and 0 <= call["delta"] <= 1
        and call["gamma"] >= 0
    )


@pytest.mark.parametrize("kind", ["call", "put"])
@pytest.mark.parametrize("p", [TRUTH, dejd.Params(0, 0.3, 40, 0.5, 3, 2)])
def test_greeks_are_derivatives_and_implied_volatility_inverts(p, kind):
    strikes = np.array([70.0, 100, 140])

    def price(spot=100, sigma=p.sigma):
        return dejd.option_price(replace(p, sigma=sigma), spot, strikes, 0.5, 0.03, 0.01, kind)

    table = dejd.option_greeks(p, 100, strikes, 0.5, 0.03, 0.01, kind)
    np.testing.assert_allclose(table["delta"], (price(100.01) - price(99.99)) / 0.02, rtol=1e-6)
    np.testing.assert_allclose(
        table["gamma"], (price(100.02) - 2 * price() + price(99.98)) / 0.0004, rtol=1e-5
    )
    np.testing.assert_allclose(
        table["vega"], (price(sigma=p.sigma + 1e-4) - price(sigma=p.sigma - 1e-4)) / 2e-4, rtol=1e-6
    )
    implied = black_scholes(100 * np.exp(-0.005), strikes, 0.5, 0.03, table["implied_volatility"])
    np.testing.assert_allclose(
        implied, dejd.option_price(p, 100, strikes, 0.5, 0.03, 0.01), rtol=1e-9
    )


def test_arguments_broadcast_and_mistakes_are_named():
    assert dejd.option_price(TRUTH, 100, [90, 100, 110], [[0.5], [1]], 0).shape == (2, 3)
    for arguments, message in [
        ((TRUTH, 100, [90, 100, 110], [0.5, 1], 0), "broadcast"),
        ((TRUTH, 100, -1, 1, 0), "strike"),
        ((TRUTH, 100, 90, -1, 0), "maturity"),
        ((TRUTH, 100, 90, 1, np.nan), "rate"),
        ((TRUTH, 100, 90, 1, 0, 0, "digital"), "kind"),
        ((replace(TRUTH, eta_up=1), 100, 90, 1, 0), "eta_up"),
    ]:
        with pytest.raises(ValueError, match=message):
            dejd.option_price(*arguments)


def test_a_posterior_price_averages_over_draws_at_kous_intensity():
    fit = quiet_sample(returns(), iters=100, seed=1)
    each = np.array(
        [
            dejd.option_price(p.to_kou(), 100, [80, 110], 0.25, 0.02, kind="put")
            for p in map(dejd.Params, *flat_draws(fit).values())
        ]
    )
    table = fit.option_price(100, [80, 110], 0.25, 0.02, kind="put", interval=0.9)
    np.testing.assert_allclose(table["price"], each.mean(axis=0), rtol=1e-10)
    np.testing.assert_allclose(
        table[["price_lower", "price_upper"]].T, np.quantile(each, [0.05, 0.95], axis=0), rtol=1e-4
    )
    assert (
        (table["iv_lower"] < table["implied_volatility"])
        & (table["implied_volatility"] < table["iv_upper"])
    ).all()


def test_garch_prices_and_paths_share_one_volatility():
    fit = quiet_sample(sp500(), iters=1000, seed=1, volatility="garch")
    totals = fit.predict(252, 40_000, seed=1)
    realised = (totals**2).sum(axis=1)
    implied = fit.option_price(100, 100, 1, 0)["implied_volatility"][0]
    # At the money, jumps make the implied variance about 1% less than the expected one.
    assert abs(realised.mean() - implied**2) < Z * realised.std() / 200 + 0.02 * implied**2


def test_an_option_on_its_expiry_day_is_worth_its_intrinsic_value(fit):
    table = fit.option_price(100, [93, 105], [[0], [0.5]], 0.03)
    assert list(table["price"][:2]) == pytest.approx([7, 0], abs=1e-12)
    assert table["price"][2] == fit.option_price(100, 93, 0.5, 0.03)["price"][0]


def test_a_rate_in_percent_is_pointed_out(fit):
    with pytest.warns(UserWarning, match="0.05"):
        fit.option_price(100, 100, 0.25, 5)


def test_draws_without_a_finite_price_are_reported_or_refused():
    x = np.random.default_rng(1).normal(0, 0.025, 300)
    with pytest.raises(ValueError, match=r"% of the draws have eta_up <= 1.*prior='auto'"):
        quiet_sample(x, "III", 1000, seed=1).option_price(100, 100, 1, 0)
    with ignoring():
        fit = dejd.sample(
            x, replace(dejd.Prior.paper("III"), eta_up_shape=4, eta_up_rate=0.6), 1000, seed=1
        )
    with pytest.warns(dejd.ModelWarning, match="left out"):
        table = fit.option_price(100, 100, 1, 0)
    assert table["unpriced"][0] == pytest.approx(np.mean(fit.draws["eta_up"] <= 1))
