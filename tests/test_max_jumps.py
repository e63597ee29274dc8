"""Several jumps in a step."""

from dataclasses import replace

import calibrate
import mpmath as mp
import numpy as np
import pytest
from scipy import integrate, stats

import dejd_rs as dejd
from support import DT, TRUTH, Z, ignoring, pinned_prior, quiet_sample, returns

MONTH = 1 / 12
BUSY = dejd.Params(mu=0.1, sigma=0.1, lam=24, p_up=0.4, eta_up=12, eta_down=9)


def exact_density(x, params, most):
    """By counts of up and down jumps, partial fractions and parabolic cylinder functions."""
    with mp.workdps(120):
        sd, odds, p = (
            mp.mpf(params.sigma) * mp.sqrt(DT),
            mp.mpf(params.lam) * DT,
            mp.mpf(params.p_up),
        )
        z, rates = (
            (x - mp.mpf(params.mu_prime) * DT) / sd,
            [params.eta_up * sd, params.eta_down * sd],
        )

        def gamma(side, k):
            a, y = rates[side], z * (1 - 2 * side)
            return a**k * mp.npdf(y) * mp.exp((a - y) ** 2 / 4) * mp.pcfd(-k, a - y)

        kernels = [[mp.npdf(z)] + [gamma(side, k) for k in range(1, most + 1)] for side in (0, 1)]
        share, law = rates[0] / sum(rates), {}
        total = 0
        for ups in range(most + 1):
            for downs in range(most + 1 - ups):
                # Of an up and a down jump, the larger leaves an exponential of its own kind.
                law[ups, downs] = (
                    share * law[ups - 1, downs] + (1 - share) * law[ups, downs - 1]
                    if ups and downs
                    else kernels[downs > 0][ups + downs]
                )
                weight = (odds * p) ** ups * (odds * (1 - p)) ** downs
                total += weight / mp.factorial(ups) / mp.factorial(downs) * law[ups, downs]
        return float(mp.log(total / sd / sum(odds**k / mp.factorial(k) for k in range(most + 1))))


@pytest.mark.parametrize("rate", [1e-3, 0.3, 4, 1e3])
@pytest.mark.parametrize("most", [0, 1, 3, 10])
def test_the_density_matches_mpmath_far_into_both_tails(most, rate):
    sd = TRUTH.sigma * np.sqrt(DT)
    params = replace(TRUTH, lam=400, eta_up=rate / sd, eta_down=0.7 * rate / sd)
    for x in sd * np.array([-200 / min(rate, 5), -9, -0.4, 0, 2.5, 30, 150 / min(rate, 5)]):
        expected = exact_density(x, params, most)
        assert dejd.logpdf(x, params, max_jumps=most) == pytest.approx(
            expected, abs=1e-9, rel=1e-14
        )


def test_many_jumps_give_the_compound_poisson_law():
    def density(x, p=BUSY):
        def integrand(u):
            jump = p.p_up / (1 - 1j * u / p.eta_up) + (1 - p.p_up) / (1 + 1j * u / p.eta_down)
            exponent = 1j * u * p.mu_prime - (p.sigma * u) ** 2 / 2 + p.lam * (jump - 1)
            return np.exp(exponent * MONTH - 1j * u * x).real / np.pi

        return integrate.quad(integrand, 0, 400, limit=500, epsabs=1e-11)[0]

    x = [-0.9, -0.1, 0, 0.05, 0.6]
    found = np.exp(dejd.logpdf(x, BUSY, MONTH, max_jumps=20))
    np.testing.assert_allclose(found, list(map(density, x)), rtol=1e-7)


def test_the_cdf_the_quantile_and_the_draws_agree_with_the_density():
    law = {"params": BUSY, "dt": MONTH, "max_jumps": 4}
    mass = integrate.quad(lambda x: np.exp(dejd.logpdf(x, **law)), -8, -0.2, epsabs=1e-12)[0]
    assert dejd.cdf(-0.2, **law) == pytest.approx(mass, rel=1e-8)
    assert dejd.sf(-0.2, **law) == pytest.approx(1 - mass) and dejd.ppf(
        mass, **law
    ) == pytest.approx(-0.2)
    draws = dejd.simulate(n=50_000, seed=1, **law)["log_return"]
    assert stats.kstest(draws, lambda x: dejd.cdf(x, **law)).pvalue > 1e-4


