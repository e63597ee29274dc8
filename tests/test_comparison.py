"""Evidence, model probabilities and pooling."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import special, stats

import dejd_rs as dejd
from support import DT, Z, quiet_sample, returns


@pytest.fixture(scope="module")
def rivals():
    x = returns(400)
    priors = {
        "rare": dejd.Prior.from_beliefs(4, 0.1, 0.25, strength=3),
        "common": dejd.Prior.from_beliefs(30, 0.05, 0.25, strength=3),
    }
    return {name: dejd.sample(x, prior, 4000, seed=1) for name, prior in priors.items()}


def test_the_no_jump_evidence_is_a_multivariate_t_and_the_limit_of_no_jumps():
    x = np.random.default_rng(1).normal(0.001, 0.02, 80)
    prior = replace(dejd.Prior.paper("I"), jump_odds_shape=1, jump_odds_rate=1e12)
    evidence = dejd.sample(x, prior, 1000, seed=1).log_evidence()
    shape = (
        prior.precision_rate
        / prior.precision_shape
        * (DT * np.eye(80) + DT**2 / prior.drift_weight)
    )
    expected = stats.multivariate_t(
        np.full(80, prior.drift_mean * DT), shape, df=2 * prior.precision_shape
    ).logpdf(x)
    assert evidence.no_jump == pytest.approx(expected, abs=1e-8)
    assert abs(evidence.log_bayes_factor) < Z * evidence.error < 0.05


def test_the_stated_error_is_the_spread_over_seeds():
    found = [quiet_sample(returns(200), iters=1, seed=seed).log_evidence() for seed in range(20)]
    ratio = np.var([e.value for e in found], ddof=1) / np.mean([e.error**2 for e in found])
    assert stats.chi2.ppf(1e-4, 19) < 19 * ratio < stats.chi2.isf(1e-4, 19)


def test_compare_weighs_by_evidence_and_prior_weight(rivals):
    scores = [fit.log_evidence().value for fit in rivals.values()]
    np.testing.assert_allclose(dejd.compare(rivals)["probability"], special.softmax(scores))
    np.testing.assert_allclose(
        dejd.compare(rivals, [3, 1])["probability"], special.softmax(scores + np.log([3, 1]))
    )
    assert dejd.compare(list(rivals.values())).index.tolist() == ["beliefs (1)", "beliefs (2)"]


def test_a_pool_is_the_weighted_average(rivals):
    even = np.exp([-fit.log_evidence().log_bayes_factor for fit in rivals.values()]) * [1, 3]
    pooled = dejd.pool(rivals, even)
    np.testing.assert_allclose(pooled.weights, [0.25, 0.75])
    rare, common = rivals.values()
    np.testing.assert_allclose(
        pooled.jump_probabilities(),
        0.25 * rare.jump_probabilities() + 0.75 * common.jump_probabilities(),
    )
    row = pooled.summary().loc["lam"]
    assert abs(row["mean"] - 0.25 * rare.params.lam - 0.75 * common.params.lam) < Z * row["mcse"]
    assert rare.value_at_risk() < pooled.value_at_risk() < common.value_at_risk()

    table = pooled.jump_sensitivity()
    dates = [set(fit.jumps().index) for fit in rivals.values()]
    assert (
        set(table.index) == dates[0] | dates[1]
        and set(table.index[table["agree"]]) == dates[0] & dates[1]
    )
    assert dejd.compare(rivals)["disputed"].tolist() == [
        len(dates[0] - dates[1]),
        len(dates[1] - dates[0]),
    ]
    assert "'common' (75.0%)" in repr(pooled)


@pytest.mark.parametrize("function", [dejd.compare, dejd.pool])
def test_fits_of_different_data_are_refused(function, rivals):
    x = rivals["rare"].returns
    for other, message in [
        (x[1:], "399 returns"),
        (x.where(x.index != "2015-01-12", 0.001), "differs on 2015-01-12"),
    ]:
        with pytest.raises(dejd.DataError, match=message):
            function([rivals["rare"], quiet_sample(other, iters=10)])


def test_fits_at_different_volatility_can_be_compared_and_mixed(rivals):
    fits = [
        rivals["rare"],
        quiet_sample(rivals["rare"].returns, iters=10, seed=1, volatility=np.linspace(1, 9, 400)),
    ]
    assert dejd.compare(fits)["probability"].iloc[0] > 0.99
    mixed = dejd.pool(fits, weights=[3, 1])
    later = returns(405)[400:]
    each = [np.exp(fit.score(later)["log_density"]) for fit in fits]
    np.testing.assert_allclose(
        np.exp(mixed.score(later)["log_density"]), 0.75 * each[0] + 0.25 * each[1], rtol=1e-9
    )
