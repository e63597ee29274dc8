"""The law of one return and the building-block samplers, against SciPy and mpmath."""

import mpmath as mp
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

import dejd_rs as dejd
from support import DT, TRUTH, Z, scipy_parts

P_LIMIT = 1e-4
params = st.builds(
    dejd.Params,
    st.floats(-2, 2),
    st.floats(0.01, 3),
    st.floats(0, 5000),
    st.floats(0, 1),
    st.floats(0.1, 1e4),
    st.floats(0.1, 1e4),
)


def exact(x, p):
    """The density, CDF and survival function as printed in the paper, in 120 digits."""
    with mp.workdps(120):
        sd, odds = mp.mpf(p.sigma) * mp.sqrt(DT), mp.mpf(p.lam) * DT
        z = (mp.mpf(x) - (p.mu - mp.mpf(p.sigma) ** 2 / 2) * DT) / sd
        a, b = p.eta_up * sd, p.eta_down * sd
        up = odds / (1 + odds) * p.p_up * mp.exp(a * a / 2 - a * z) * mp.ncdf(z - a)
        down = (
            odds / (1 + odds) * (1 - mp.mpf(p.p_up)) * mp.exp(b * b / 2 + b * z) * mp.ncdf(-z - b)
        )
        density = (mp.npdf(z) / (1 + odds) + a * up + b * down) / sd
        return float(mp.log(density)), float(mp.ncdf(z) + down - up), float(mp.ncdf(-z) + up - down)


@pytest.mark.parametrize(
    "p",
    [
        TRUTH,
        dejd.Params(0, 0.4, 1600, 0.9, 4000, 0.5),
        dejd.Params(0, 0.2, 0, 0.5, 3, 3),
        dejd.Params(0, 0.2, 9, 1, 30, 3),
    ],
)
@pytest.mark.parametrize("x", [-40, -3, -0.4, -0.03, 0, 0.01, 0.4, 3, 40])
def test_the_law_is_accurate_far_into_both_tails(p, x):
    found = dejd.logpdf(x, p), dejd.cdf(x, p), dejd.sf(x, p)
    assert found == pytest.approx(exact(x, p), rel=1e-11, abs=1e-305)


def test_the_law_matches_scipy():
    x = np.linspace(-0.5, 0.5, 1001)
    np.testing.assert_allclose(
        np.exp(dejd.logpdf(x, TRUTH)), scipy_parts(x, vars(TRUTH)).sum(0), 1e-10
    )
    np.testing.assert_allclose(dejd.cdf(x, TRUTH), scipy_parts(x, vars(TRUTH), "cdf").sum(0), 1e-10)


@given(params, st.floats(-300, -0.31))
def test_the_quantile_inverts_the_cdf(p, exponent):
    q = 10**exponent
    assert dejd.cdf(dejd.ppf(q, p), p) == pytest.approx(q, rel=1e-8, abs=0)
    if q > 1e-15:
        assert dejd.sf(dejd.ppf(1 - q, p), p) == pytest.approx(1 - (1 - q), rel=1e-8, abs=0)


@given(params, st.floats(allow_nan=False))
def test_no_argument_gives_nan(p, x):
    assert not np.isnan(dejd.logpdf(x, p))
    assert dejd.cdf(x, p) + dejd.sf(x, p) == pytest.approx(1, abs=1e-12)


def test_the_ends_and_the_shapes():
    assert dejd.ppf([0, 1], TRUTH).tolist() == [-np.inf, np.inf]
    assert dejd.cdf([-np.inf, np.inf], TRUTH).tolist() == [0, 1]
    assert dejd.cdf(np.zeros((2, 3), dtype=np.float32), TRUTH).shape == (2, 3)
    assert dejd.logpdf(pd.Series([0.1], index=["a"]), TRUTH).index.tolist() == ["a"]
    with pytest.raises(dejd.DataError, match="NaN at position 1"):
        dejd.cdf([0, np.nan], TRUTH)
    with pytest.raises(ValueError, match="q must be"):
        dejd.ppf(1.5, TRUTH)