def test_two_jumps_a_month_are_recovered(tmp_path):
    truth = dejd.simulate(BUSY, 20_000, MONTH, seed=1, max_jumps=20)
    # The auto prior holds that jumps are rare, and would take 1.5 off lam.
    vague = dejd.Prior(0, 0.01, 0.5, 0.005, 1, 0.1, 1, 1, 1, 0.05, 1, 0.05)
    fit = dejd.sample(truth["log_return"], vague, dt=MONTH, max_jumps=10, iters=2000, seed=1)
    lam, table = fit.summary().loc["lam"], fit.jump_probabilities()
    assert abs(lam["mean"] - 24) < Z * lam["sd"] < 5
    assert abs(table["count"].mean() - lam["mean"] * MONTH) < Z * lam["sd"] * MONTH
    fit.save(tmp_path / "fit.dejd")
    assert dejd.load(tmp_path / "fit.dejd").value_at_risk() == fit.value_at_risk()
    notes = quiet_sample(truth["log_return"], dt=MONTH, iters=500, seed=1).warnings
    assert any("max_jumps" in str(note) for note in notes)


def test_everything_on_a_fit_uses_the_law_of_several_jumps():
    law = {"params": BUSY, "dt": MONTH, "max_jumps": 12}
    truth = dejd.simulate(n=5000, seed=1, **law)
    x = truth["log_return"]
    fit = quiet_sample(x[:4990], pinned_prior(BUSY, MONTH), 200, dt=MONTH, max_jumps=12, seed=1)
    assert fit.value_at_risk() == pytest.approx(-dejd.ppf(0.01, **law), rel=1e-3)
    np.testing.assert_allclose(fit.score(x)["log_density"], dejd.logpdf(x[4990:], **law), atol=1e-3)
    assert fit.log_evidence().value == pytest.approx(dejd.logpdf(x[:4990], **law).sum(), abs=0.1)
    assert stats.ks_2samp(fit.predict(1, 20_000, seed=1).ravel(), x).pvalue > 1e-4
    price = fit.option_price(100, 90, 1, 0.02)["price"][0]
    assert price == pytest.approx(dejd.option_price(BUSY, 100, 90, 1, 0.02), rel=1e-3)
    table, jump = fit.jump_probabilities(), truth["jump"][:4990]
    for misses in (
        (jump < 0) - table["p_down"],
        (jump > 0) - table["p_up"],
        (jump - table["size"]) * x[:4990],
    ):
        assert abs(misses.sum()) < Z * np.sqrt((misses**2).sum())


def test_ranks_are_uniform_with_three_jumps():
    found = calibrate.p_values(calibrate.CROWDED, calibrate.CROWDED, "collapsed", 150, 3)
    assert min(found.values()) > 0.001 / len(found)


def test_the_gibbs_sampler_refuses_it():
    with pytest.raises(ValueError, match=r"max_jumps.*collapsed|collapsed.*max_jumps"):
        dejd.sample(returns(100), max_jumps=2, method="gibbs")


def test_a_backtest_forecasts_with_the_law_of_several_jumps_under_a_given_volatility():
    x = dejd.simulate(BUSY, 130, MONTH, seed=1, max_jumps=4)["log_return"]
    settings = {"prior": pinned_prior(BUSY, MONTH), "dt": MONTH, "max_jumps": 4, "seed": 1}
    with ignoring():
        result = dejd.backtest(x, window=100, volatility=np.full(130, 3.0), **settings)
    exact = dejd.logpdf(x[100:], BUSY, MONTH, max_jumps=4)
    np.testing.assert_allclose(result.forecasts["log_density"], exact, atol=0.01)
    assert np.abs(exact - dejd.logpdf(x[100:], BUSY, MONTH)).max() > 0.1