def test_simulation_follows_the_law_and_labels_its_jumps():
    table = dejd.simulate(TRUTH, 200_000, seed=1)
    assert (
        stats.kstest(
            table["log_return"], lambda x: scipy_parts(x, vars(TRUTH), "cdf").sum(0)
        ).pvalue
        > P_LIMIT
    )
    diffusion = stats.norm(TRUTH.mu_prime * DT, TRUTH.sigma * DT**0.5)
    assert stats.kstest(table["log_return"] - table["jump"], diffusion.cdf).pvalue > P_LIMIT
    chance = TRUTH.to_kou().lam * DT
    assert abs((table["jump"] != 0).mean() - chance) < Z * np.sqrt(chance / len(table))
    assert table.equals(dejd.simulate(TRUTH, 200_000, seed=1))


@pytest.mark.parametrize(
    ("lower", "upper"),
    [(-np.inf, np.inf), (-1, np.inf), (0, np.inf), (-0.3, 0.5), (-2, 3), (0.1, 0.9), (1, 2.5)]
    + [
        bounds
        for far in (9, 38, 1000)
        for bounds in [
            (far, np.inf),
            (-np.inf, -far),
            (far, far + 2 / far),
            (-far - 0.1 / far, -far),
        ]
    ],
)
def test_truncated_normal(lower, upper):
    z = (dejd.truncated_normal(2, 3, 2 + 3 * lower, 2 + 3 * upper, 50_000, seed=1) - 2) / 3
    assert np.isfinite(z).all()
    assert stats.kstest(z, stats.truncnorm(lower, upper).cdf).pvalue > P_LIMIT


@given(
    st.floats(allow_nan=False, allow_infinity=False),
    st.floats(1e-300, 1e300),
    st.lists(st.floats(allow_nan=False), min_size=2, max_size=2, unique=True),
)
def test_truncated_normal_stays_within_any_bounds(mean, sd, bounds):
    lower, upper = sorted(bounds)
    draws = dejd.truncated_normal(mean, sd, lower, upper, 20, seed=1)
    assert np.isfinite(draws).all() and (lower <= draws).all() and (draws <= upper).all()


@pytest.mark.parametrize(
    ("alpha", "beta", "shape"),
    [(3, 2, 5), (0.5, 1, 2.7), (1000, 1, 0.02), (0.02, 7, 0.03), (1e6, 1, 1e5)],
)
def test_gamma_gamma(alpha, beta, shape):
    def cdf(x):
        small = special.betainc(shape, alpha, x / (beta + x))
        return np.where(x < beta, small, special.betaincc(alpha, shape, beta / (beta + x)))

    assert stats.kstest(dejd.gamma_gamma(alpha, beta, shape, 50_000, seed=1), cdf).pvalue > P_LIMIT


def test_gamma_gamma_with_shapes_beyond_the_range_of_floats():
    draws = dejd.gamma_gamma(1e-4, 1, 3e-4, 50_000, seed=1)
    assert np.isfinite(draws).all() and (draws > 0).all()
    assert abs((draws < 1e-100).mean() - special.betainc(3e-4, 1e-4, 1e-100)) < Z * 0.5 / np.sqrt(
        len(draws)
    )


@pytest.mark.parametrize(
    ("call", "name"),
    [
        (lambda: dejd.truncated_normal(0, 0, 0, 1, 1), "sd"),
        (lambda: dejd.truncated_normal(0, 1, 1, 1, 1), "lower"),
        (lambda: dejd.truncated_normal(0, 1, np.nan, 1, 1), "lower"),
        (lambda: dejd.truncated_normal(0, 1, 0, 1, 10**12), "size"),
        (lambda: dejd.gamma_gamma(np.nan, 1, 1, 1), "alpha"),
        (lambda: dejd.gamma_gamma(1, 1, -1, 1), "shape"),
        (lambda: dejd.simulate(TRUTH, 10**12), "n must"),
        (lambda: dejd.simulate(TRUTH, 5, dt=0), "dt"),
        (lambda: dejd.Params(0, 0.2, -1, 0.5, 1, 1), "lam"),
        (lambda: dejd.Params(0, 0.2, 1, np.nan, 1, 1), "p_up"),
        (lambda: dejd.Params.from_kou(dejd.Params(0, 0.2, 300, 0.5, 1, 1)), "lam"),
    ],
)
def test_bad_arguments_are_named(call, name):
    with pytest.raises(ValueError, match=name):
        call()


def test_kou_conversion():
    kou = dejd.Params(0, 0.2, 252, 0.5, 9, 9).to_kou()
    assert kou.lam == pytest.approx(126)
    assert dejd.Params.from_kou(kou).lam == pytest.approx(252)
